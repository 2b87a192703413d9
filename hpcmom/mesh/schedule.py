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
    ahead = kept = mesh.owned[:0]
    if band := mesh.band:
        kept = np.union1d(band.cells, band.openings.beyond[band.openings.plain]).astype(np.int32)
        ahead = np.union1d(band.cells, band.stencils.cell).astype(np.int32)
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
    starts = np.cumsum([0, *map(len, stages[:-1])])
    every = np.arange(np.prod(counts) + 2)
    bounds = [np.searchsorted(t[cells], every) for t, cells in zip(tile_of, stages, strict=True)]

    # A slot is free again after the last update that reads it. At first order a closure fills it.
    filling, banded = PREPARE if mesh.order == 1 else EMIT, ahead[mesh.banded[ahead] >= 0]
    last_read, emitting = tile_of[EMIT].copy(), np.r_[banded, stages[filling]]
    tile_of[filling][banded], last_read[kept] = 0, every[-1]
    plain = stages[UPDATE]
    for read in (plain, *mesh.links.beyond[plain].T):
        np.maximum.at(last_read, read[read >= 0], tile_of[UPDATE][plain[read >= 0]])
    slot, free = np.zeros(mesh.size, np.int32), np.empty(len(emitting), np.int32)
    leaving = _by_tile(emitting, last_read)
    slots = _share_slots(emitting, tile_of[filling], leaving, last_read, free, slot)
    return Schedule(np.concatenate(stages), starts[:, None] + bounds, slot, slots, ahead)


def _by_tile(cells: Array, tiles: Array) -> Array:
    return cells[np.argsort(tiles[cells], kind="stable")]


@kernel
def _share_slots(
    taking: Array, taken_in: Array, leaving: Array, left_in: Array, free: Array, slot: Array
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
