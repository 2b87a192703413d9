"""The order in which one step visits the cells, tile by tile, so that it works in place.

Each cell is *prepared* (collided and closed), then *emits* what leaves it, and is *updated* once
its neighbours have emitted. The earlier stages run one cell further up and right than the later
ones. What a cell emits is thus needed only briefly, and is kept in a small set of reused slots.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.problem import Array
from hpcmom.transport.mesh import Mesh


class Schedule(NamedTuple):
    """Stage `s` of tile `t` is `cells[bounds[s, t] : bounds[s, t + 1]]`.

    Tile 0 only prepares owned cells: it runs while the halo is on its way.
    """

    cells: Array
    bounds: Array
    slot: Array
    slots: int


PREPARE, EMIT, UPDATE = range(3)


def plan(mesh: Mesh, width: int, height: int, early: int = 0) -> Schedule:
    """Tiles of `width` by `height` cells, column by column.

    Tile 0 takes the owned cells of the first tile, or if more the first `early` of them.
    """
    counts = [part.stop - part.start for part in mesh.inside]
    up, across = -(-counts[0] // height), -(-counts[1] // width)
    j = np.arange(mesh.shape[0], dtype=np.int32) - mesh.ghosts[0]
    i = np.arange(mesh.shape[1], dtype=np.int32) - mesh.ghosts[1]

    def strip(lead: int) -> Array:
        return ((i - lead) // width).clip(0, across - 1)

    stages: list[Array] = []
    bounds, start = [], 0
    for lead in (mesh.ghosts[1], 1, 0):
        tiles = 1 + np.add.outer(((j - lead) // height).clip(0, up - 1), strip(lead) * up).ravel()
        cells = mesh.gas_within(lead)
        cells = cells[np.argsort(tiles[cells], kind="stable")]
        if not stages:
            first = cells[: max(early, np.count_nonzero(tiles[cells] == 1))]
            tiles[first[mesh.reach[first] == 0]] = 0
            cells = cells[np.argsort(tiles[cells], kind="stable")]
        stages.append(cells)
        bounds.append(start + np.searchsorted(tiles[cells], np.arange(up * across + 2)))
        start += len(cells)

    # The two columns where strips meet are needed until the next strip has passed.
    rows, columns = min(height + 2, len(j)), width + 2
    brief = np.add.outer(j % rows * columns, i % columns)
    shared = np.add.outer(4 * (j - j[0]), rows * columns + strip(-1) % 2 * 2 + i % 2)
    slot = np.where(strip(1) == strip(-1), brief, shared).ravel().astype(np.int32)
    # The flux through periodic sides is reported, so it has to outlast the step.
    for side in range(mesh.sides):
        kept = np.r_[mesh.seam(side), mesh.seam(side) + mesh.offsets[side]]
        slot[kept] = -1 - kept
    used = np.unique(slot[stages[EMIT]])
    slot = np.searchsorted(used, slot).astype(np.int32)
    return Schedule(np.concatenate(stages), np.array(bounds), slot, max(len(used), 1))


def stage(schedule: Schedule, which: int, tile: int) -> Array:
    return schedule.cells[schedule.bounds[which, tile] : schedule.bounds[which, tile + 1]]
