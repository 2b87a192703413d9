"""The order in which each batch visits the elements, and where the faces' values wait meanwhile.

A face's values lie in a *slot*. Faces that are *watched*, as boundaries are, have one each. The
others share a few, since they are done with once the element downwind has read them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.sweeps.elements import SLANTED, Elements
from hpcmom.solvers.sweeps.nodes import Batches

LEAVING, EMITTED = range(2)
FLUX, GAS = range(2)
"""A tally is of what molecules carry through a face, or of the gas that they make up there."""


class Lists(NamedTuple):
    """List `n` is the `rows` from `first[n]` up to `first[n + 1]`."""

    first: Any
    rows: Any

    @classmethod
    def of(cls, lists: Sequence[Array], columns: int) -> "Lists":
        rows = np.concatenate([np.zeros((0, columns)), *lists], dtype=np.int32, casting="unsafe")
        return cls(np.cumsum([0, *map(len, lists)], dtype=np.int32), rows)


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


class Itinerary(NamedTuple):
    """Each batch has an octant, its count of vectors, the most that any has, and its signs.

    By octant: the `visits`, and the slots that `emit`, that start `empty`, and that are `tallied`
    in a direction and a way. A visit has an element, whether that is a box, and where its `faces`
    begin, turn from entering to leaving, and end; those rows have a face and its slot.

    By batch: the slots that `take` from a row of the store, or `leave` their values in one.
    """

    batches: Any
    visits: Lists
    faces: Any
    emit: Lists
    empty: Lists
    tallied: Lists
    take: Lists
    leave: Lists


class Lagged(NamedTuple):
    """The first rows of the store are read before they are written, so they lag by a sweep.

    Each holds what this `batch` brought to the face in this `slot`. That is sent in by the `taker`.
    At a slanted mirror it is turned into what the batch sends in, before the next sweep.
    """

    batch: Array
    slot: Array
    taker: Array


def plan(elements: Elements, watch: Watch, batches: Batches) -> tuple[Itinerary, Lagged, int, int]:
    """Also the counts of slots, and of rows in the store."""
    axes, slots, start = len(elements.live), 0, 0
    visits, faces, emit, empty, tallied = ([] for _ in range(5))  # type: ignore[var-annotated]
    enters = []
    for octant in range(2**axes):
        up = octant >> np.arange(axes) & 1
        leaving = (elements.axis == SLANTED) | (elements.upper == up[elements.axis])
        entering = (elements.axis == SLANTED) | ~leaving
        position = _positions(elements, up)
        slot, used = _slots(elements, watch, position, leaving)
        listed = np.r_[np.flatnonzero(entering), np.flatnonzero(leaving)]
        key = 2 * position[elements.owner[listed]] + (np.arange(len(listed)) >= entering.sum())
        listed = listed[np.argsort(key, kind="stable")]
        first = start + np.r_[0, np.cumsum(np.bincount(key, minlength=2 * elements.count))]
        order = np.argsort(position)
        visits.append(np.c_[order, elements.box[order], first[:-1:2], first[1::2], first[2::2]])
        faces.append(np.c_[listed, slot[listed]].astype(np.int32))
        slots, start = max(slots, used), start + len(listed)

        enters.append(entering[watch.faces] & ~watch.within)
        emit.append(np.flatnonzero(enters[-1] & watch.emit)[:, None])
        empty.append(np.flatnonzero(enters[-1] & ~watch.emit)[:, None])
        for crossed in (leaving[watch.faces], enters[-1] & watch.emit):
            tallied.append(np.argwhere(np.c_[crossed, crossed & watch.sense]))
    take, leave, lagged, rows = _returns(elements, watch, batches, enters)
    octants, counts = np.array([batch[:2] for batch in batches.each], int).reshape(-1, 2).T
    signs = 2 * (octants[:, None] >> np.arange(axes) & 1) - 1
    stride = np.full(len(counts), batches.nodes.shape[1])
    itinerary = Itinerary(
        np.c_[octants, counts, stride, signs].astype(np.int32, "C"),
        Lists.of(visits, 5), np.concatenate(faces), Lists.of(emit, 1), Lists.of(empty, 1),
        Lists.of(tallied, 2), take, leave,
    )  # fmt: skip
    return itinerary, lagged, slots, rows


def _positions(elements: Elements, up: Array) -> Array:
    """Each element's place in upwind order. Open faces lie on grid lines, so there is no cycle."""
    cells = elements.pieces.cells[:, elements.live] * (2 * up - 1)
    order = np.lexsort(cells.T[np.argsort(np.ptp(cells, axis=0), kind="stable")])
    return np.argsort(order)


def _slots(elements: Elements, watch: Watch, position: Array, leaving: Array) -> tuple[Array, int]:
    """Each face's, and their count. Those across one axis take turns in a ring."""
    slot, used = np.full(len(leaving), -1), len(watch.faces)
    slot[watch.faces] = np.arange(used)
    within = watch.faces[watch.within & leaving[watch.faces]]
    slot[elements.twin[within]] = slot[within]
    for axis in range(len(elements.live)):
        own = np.flatnonzero((slot < 0) & leaving & (elements.axis == axis))
        own = own[np.argsort(position[elements.owner[own]], kind="stable")]
        written, read = position[elements.owner[own]], position[elements.faces.other[own]]
        turn = np.arange(len(own))
        ring = int((np.searchsorted(written, read) - turn).max(initial=1))
        slot[own] = slot[elements.twin[own]] = used + turn % ring
        used += ring
    return slot, used


def _returns(
    elements: Elements, watch: Watch, batches: Batches, enters: list[Array]
) -> tuple[Lists, Lists, Lagged, int]:
    """What is taken in the sweep that left it needs a row only until then."""
    axis = elements.axis[watch.faces]
    mirrors = (watch.source == np.arange(len(watch.faces))) & (axis != SLANTED)
    rows = []
    for number, batch in enumerate(batches.each):
        taker = np.flatnonzero(enters[batch.octant] & (watch.returned > 0.0))
        images = np.array([batch.image.get(a, number) for a in range(len(elements.live))])
        giver = np.where(mirrors[taker], images[axis[taker]], number)
        rows.append(np.c_[np.full(len(taker), number), taker, giver, watch.source[taker]])
    number, taker, giver, source = np.concatenate([np.zeros((0, 4), int), *rows]).T
    lags, places = giver >= number, np.array([batch.place for batch in batches.each], int)
    key = np.where(lags, giver, len(places) + places[giver]) * len(watch.faces) + source
    keys, first, row = np.unique(key, return_index=True, return_inverse=True)
    once = np.unique(giver * len(watch.faces) + source, return_index=True)[1]

    def by_batch(batch: Array, listed: Array) -> Lists:
        starts = np.searchsorted(batch, np.arange(len(places) + 1))
        return Lists(starts.astype(np.int32), np.ascontiguousarray(listed, np.int32))

    late = first[lags[first]]
    return (
        by_batch(number, np.c_[taker, row]),
        by_batch(giver[once], np.c_[source, row][once]),
        Lagged(giver[late], source[late], taker[late]),
        len(keys),
    )
