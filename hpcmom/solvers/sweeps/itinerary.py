"""The order in which each batch visits the elements, and where the faces' values wait meanwhile.

A face's values lie in a *slot*. Faces that are *watched*, as boundaries are, have one each, and so
do those towards other blocks. The rest share a few, since they are done with once the element
downwind has read them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmom.backends.arrays import constant
from hpcmom.backends.kernels import Kernel
from hpcmom.backends.memory import Lists
from hpcmom.backends.tracing import Span, when
from hpcmom.cutting.groups import labels
from hpcmom.linear.fronts import fronts_of
from hpcmom.problem import Array
from hpcmom.solvers.sweeps.elements import SLANTED, Elements
from hpcmom.solvers.sweeps.nodes import Batches

LEAVING, EMITTED = range(2)
FLUX, GAS = range(2)
"""A tally is of what molecules carry through a face, or of the gas that they make up there."""


class Watch(NamedTuple):
    """The watched `faces`, in the order of their slots. The rest is in that order too.

    Some `emit` a Maxwellian, and some `sense` the gas. Each sends in the share `returned` of what
    left by the face in slot `source`: mirrored, if that is itself. A face that is `within` the gas
    has the slot of its twin, if that leaves.
    """

    faces: Array
    emit: Array
    sense: Array
    returned: Array
    source: Array
    within: Array


class Tasks(NamedTuple):
    """For each octant or batch, a list at each step. Those of a step can all be done at once.

    List `key * steps + step` is one of the `lists`. The `longest[step]` has so many rows.
    """

    lists: Lists
    longest: Any

    @classmethod
    def of(cls, rows: Sequence[Array], counts: Sequence[Any], columns: int) -> "Tasks":
        """By key: its `rows`, and their `counts` by step."""
        lengths = np.zeros((len(counts), max(map(np.size, counts), default=1)), int)
        for row, own in zip(lengths, counts, strict=True):
            row[: np.size(own)] = own
        lists = Lists.of(rows, columns)._replace(
            first=constant(np.r_[0, lengths.cumsum()], np.int32)
        )
        return cls(lists, constant(lengths.max(axis=0, initial=0), np.int32))

    @classmethod
    def at_once(cls, rows: Sequence[Array], columns: int) -> "Tasks":
        return cls.of(rows, list(map(len, rows)), columns)


class Route(NamedTuple):
    """By octant: the `visits` of each front, the slots that `emit` and that start `empty`, and by
    direction those that are `tallied` in a way.

    A visit has an element, whether that is a box, and where its `faces` begin, turn from entering
    to leaving, and end. Those rows have a face and its slot.
    """

    visits: Tasks
    faces: Any
    emit: Tasks
    empty: Tasks
    tallied: Tasks


class Returns(NamedTuple):
    """By batch: the slots that `take` from a row of the store, or `leave` their values in one."""

    take: Tasks
    leave: Tasks


class Lagged(NamedTuple):
    """The first rows of the store are read before they are written, so they lag by a sweep.

    Each holds what this `batch` brought to the face in this `slot`. That is sent in by the `taker`.
    At a slanted mirror it is turned into what the batch sends in, before the next sweep.
    """

    batch: Array
    slot: Array
    taker: Array


class Itinerary:
    """It needs so many `slots`. `crossings[octant][border]` are those of the faces on each border.

    A device that visits one element at a time takes them in an order that keeps to its cache.
    """

    def __init__(self, elements: Elements, watch: Watch) -> None:
        self._elements, self._watch, self.slots = elements, watch, 0
        self._enters: list[Array] = []
        self.crossings: list[list[Array]] = []
        visits, fronts, faces, emit, empty, tallied = ([] for _ in range(6))  # type: ignore[var-annotated]
        for octant in range(2 ** len(elements.live)):
            up = octant >> np.arange(len(elements.live)) & 1
            leaving = (elements.axis == SLANTED) | (elements.upper == up[elements.axis])
            entering = (elements.axis == SLANTED) | ~leaving
            order, counts = self._order(up)
            listed, ends = _listed(elements, order, entering, leaving)
            own = np.c_[order, elements.box[order], ends].astype(np.int32)
            faces.append(self._with_slots(listed, Tasks.of([own], [counts], 5).lists, leaving))
            own[:, 2:] += sum(map(len, faces[:-1]))
            visits.append(own)
            fronts.append(counts)

            enters = entering[watch.faces] & ~watch.within
            emit.append(np.flatnonzero(enters & watch.emit)[:, None])
            empty.append(np.flatnonzero(enters & ~watch.emit)[:, None])
            crossed = leaving[watch.faces], enters & watch.emit
            tallied.append([np.argwhere(np.c_[each, each & watch.sense]) for each in crossed])
            self._enters.append(enters)
        self.route = Route(
            Tasks.of(visits, fronts, 5), constant(np.concatenate(faces)),
            Tasks.at_once(emit, 1), Tasks.at_once(empty, 1),
            Tasks.of(list(map(np.vstack, tallied)), [list(map(len, t)) for t in tallied], 2),
        )  # fmt: skip

    def _order(self, up: Array) -> tuple[Array, Array]:
        """The owned elements from upwind, and how many each front has."""
        elements, owned = self._elements, self._elements.owned
        rising = np.ones(len(elements.tree.counts), int)
        rising[elements.live] = up
        # The pieces of one leaf are no neighbours.
        order = np.argsort(elements.tree.upwind(rising)[elements.leaf[:owned]], kind="stable")
        if elements.territory.device.visits == 1:
            return order, np.ones(owned, int)
        fronts = fronts_of(order, elements.neighbours)
        return np.argsort(2 * fronts + elements.box[:owned], kind="stable"), np.bincount(fronts)

    def _with_slots(self, listed: Array, visits: Lists, leaving: Array) -> Array:
        elements, watch = self._elements, self._watch
        slot, borders = np.full(len(leaving), -1, np.int32), elements.borders
        slot[watch.faces] = np.arange(len(watch.faces))
        within = watch.faces[watch.within & leaving[watch.faces]]
        slot[elements.twin[within]] = slot[within]
        crossed = np.concatenate([np.zeros(0, int), *borders])
        crossed = crossed[slot[crossed] < 0]
        slot[crossed] = len(watch.faces) + np.arange(len(crossed))
        self.crossings.append([slot[each] for each in borders])
        faces, kept = np.c_[listed, slot[listed]].astype(np.int32), len(watch.faces) + len(crossed)
        spare = np.arange(kept - 1, kept + len(listed), dtype=np.int32)
        spare[0] = 0
        _lend(visits, elements.twin.astype(np.int32), faces, slot, spare)
        self.slots = max(self.slots, kept, int(slot.max(initial=0)) + 1)
        return faces

    def returns(self, batches: Batches, harbours: list[int]) -> tuple[Returns, Lagged, int]:
        """Also the count of rows in the store. One that does not lag is kept only in its
        harbour."""
        elements, watch, each = self._elements, self._watch, batches.each
        axis = elements.axis[watch.faces]
        mirrors = (watch.source == np.arange(len(watch.faces))) & (axis != SLANTED)
        rows = []
        for number, batch in enumerate(each):
            taker = np.flatnonzero(self._enters[batch.octant] & (watch.returned > 0.0))
            images = np.array([batch.image.get(a, number) for a in range(len(elements.live))])
            giver = np.where(mirrors[taker], images[axis[taker]], number)
            rows.append(np.c_[np.full(len(taker), number), taker, giver, watch.source[taker]])
        number, taker, giver, source = np.concatenate([np.zeros((0, 4), int), *rows]).T
        places = labels(
            *np.array([(harbours[b.family], b.place) for b in each], int).reshape(-1, 2).T
        )
        lags = giver >= number
        key = np.where(lags, giver, len(each) + places[giver]) * len(watch.faces) + source
        keys, first, row = np.unique(key, return_index=True, return_inverse=True)
        once = np.unique(giver * len(watch.faces) + source, return_index=True)[1]
        late, every = first[lags[first]], len(each)
        returns = Returns(
            Tasks.of([np.c_[taker, row]], np.bincount(number, minlength=every).tolist(), 2),
            Tasks.of(
                [np.c_[source, row][once]], np.bincount(giver[once], minlength=every).tolist(), 2
            ),
        )
        return returns, Lagged(giver[late], source[late], taker[late]), len(keys)


def _listed(elements: Elements, order: Array, *kinds: Array) -> tuple[Array, Array]:
    """Each element's faces of one kind and then of the next; and where those begin and end."""
    chosen = [np.flatnonzero(kind[: elements.first_face[elements.owned]]) for kind in kinds]
    counts = np.transpose([np.bincount(elements.owner[c], minlength=len(order)) for c in chosen])
    stops = np.empty(counts.shape, int)
    stops[order] = counts[order].cumsum().reshape(counts.shape)
    listed = np.empty(counts.sum(), int)
    for faces, own, stop in zip(chosen, counts.T, stops.T, strict=True):
        listed[np.arange(len(faces)) + np.repeat(stop - own.cumsum(), own)] = faces
    return listed, np.c_[stops[:, 0] - counts[:, 0], stops][order]


@Kernel
def _lend(visits: Lists, twin: Any, faces: Any, slot: Any, spare: Any) -> None:
    """Slots for the `faces` that lack one, from the stack `spare`, whose first entry counts those
    that are out. The last to come back is the first to go, while it is still in cache."""
    for front in visits.numbers:
        for *_, middle, last in visits.listed(front):
            for row in Span(middle, last):
                with when(faces[row, 1] < 0):
                    spare[0] += 1
                    faces[row, 1] = slot[twin[faces[row, 0]]] = spare[spare[0]]
        for _, _, first, middle, _ in visits.listed(front):
            for row in Span(first, middle):
                with when(faces[row, 1] < 0):
                    faces[row, 1] = spare[spare[0]] = slot[faces[row, 0]]
                    spare[0] -= 1
