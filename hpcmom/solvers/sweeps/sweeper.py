"""Runs the sweep's kernel on one velocity grid. The ranks share out its nodes."""

import math
from collections.abc import Callable

import numpy as np

from hpcmom.backends.memory import Table, aligned_zeros
from hpcmom.backends.tracing import LANES
from hpcmom.parallel.decomposition import Block
from hpcmom.physics.gaussians import values
from hpcmom.physics.moments import Freedom, carried
from hpcmom.problem import Array, Problem
from hpcmom.solvers.sweeps.elements import SLANTED, Elements
from hpcmom.solvers.sweeps.itinerary import Watch, plan
from hpcmom.solvers.sweeps.kernel import (
    Collisions,
    Expansion,
    General,
    Geometry,
    Room,
    Setting,
    Sums,
    sweep,
)
from hpcmom.solvers.sweeps.nodes import batches_of
from hpcmom.solvers.sweeps.surfaces import Surfaces


def watch_of(elements: Elements, surfaces: Surfaces, counted: Array) -> Watch:
    """The bounding faces, then those of periodic sides, then the other faces that are `counted`."""
    seams = np.flatnonzero((elements.twin >= 0) & (elements.faces.surface >= 0))
    within = np.flatnonzero(counted & (elements.faces.surface < 0))
    faces, others = np.r_[surfaces.faces, seams, within], (0, len(seams) + len(within))
    source, first = np.arange(len(faces)), len(surfaces.faces)
    source[first:][: len(seams)] = first + np.searchsorted(seams, elements.twin[seams])
    return Watch(
        faces,
        np.pad(surfaces.emits, others),
        np.pad(surfaces.senses, others),
        np.r_[surfaces.specular, np.ones(len(seams)), np.zeros(len(within))],
        source,
        elements.faces.surface[faces] < 0,
    )


class Sweeper:
    """`late[row, vector, m, function, lane]` is the part of its store that `lagged` rows fill."""

    def __init__(
        self, problem: Problem, elements: Elements, watch: Watch, wanted: Array, block: Block
    ) -> None:
        self.freedom, self._block = Freedom.of(problem.velocity), block
        mirrors = _mirrors(elements, watch)
        self.batches = batches_of(problem.velocity, elements.live, mirrors, block.rank, block.size)
        itinerary, self.lagged, slots, rows = plan(elements, watch, self.batches)
        nodes, (_, along, functions) = self.batches.nodes, elements.trace.shape
        stride, freedom = nodes.shape[1], self.freedom
        sizes = (
            (slots, along),
            (rows, along),
            (elements.count * freedom.polar, functions),
            (1, functions),
            (len(nodes), 1),
        )
        room = Room._make(aligned_zeros(n * stride, k, freedom.functions, LANES) for n, k in sizes)
        self.late = room.store.reshape(rows, stride, *room.store.shape[1:])[: len(self.lagged.slot)]
        self._wanted, self._tallied = wanted.T, (along, freedom.tallied)
        lines = (math.ceil(count / LANES) for count in (wanted.sum(), along * freedom.tallied))
        shapes = [
            (*each, n, LANES)
            for each, n in zip([(elements.count,), (len(watch.faces), 2, 2)], lines, strict=True)
        ]
        self._flat = aligned_zeros(sum(map(math.prod, shapes)))
        self._sums = Sums._make(
            map(np.reshape, np.split(self._flat, [math.prod(shapes[0])]), shapes)
        )
        setting = Setting(freedom, tuple(elements.live), tuple(map(tuple, wanted.T.tolist())))
        nodes = nodes.reshape(-1, *nodes.shape[2:])
        self._geometry, self._probed = _geometry(elements, watch), room.probed
        self._fixed = setting, itinerary, nodes, self._geometry, room, self._sums
        self._run: Callable[..., None] | None = None

    def compiled(self, collisions: Collisions, sources: Expansion) -> Callable[..., None]:
        self._run = self._run or sweep.bound(*self._fixed, Table.of(collisions), Table.of(sources))
        return self._run

    def sweep(self, collisions: Collisions, sources: Expansion) -> Sums:
        """Collective. The `Sums` with their axes reversed: `[row, k, element]`, and so on."""
        self._flat[:], self._probed[:] = 0.0, 0.0
        self.compiled(collisions, sources)(*self._fixed, Table.of(collisions), Table.of(sources))
        if self._block.size > 1:
            self._flat[:] = self._block.sum(self._flat)
        lines, moments = (
            self._sums.moments.reshape(len(self._sums.moments), -1),
            np.zeros((*self._wanted.shape, len(self._sums.moments))),
        )
        moments[self._wanted] = lines.T[: self._wanted.sum()]
        lines = self._sums.tallies.reshape(-1, 2, 2, math.prod(self._sums.tallies.shape[3:]))[
            ..., : math.prod(self._tallied)
        ]
        return Sums(
            moments.swapaxes(0, 1),
            lines.reshape(-1, 2, 2, *self._tallied).transpose(1, 2, 4, 3, 0).copy(),
        )

    def probe(self, shares: Array) -> Array:
        """`[batch, vector, lane]`: where each later sweep leaves the mean `f` of some elements."""
        self._geometry.probed[:] = shares
        return self._probed[:, 0, 0].reshape(self.batches.node().weight.shape)

    def summed(self, some: Expansion) -> Array:
        """Collective. `[row, n]`: the grid's sums of a few Maxwellians, given as `[n, 1]`."""
        node = self.batches.node()
        velocity, weight = [x.ravel() for x in node.velocity], node.weight.ravel()
        found = carried(self.freedom, velocity, values(self.freedom, *some, velocity))
        return self._block.sum([row @ weight for row in self.freedom.rows(found)])


def _mirrors(elements: Elements, watch: Watch) -> dict[int, int]:
    """By axis, the direction that meets the most mirror."""
    own = watch.faces[(watch.returned > 0.0) & (watch.source == np.arange(len(watch.faces)))]
    own = own[elements.axis[own] != SLANTED]
    weight = np.bincount(2 * elements.axis[own] + elements.upper[own], minlength=6).reshape(3, 2)
    return {a: int(both.argmax()) for a, both in enumerate(weight) if both.any()}


def _geometry(elements: Elements, watch: Watch) -> Geometry:
    general: General | tuple[()] = ()
    if not elements.box.all():
        trace, vector = elements.trace, elements.normal * elements.per_volume[:, None]
        given = (
            *elements.derivatives(),
            1.0 * elements.flat,
            vector,
            trace,
            trace.swapaxes(1, 2) @ trace,
        )
        general = General._make(map(np.ascontiguousarray, given))
    per_width = np.ascontiguousarray(1.0 / elements.widths) if elements.box.any() else ()
    normal = np.ascontiguousarray(elements.normal[watch.faces])
    return Geometry(per_width, general, normal, watch.returned, np.zeros(elements.count))
