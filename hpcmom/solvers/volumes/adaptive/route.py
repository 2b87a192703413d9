"""Which cells of an adaptive scheme visit the nodes in a step, and in what order.

A face's two cells share one flux. So a cell emits nodal values if it or a neighbour holds more
than the low moments, and a receiver that holds only those takes the moments of that flux.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.schedule import (
    EMIT,
    PREPARE,
    UPDATE,
    only,
    read_by,
    shared_slots,
    thinned,
    tiles_of,
)
from hpcmom.problem import Array
from hpcmom.solvers.volumes.adaptive.pool import Elastic, Pool
from hpcmom.solvers.volumes.adaptive.scope import FEW, NODES, SPLIT
from hpcmom.solvers.volumes.unknowns.few import FewMoments
from hpcmom.transport.emitted import Emitted
from hpcmom.velocity.projection import jobs_of

_TILE_VALUES, _LEAST_CELLS = 1 << 18, 32
"""A tile has so many nodal values or cells, which hide the calls of its kernels."""


class Tile(NamedTuple):
    """By level, the cells that are `prepared` and `updated`. The `jobs` project what is emitted."""

    prepared: list[Array]
    updated: list[Array]
    jobs: Array


class Route:
    """For cells that have these levels, of which the `visiting` emit nodal values.

    Those, and the neighbours that give them slopes, are taken in the `tiles` of the `schedule`.
    Each has its nodal values in row `place[cell]` of the pool, for as long as they are needed.
    Then the cells with few moments are taken in the schedule `expanded`.
    """

    def __init__(self, few: FewMoments, pool: Pool, level: Array, visiting: Array) -> None:
        self._few, self._level = few, level
        mesh, whole = few.mesh, few.schedule
        emitting, needed = whole.throughout(EMIT), visiting.copy()
        if mesh.order == 2:
            beyond = mesh.links.beyond[emitting[visiting[emitting]]]
            needed[beyond[beyond >= 0]] = True
        least = max(_TILE_VALUES // few.grid.values, _LEAST_CELLS)
        self.schedule = thinned(mesh, whole, [needed, visiting, level > FEW], least)
        self.expanded = only(whole, [np.zeros_like(visiting), ~visiting, level == FEW])
        reached = mesh.gas_within(mesh.order)
        self.colliding = reached[level[reached] == FEW]
        self.place, self.places = self._places(mesh, pool)
        self._nodal, self._nodal_rows = self._nodal_layout(mesh, visiting)
        self._moments, self._moment_rows, jobs, born = self._handed(mesh, visiting)
        bounds = np.searchsorted(born, np.arange(self.schedule.tiles + 1))
        self.tiles = [
            Tile(self._by_level(PREPARE, tile), self._by_level(UPDATE, tile), jobs[first:stop])
            for tile, (first, stop) in enumerate(pairwise(bounds))
        ]

    def emitted(self, nodal: Elastic, moments: Elastic) -> tuple[Emitted, Emitted]:
        """Of nodal values and of moments, in these arrays."""
        return (
            self._nodal._replace(rows=nodal.fit(self._nodal_rows)),
            self._moments._replace(rows=moments.fit(self._moment_rows)),
        )

    def _by_level(self, stage: int, tile: int) -> list[Array]:
        cells = self.schedule.stage(stage, tile)
        return [cells[self._level[cells] == level] for level in (FEW, SPLIT, NODES)]

    def _places(self, mesh: Mesh, pool: Pool) -> tuple[Array, int]:
        """And the number of rows. Closed cells take turns in those after the pool's own."""
        schedule = self.schedule
        prepared, taken = tiles_of(mesh, schedule, PREPARE), schedule.throughout(PREPARE)
        last_read = np.maximum(prepared, tiles_of(mesh, schedule, UPDATE))
        read_by(mesh, schedule.throughout(EMIT), tiles_of(mesh, schedule, EMIT), last_read)
        closed = taken[self._level[taken] < NODES]
        slot, slots = shared_slots(closed, prepared, last_read)
        return np.where(pool.row < 0, pool.taken + slot, pool.row), pool.taken + slots

    def _nodal_layout(self, mesh: Mesh, visiting: Array) -> tuple[Emitted, int]:
        few, schedule = self._few, self.schedule
        offset = few.offsets(True)
        per_slot, crossed = int(offset.max()) + 1, visiting[mesh.face_cell]
        boundary = (per_slot * schedule.slots + crossed.cumsum() - crossed).astype(np.int32)
        layout = few.emitted._replace(
            nodal=True, first=per_slot * schedule.slot, offset=offset, boundary=boundary
        )
        return layout, per_slot * schedule.slots + int(crossed.sum())

    def _handed(self, mesh: Mesh, visiting: Array) -> tuple[Emitted, int, Array, Array]:
        """The moments' layout and its rows; the jobs that fill the visitors', and their tiles."""
        nodal, moments, links = self._nodal, self._few.emitted, mesh.links
        emitting = self.schedule.throughout(EMIT)
        lean = emitting[self._level[emitting] == FEW]
        cells, sides = np.repeat(lean, mesh.sides), np.tile(np.arange(mesh.sides), len(lean))
        beyond, faces = links.beyond[cells, sides], links.face[cells, sides]
        richer = (beyond >= 0) & (self._level[beyond] > FEW) & (mesh.reach[cells] == 0)
        bounded = (beyond < 0) & (faces >= 0)
        senders, through = np.r_[cells, beyond[richer]], np.r_[sides, sides[richer] ^ 1]
        rim, first = np.unique(senders), moments.first.copy()
        first[rim] = len(moments.rows) + mesh.sides * np.arange(len(rim))
        walls, inwards = faces[bounded], sides[bounded] ^ 1
        sent = nodal.first[senders] + nodal.offset[through], through, first[senders] + through
        entering = nodal.boundary[walls], inwards, moments.boundary[walls]
        jobs = np.vstack([jobs_of(*sent), jobs_of(*entering)])
        born = tiles_of(mesh, self.schedule, EMIT)[np.r_[senders, cells[bounded]]]
        order, rows = np.argsort(born, kind="stable"), len(moments.rows) + mesh.sides * len(rim)
        return moments._replace(first=first), rows, jobs[order], born[order]
