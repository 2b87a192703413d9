"""Runs the sweep's kernel on one velocity grid, for a rank's block and its share of the nodes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcmom.backends.arrays import constant, on_host
from hpcmom.backends.device import Launch
from hpcmom.backends.memory import Table
from hpcmom.parallel.pipeline import Expected, Pipeline
from hpcmom.physics.gaussians import values
from hpcmom.physics.moments import Freedom, carried
from hpcmom.problem import Array, Problem
from hpcmom.solvers.sweeps.elements import SLANTED, Elements
from hpcmom.solvers.sweeps.itinerary import Itinerary, Watch
from hpcmom.solvers.sweeps.kernel import (
    Collisions,
    Expansion,
    General,
    Geometry,
    Plan,
    Room,
    Setting,
    Sums,
    sweep,
)
from hpcmom.solvers.sweeps.nodes import batches_of
from hpcmom.solvers.sweeps.surfaces import Surfaces
from hpcmom.solvers.sweeps.timetable import Turn, berths_for, timetable

_FILLING = 10
"""A rank should have so many batches for each that it waits for."""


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
    """`late[row, vector, m, function, lane]` is the part of its store that `lagged` rows fill.

    Making one is collective.
    """

    def __init__(self, problem: Problem, elements: Elements, watch: Watch, wanted: Array) -> None:
        self.freedom = freedom = Freedom.of(problem.velocity)
        self._elements, territory, live = elements, elements.territory, elements.live
        device, (_, along, functions) = territory.device, elements.trace.shape
        least = berths_for(territory, len(live)) * max(_FILLING * territory.fills, 1)
        self.batches = batches_of(
            problem.velocity, live, _mirrors(elements, watch), territory, least
        )
        self._turns, harbours = timetable(self.batches.each, territory, live)
        self._itinerary = itinerary = Itinerary(elements, watch)
        returns, self.lagged, rows = itinerary.returns(self.batches, harbours)
        nodes, berths = self.batches.nodes, max((len(t.batches) for t in self._turns), default=1)
        stride, ports = nodes.shape[1], max(harbours, default=0) + 1
        sizes = (
            (itinerary.slots * berths, along),
            (rows, along),
            (elements.owned * ports * freedom.polar, functions),
            (len(nodes), 1),
        )
        room = Room._make(
            device.zeros(n * stride, k, freedom.functions, device.lanes) for n, k in sizes
        )
        self._slots = room.slots.reshape(itinerary.slots, berths, stride, *room.slots.shape[1:])
        self.late = room.store.reshape(rows, stride, *room.store.shape[1:])[: len(self.lagged.slot)]
        self._wanted, self._tallied = wanted.T, (along, freedom.tallied)
        lines = [math.ceil(n / device.lanes) for n in (wanted.sum(), along * freedom.tallied)]
        self._sums = Sums(
            device.zeros(elements.count * berths, lines[0], device.lanes),
            device.zeros(len(watch.faces) * berths, 2, 2, lines[1], device.lanes),
        )
        listed = [
            [b.octant, b.vectors, stride, berths, harbours[b.family], ports]
            + [2 * (b.octant >> a & 1) - 1 for a in range(len(live))]
            for b in self.batches.each
        ]
        plan = Plan(
            constant(np.reshape(listed, (-1, 6 + len(live))), np.int32),
            device.put(nodes.reshape(-1, *nodes.shape[2:])),
            itinerary.route,
            returns,
        )
        setting = Setting(
            freedom, tuple(live), tuple(map(tuple, wanted.T.tolist())), device.vectors
        )
        self._geometry, self._probed = _geometry(elements, watch), room.probed
        self._fixed = setting, plan, self._geometry, room, self._sums
        self._tables: dict[str, Table] = {}
        self._launches: list[Launch] = []

    def aim(self, some: slice, collisions: Collisions) -> None:
        """Sets the targets of some elements."""
        self._fill("targets", self._elements.count, some, Table.of(collisions))

    def emit(self, sources: Expansion) -> None:
        """Sets what the bounding faces emit. The first call, once it has been aimed, compiles."""
        table = Table.of(sources)
        self._fill("sources", len(table.values), slice(None), table)
        if not self._launches and self._turns:
            turns = [constant(np.array(turn.batches), np.int32) for turn in self._turns]
            self._launches = sweep.bound(turns, *self._fixed, *self._tables.values())

    def _fill(self, name: str, count: int, some: slice, table: Table) -> None:
        if name not in self._tables:
            rows = self._elements.territory.device.zeros(count, table.values.shape[1])
            self._tables[name] = table._replace(values=rows)
        self._tables[name].values[some] = table.values

    def sweep(self) -> Array:
        """Collective. Returns `tallies[direction, way, row, function, slot]`."""
        for each in (*self._sums, self._probed):
            each.fill(0.0)
        pipeline = Pipeline(self._elements.territory.blocks, self._expected())
        for turn, launch in zip(self._turns, self._launches, strict=True):
            pipeline.begin(turn.time)
            for _, index in self._crossing(turn, True):
                self._slots[index] = pipeline.receive()
            launch()
            for rank, index in self._crossing(turn, False):
                pipeline.send(turn.time, rank, on_host(self._slots[index]))
        pipeline.begin(math.inf)
        self._moments, lines = map(self._added_up, self._sums)
        lines = lines.reshape(len(lines), 2, 2, math.prod(lines.shape[3:]))
        lines = lines[..., : math.prod(self._tallied)]
        return lines.reshape(len(lines), 2, 2, *self._tallied).transpose(1, 2, 4, 3, 0).copy()

    def _crossing(self, turn: Turn, entering: bool) -> Iterator[tuple[int, tuple[Any, ...]]]:
        """The ranks that a turn's batches come from or go to, and where their values lie."""
        elements = self._elements
        for berth, number in enumerate(turn.batches if elements.borders else ()):
            octant, vectors, *_ = self.batches.each[number]
            slots = self._itinerary.crossings[octant]
            for border, faces, own in zip(
                elements.ghosts.borders, elements.borders, slots, strict=True
            ):
                if (
                    (octant >> int(elements.axis[faces[0]]) & 1) != elements.upper[faces[0]]
                ) == entering:
                    yield border.rank, (own, berth, slice(vectors))

    def _expected(self) -> Iterator[Expected]:
        for turn in self._turns:
            for rank, (slots, _, vectors) in self._crossing(turn, True):
                yield Expected(turn.time, rank, (len(slots), vectors.stop, *self._slots.shape[3:]))

    def _added_up(self, sums: Array) -> Array:
        """Collective. Over the berths and then the group, in an order that is always the same."""
        group, berths = self._elements.territory.group, self._slots.shape[1]
        if berths > 1:
            sums = sums.reshape(len(sums) // berths, berths, *sums.shape[1:]).sum(axis=1)
        if group.size > 1:
            sums[:] = group.sum(sums)
        return sums

    def departures(self, some: slice) -> Array:
        """The last sweep's `[row, function, element]` of `f - g`."""
        lines = self._moments[some]
        found = np.zeros((*self._wanted.shape, len(lines)), like=lines)
        found[self._wanted.nonzero()] = lines.reshape(len(lines), -1).T[: self._wanted.sum()]
        return found.swapaxes(0, 1)

    def probe(self, shares: Array) -> Array:
        """`[batch, vector, lane]`: where each later sweep leaves the mean `f` of some elements."""
        self._geometry.probed[:] = shares
        return self._probed[:, 0, 0].reshape(self.batches.node().weight.shape)

    def summed(self, some: Expansion) -> Array:
        """Collective. `[row, n]`: the grid's sums of a few Maxwellians, given as `[n, 1]`."""
        node = self.batches.node()
        velocity, weight = [x.ravel() for x in node.velocity], node.weight.ravel()
        found = carried(self.freedom, velocity, values(self.freedom, *some, velocity))
        return self._elements.territory.group.sum(
            [row @ weight for row in self.freedom.rows(found)]
        )


def _mirrors(elements: Elements, watch: Watch) -> dict[int, int]:
    """Collective. By axis, the direction that meets the most mirror."""
    own = watch.faces[(watch.returned > 0.0) & (watch.source == np.arange(len(watch.faces)))]
    own = own[elements.axis[own] != SLANTED]
    weight = np.bincount(2 * elements.axis[own] + elements.upper[own], minlength=6).reshape(3, 2)
    weight = elements.territory.blocks.sum(weight)
    return {a: int(both.argmax()) for a, both in enumerate(weight) if both.any()}


def _geometry(elements: Elements, watch: Watch) -> Geometry:
    general: General | tuple[()] = ()
    box = elements.box[: elements.owned]
    if not box.all():
        cut = np.flatnonzero(~box)
        faces, _ = elements.faces_of(cut)
        trace, vector = elements.trace[faces], elements.normal * elements.per_volume[:, None]
        own = (_only_at(cut, each) for each in (*elements.derivatives(cut), elements.flat[cut]))
        vector, overlap = (_only_at(faces, each) for each in (vector[faces], trace.mT @ trace))
        general = General._make((*own, vector, elements.traces.trace, overlap))
    per_width = constant(1.0 / elements.widths) if box.any() else ()
    normal, probed = (
        constant(elements.normal[watch.faces]),
        elements.territory.device.zeros(elements.count),
    )
    return Geometry(per_width, general, normal, constant(watch.returned), probed)


def _only_at(rows: Array, values: Array) -> Array:
    """A table whose other rows are never read."""
    table = np.zeros((rows[-1] + 1, *values.shape[1:]))
    table[rows] = values
    return constant(table)
