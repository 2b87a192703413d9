"""What the cells of an adaptive scheme hold, and how that changes.

A cell loses moments by projection, and gains them from its positive closure. Both keep the
moments that it had in common, so mass, momentum and energy too, and both are realisable.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, cast

import numpy as np

from hpcmom.closures.field import ClosureField, Refusal, among
from hpcmom.problem import Array, Problem
from hpcmom.solvers.volumes.adaptive.pool import Pool
from hpcmom.solvers.volumes.adaptive.scope import (
    FEW,
    FEW_MOMENTS,
    NODES,
    SPLIT,
    levels_of,
    split_moments,
)
from hpcmom.solvers.volumes.unknowns import for_rows
from hpcmom.solvers.volumes.unknowns.base import Unknowns
from hpcmom.solvers.volumes.unknowns.few import FewMoments
from hpcmom.solvers.volumes.unknowns.moments import Moments
from hpcmom.velocity.projection import PLAIN, jobs_of


def unknowns_by_level(problem: Problem) -> dict[int, Unknowns]:
    """To work on rows."""
    methods: dict[int, dict[str, Any]] = {
        FEW: {"closure": "adaptive"},
        SPLIT: {"closure": "split-l2", "moments": split_moments(problem.velocity)},
        NODES: {"closure": "dvm"},
    }
    return {n: for_rows(problem, **methods[n]) for n in levels_of(problem.velocity)}


class Levels:
    """`level[cell]` is one of those that are `used`. Above `FEW` a cell has a row in that level's
    pool, and its low moments are kept current beside it."""

    def __init__(self, few: FewMoments, refuse: Refusal) -> None:
        self.few, self.refuse, mesh = few, refuse, few.mesh
        by_level = unknowns_by_level(mesh.problem)
        self.used = list(by_level)
        self.pools = {n: Pool(each, mesh.size) for n, each in by_level.items() if n > FEW}
        for pool in self.pools.values():
            pool.unknowns.weakened = few.weakened
        self.level = np.zeros(mesh.size, np.int8)

    def moments_kept(self, cells: Array) -> Array:
        """Each one's `M`, or 0 for nodes."""
        kept = FEW_MOMENTS, split_moments(self.few.mesh.problem.velocity), 0
        return np.take(kept, self.level[cells])

    def unknowns(self, level: int) -> Unknowns:
        return self.pools[level].unknowns if level else self.few

    def rows(self, level: int, cells: Array) -> Array:
        """A copy of what they hold."""
        pool = self.pools.get(level)
        return pool.rows[pool.row[cells]] if pool else self.few.state[cells]

    def sorted(self, cells: Array) -> Iterator[tuple[int, Array]]:
        """Each level that some of them have, and which those are."""
        own = self.level[cells]
        return ((level, own == level) for level in np.unique(own).tolist())

    def closed(self, level: int, cells: Array, rows: Array, trial: bool = False) -> ClosureField:
        """The closure of the `rows` of these cells. It starts afresh. A `trial` is not counted."""
        closure = cast(Moments, self.unknowns(level)).closure
        field = closure.blank(len(cells), (self.few.mesh.reach[cells] == 0) & (not trial))
        field.close_all(rows, among(cells, self.refuse))
        return field

    def values(self, cells: Array) -> Array:
        """Their nodal values."""
        found = np.empty((len(cells), self.few.grid.values))
        for level, own in self.sorted(cells):
            found[own] = self._values(level, cells[own], self.rows(level, cells[own]))
        return found

    def _values(self, level: int, cells: Array, rows: Array, trial: bool = False) -> Array:
        every = np.arange(len(cells), dtype=np.int32)
        return rows if level == NODES else self.closed(level, cells, rows, trial).values(every)

    def conserving(self, cells: Array, values: Array) -> Array:
        """Their `values`, times a factor that gives back what the closure's tolerance left out of
        their mass, momentum and energy. It differs from one by about that tolerance."""
        nodes = self.few.nodes
        lacking = self.few.conserved(self.few.state[cells]) - values @ nodes.conserved.T
        shapes = nodes.conserved / np.where(nodes.weight > 0.0, nodes.weight, 1.0)
        gram = (values[:, None] * nodes.conserved) @ shapes.T
        return values * (1.0 + (np.linalg.pinv(gram) @ lacking[..., None])[..., 0] @ shapes)

    def least(self, cells: Array, values: Array, wanted: Array, tolerance: float) -> Array:
        """The first level from the `wanted` on that holds their `values` to the `tolerance`."""
        wanted, totals = wanted.copy(), self.few.nodes.conserved[[0, -1]].T
        for level, higher in pairwise(self.used):
            if len(own := np.flatnonzero(wanted == level)):
                given = values[own]
                held = self._values(
                    level, cells[own], self.unknowns(level).from_values(given), True
                )
                lost = (abs(held - given) @ totals) / (given @ totals)
                wanted[own] = np.where(lost.max(axis=1) <= tolerance, level, higher)
        return wanted

    def put(self, level: int, cells: Array, rows: Array) -> None:
        """From now on these owned cells hold those `rows`."""
        for pool in self.pools.values():
            pool.drop(cells)
        self.level[cells] = level
        if level == FEW:
            self.few.state[cells] = rows
        else:
            self.pools[level].add(cells, rows)
            self.summarise(level, cells)

    def put_values(self, levels: Array, cells: Array, values: Array) -> None:
        for level in np.unique(levels).tolist():
            own = levels == level
            self.put(level, cells[own], self.unknowns(level).from_values(values[own]))

    def change(self, wanted: Array) -> None:
        """Bring each owned cell to the level `wanted[cell]`. Room is made before it is taken."""
        owned = self.few.mesh.owned
        changing = owned[wanted[owned] != self.level[owned]]
        falling = changing[wanted[changing] == FEW]
        self.put(FEW, falling, self.few.state[falling])
        for cells in self.few.chunks(changing[wanted[changing] > FEW], self.few.grid.values):
            self.put_values(wanted[cells], cells, self.conserving(cells, self.values(cells)))

    def summarise(self, level: int, cells: Array) -> None:
        """Bring their low moments up to date."""
        pool = self.pools[level]
        if level == NODES:
            self.few.project(jobs_of(pool.row[cells], PLAIN, cells), pool.rows, self.few.state)
        else:
            rows = self.rows(level, cells)
            self.few.state[cells] = pool.unknowns.low_moments(rows, among(cells, self.refuse))
