"""Passes transport sweeps from rank to rank.

Along each axis the blocks form pairs. Both sweep first the octants that fly towards the other, and
then those that come from it. So a pair is swept as one block, and neither rank waits. About an
axis the inward octants must come first on every rank, so no pairs form along the radius.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from hpcmom.compiled.views import aligned_zeros
from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.sweeps import Upwind, sweep_nodes, upwind_of
from hpcmom.solvers.volumes.scheme import Scheme


class Relay:
    """Gives the legs of a sweep, each as an `Upwind` that has nodes only in its own octants.

    After a leg, the caller puts what the cells at the places `edge` pass on into `passed`, which
    has rows of `width`. Before the next, the neighbours' has arrived in its ghosts. Collective.
    """

    def __init__(self, scheme: Scheme, width: int) -> None:
        self._scheme, mesh, block = scheme, scheme.mesh, scheme.block
        self.upwind, self.passed = upwind_of(scheme.unknowns), aligned_zeros(mesh.size, width)
        self._divided = np.greater(block.blocks[::-1], 1)[: len(mesh.axes)]
        near = np.zeros(len(mesh.owned), bool)
        for a in np.flatnonzero(self._divided):
            layer = mesh.within_block(mesh.owned)[-1 - a]
            near |= (layer < mesh.depth) | (layer >= block.shape[-1 - a] - mesh.depth)
        self.edge, self._legs = mesh.owned[near], self._legs_of_pairs()
        sources = np.unique(self._legs[0].source)
        self.entries = sources[(sources >= 0) & (self.upwind.number[sources] < 0)]
        """The ghosts through which a partner's molecules enter."""

    def in_pairs(self) -> Iterator[Upwind]:
        """Every octant once, with nothing entering a pair of blocks."""
        return self._handed_on(self._legs)

    def throughout(self) -> Iterator[Upwind]:
        """Every octant again and again, each time carrying the result one block further."""
        crossings = sum(count - 1 for count in self._scheme.block.blocks)
        return self._handed_on([self.upwind] * (1 + crossings))

    def swept(self, legs: Iterable[Upwind], loss: Array, right: Array, x: Array) -> Array:
        """The nodal values `x` for which `(loss + xi . grad) x = right`."""
        for leg in legs:
            sweep_nodes(self._scheme.unknowns.nodes, leg, loss, right, x, self.passed)
            self.passed[self.edge] = x[leg.number[self.edge]]
        return x

    def _handed_on(self, legs: list[Upwind]) -> Iterator[Upwind]:
        for done, leg in enumerate(legs):
            if done:
                self._scheme.halo.fill(self._scheme.mesh.padded(self.passed))
            yield leg

    def _legs_of_pairs(self) -> list[Upwind]:
        """The octants that come from a partner along no axis, along one, and so on."""
        mesh, block, upwind = self._scheme.mesh, self._scheme.block, self.upwind
        axes = np.arange(len(self._divided))
        paired = self._divided & ~((axes == 1) & self._scheme.problem.axisymmetric)
        own = np.array(block.position[::-1])[axes]
        lags = paired & (np.arange(len(upwind.order))[:, None] >> axes & 1 == own % 2)
        places = zip(block.cuts[::-1], mesh.global_index(np.arange(mesh.size)), strict=False)
        owner = np.transpose([np.searchsorted(*each, "right") - 1 for each in places])[:, axes]
        source = upwind.source.copy()
        for entering, lag in zip(source, lags, strict=True):
            partner = (owner == own ^ 1) & lag
            swept = ((owner == own) | partner).all(axis=1) & partner.any(axis=1)
            entering[~(swept | (upwind.number >= 0))[entering]] = -1
        return [
            upwind._replace(source=source, octants=upwind.octants * (lags.sum(1) == n)[:, None])
            for n in range(1 + paired.sum())
        ]


def swept_throughout(scheme: Scheme, loss: Array, right: Array) -> Array:
    """Collective. Nodal values, swept through the whole mesh on any ranks. Uses `right` up."""
    relay = Relay(scheme, right.shape[1])
    x = right if scheme.block.size == 1 else aligned_zeros(*right.shape)
    return relay.swept(relay.throughout(), loss, right, x)
