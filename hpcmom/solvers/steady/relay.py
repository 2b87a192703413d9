"""Sweeps of nodal values that pass from rank to rank.

Along each axis the blocks form pairs. Both sweep first the octants that fly towards the other, and
then those that come from it. So a pair is swept as one block, and neither rank waits (after Baker
and Koch, Nucl. Sci. Eng. 128, 1998). About an axis the inward octants must come first on every
rank, so no pairs form along the radius.
"""

import numpy as np

from hpcmom.compiled.views import aligned_zeros
from hpcmom.problem import Array
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.steady.sweeps import Upwind, sweep_nodes, upwind_of


class Relay:
    """Inverses of `loss + xi . grad`, for vectors with one row per owned gas cell. Collective."""

    def __init__(self, scheme: Scheme, loss: Array) -> None:
        self._scheme, self._loss, mesh, block = scheme, loss, scheme.mesh, scheme.block
        self._upwind, self._ghosts = upwind_of(scheme.unknowns), aligned_zeros(*scheme.state.shape)
        self._divided = np.greater(block.blocks[::-1], 1)[: len(mesh.axes)]
        near = np.zeros(len(mesh.owned), bool)
        for a in np.flatnonzero(self._divided):
            layer = mesh.within_block(mesh.owned)[-1 - a]
            near |= (layer < mesh.depth) | (layer >= block.shape[-1 - a] - mesh.depth)
        self._edge, self._legs = np.flatnonzero(near), self._legs_of_pairs()

    def in_pairs(self, x: Array) -> Array:
        """In place, with nothing entering a pair of blocks."""
        for done, leg in enumerate(self._legs):
            self._sweep(leg, x, x, done > 0)
        return x

    def throughout(self, right: Array) -> Array:
        """Exact on any number of ranks: each round carries the result one block further."""
        x = aligned_zeros(*right.shape)
        for crossed in range(1 + sum(count - 1 for count in self._scheme.block.blocks)):
            self._sweep(self._upwind, right, x, crossed > 0)
        return x

    def _sweep(self, upwind: Upwind, right: Array, x: Array, passed_on: bool) -> None:
        scheme = self._scheme
        if passed_on:
            self._ghosts[upwind.place[self._edge]] = x[self._edge]
            scheme.halo.fill(scheme.mesh.padded(self._ghosts))
        sweep_nodes(scheme.unknowns.nodes, upwind, self._loss, right, x, self._ghosts)

    def _legs_of_pairs(self) -> list[Upwind]:
        """The octants that come from a partner along no axis, along one, and so on."""
        mesh, block, upwind = self._scheme.mesh, self._scheme.block, self._upwind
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
