"""The order in which one step visits the cells, tile by tile, so that it works in place.

Each cell is *prepared* (collided and closed). It *emits* what leaves it once its neighbours are
prepared, and is *updated* once they have emitted. So each stage's tiles lie one cell further along
every axis than the next stage's. What a cell emits is needed only briefly, and is kept in a slot
that later cells use again.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import kernel
from hpcmom.compiled.records import record
from hpcmom.mesh.cells import Mesh
from hpcmom.problem import Array

PREPARE, EMIT, UPDATE = range(3)


@record
class Schedule(NamedTuple):
    """Stage `s` of tile `t` is `cells[bounds[s, t] : bounds[s, t + 1]]`.

    Tile 0 only prepares owned cells: it runs while the halo is on its way. A cell emits into
    `slot[cell]`, of which there are `slots`. The `Band` emits before the other tiles and is updated
    after them, so the cells that it needs are prepared `ahead`.
    """

    cells: Array
    bounds: Array
    slot: Array
    slots: int
    ahead: Array

    def stage(self, which: int, tile: int) -> Array:
        return self.cells[self.bounds[which, tile] : self.bounds[which, tile + 1]]

    def throughout(self, which: int) -> Array:
        """That stage of all the tiles."""
        return self.cells[self.bounds[which, 0] : self.bounds[which, -1]]

    @property
    def tiles(self) -> int:
        return int(self.bounds.shape[1]) - 1


def plan(mesh: Mesh, tile: Sequence[int], early: int) -> Schedule:
    """Tiles of so many cells along each axis, taken along the last axis first.

    Tile 0 takes the owned cells among the first `early` that are prepared.
    """
    counts = [-(-cells // width) for cells, width in zip(mesh.owned_shape[::-1], tile, strict=True)]
    stages: list[Array] = []
    tile_of = []
    band = mesh.band
    ahead = np.union1d(band.cells, band.stencils.cell).astype(np.int32) if band else mesh.owned[:0]
    for lead in (mesh.order, 1, 0):
        along = [
            ((np.arange(len(index)) - ghosts - lead) // width).clip(0, count - 1)
            * np.prod(counts[axis + 1 :], dtype=int)
            for axis, (index, ghosts, width, count) in enumerate(
                zip(mesh.index, mesh.ghosts, tile, counts, strict=True)
            )
        ]
        tiles = 1 + functools.reduce(np.add.outer, along[::-1]).astype(np.int32).ravel()
        cells = mesh.gas_within(lead)
        apart = mesh.banded[cells] >= 0 if stages else np.isin(cells, ahead)
        cells = _by_tile(cells[~apart], tiles)
        if not stages:
            tiles[cells[:early][mesh.reach[cells[:early]] == 0]] = 0
            cells = _by_tile(cells, tiles)
        stages.append(cells)
        tile_of.append(tiles)
    return _schedule(mesh, stages, tile_of, int(np.prod(counts)) + 1, ahead)


def thinned(mesh: Mesh, whole: Schedule, kept: Sequence[Array], least: int) -> Schedule:
    """With the cells that each stage has `kept[stage][cell]`, and no tile 0.

    Consecutive tiles are joined, so that each prepares about the `least` number or more.
    """
    some = only(whole, kept)
    before = (some.bounds[PREPARE, :-1] - some.bounds[PREPARE, 0]) // least
    joined = 1 + np.unique(before, return_inverse=True)[1]
    stages = [some.throughout(which) for which in range(len(kept))]
    tile_of = [np.append(0, joined)[tiles_of(mesh, some, n, -1) + 1] for n in range(len(kept))]
    return _schedule(mesh, stages, tile_of, int(joined[-1]) + 1, whole.ahead)


def only(whole: Schedule, kept: Sequence[Array]) -> Schedule:
    """With those cells alone, in the tiles and slots that they had."""
    chosen = np.concatenate([mask[whole.throughout(n)] for n, mask in enumerate(kept)])
    places = np.flatnonzero(chosen)
    return whole._replace(cells=whole.cells[places], bounds=np.searchsorted(places, whole.bounds))


def tiles_of(mesh: Mesh, schedule: Schedule, which: int, others: int = 0) -> Array:
    """For each of the mesh's cells, the tile that has it in that stage."""
    found, counts = np.full(mesh.size, others, np.int32), np.diff(schedule.bounds[which])
    found[schedule.throughout(which)] = np.repeat(np.arange(schedule.tiles), counts)
    return found


def _schedule(
    mesh: Mesh, stages: list[Array], tile_of: list[Array], tiles: int, ahead: Array
) -> Schedule:
    starts, every = np.cumsum([0, *map(len, stages[:-1])]), np.arange(tiles + 1)
    bounds = [np.searchsorted(t[cells], every) for t, cells in zip(tile_of, stages, strict=True)]

    # A slot is free again after the last update that reads it. At first order a closure fills it.
    filling, banded = PREPARE if mesh.order == 1 else EMIT, ahead[mesh.banded[ahead] >= 0]
    last_read, emitting = tile_of[EMIT].copy(), np.r_[banded, stages[filling]]
    tile_of[filling][banded] = 0
    if band := mesh.band:
        last_read[band.cells] = last_read[band.openings.beyond[band.openings.plain]] = tiles
    read_by(mesh, stages[UPDATE], tile_of[UPDATE], last_read)
    slot, slots = shared_slots(emitting, tile_of[filling], last_read)
    return Schedule(np.concatenate(stages), starts[:, None] + bounds, slot, slots, ahead)


def read_by(mesh: Mesh, readers: Array, tile_of: Array, last_read: Array) -> None:
    """Raise the `last_read` of these cells and their neighbours to the tiles of the `readers`."""
    for read in (readers, *mesh.links.beyond[readers].T):
        np.maximum.at(last_read, read[read >= 0], tile_of[readers[read >= 0]])


def shared_slots(taking: Array, taken_in: Array, last_read: Array) -> tuple[Array, int]:
    """Each cell's slot and their number, if some cells take one in turn, between those tiles."""
    slot, free = np.zeros(len(taken_in), np.int32), np.empty(len(taking), np.int32)
    leaving, tiles = (
        _by_tile(taking, last_read),
        (t.astype(np.int32) for t in (taken_in, last_read)),
    )
    return slot, _share_slots(taking, leaving, *tiles, free, slot)


def _by_tile(cells: Array, tiles: Array) -> Array:
    return cells[np.argsort(tiles[cells], kind="stable")]


@kernel
def _share_slots(
    taking: Array, leaving: Array, taken_in: Array, left_in: Array, free: Array, slot: Array
) -> int:
    """Give each cell the slot that was left last, which is still in cache. Returns how many."""
    slots = spare = gone = 0
    for cell in taking:
        while left_in[leaving[gone]] < taken_in[cell]:
            free[spare] = slot[leaving[gone]]
            spare, gone = spare + 1, gone + 1
        if spare:
            spare -= 1
            slot[cell] = free[spare]
        else:
            slot[cell] = slots
            slots += 1
    return slots
