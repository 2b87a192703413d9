"""The two meshes of a swept answer: a coarse one, and the fine one that halves all its cells.

They grow from *root* cells. In a large mesh those are pairs of the case's cells, so that the first
fine mesh is the case's own.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from hpcmom.cutting.lattice import Lattice
from hpcmom.cutting.tree import DEPTH, Tree, boxes_of
from hpcmom.cutting.volumes import lattice_of, volumes_of
from hpcmom.mesh.regrid import axis_through, on_axes, with_necks_parted
from hpcmom.mesh.solids import ends
from hpcmom.problem import Array, Problem

_SMALL = {1: 16, 2: 150, 3: 100}
"""By live axes, the most cells of a mesh that says too little once they are paired."""
_FEWEST = 4
"""No fewer cells along an axis are paired. A checkpoint's tree depends on both numbers."""


@dataclass(frozen=True)
class Halving:
    """The `roots` are the problem on root cells. Each is `paired[axis][cell]` or not.

    The gas varies along the axes that are `live`. Any other is a single periodic cell.
    """

    roots: Problem
    lattice: Lattice
    paired: list[Array]
    live: list[int]
    coarse: Tree

    @classmethod
    def of(cls, problem: Problem, halvings: Array | None = None) -> "Halving":
        """`halvings` is the coarse tree's `axis`, if it has grown."""
        live, parted = _live_axes(problem), with_necks_parted(problem)
        large = math.prod(problem.shape) > _SMALL[len(live)]
        axes, numbers, middles, paired = [], [], [], []
        for given, axis, cuts in zip(problem.axes, parted.axes, ends(parted)[::-1], strict=False):
            edges, kept = axis.edges(), np.arange(axis.cells + 1)
            if large and given.cells >= _FEWEST:
                necks = np.flatnonzero(_distance(edges, given.edges()) > 1e-13 * np.ptp(edges))
                kept = _every_other(np.union1d(cuts, necks), edges)
            paired.append(np.diff(kept) > 1)
            halfway = 0.5 * (edges[kept[1:]] + edges[kept[:-1]])
            middles.append(tuple(np.where(paired[-1], edges[kept[1:] - 1], halfway).tolist()))
            axes.append(axis_through(edges[kept]))
            numbers.append({line: n for n, line in enumerate(kept.tolist())})
        roots = on_axes(parted, axes, numbers)
        lattice = replace(lattice_of(roots), middles=tuple(middles))
        return cls(roots, lattice, paired, live, Tree(lattice.counts, halvings))

    def with_coarse(self, tree: Tree) -> "Halving":
        return replace(self, coarse=tree)

    def within(self, window: tuple[tuple[int, int], ...]) -> "Halving":
        """Whose finer trees differ from the coarse one only in and beside these root cells."""
        return replace(self, lattice=replace(self.lattice, window=window))

    @property
    def _near(self) -> Array:
        """`[coarse leaf, 1]`."""
        return self.lattice.touches(boxes_of(self.coarse.boxes[:, 0] >> DEPTH))[:, None]

    def given(self, boxes: Array) -> Array:
        """`[n, axis]`: the levels of the case's own cells, at these boxes."""
        found = np.zeros(boxes[:, 0].shape, int)
        for a, paired in enumerate(self.paired):
            found[:, a] = paired[boxes[:, 0, a] >> DEPTH]
        return found

    def finest(self, boxes: Array) -> Array:
        """Likewise, the levels that `method.refine` allows."""
        return self.given(boxes) + self.roots.method.refine * self._halvable

    @property
    def _halvable(self) -> Array:
        return np.isin(range(len(self.lattice.counts)), self.live)

    @cached_property
    def fine(self) -> Tree:
        """As far as it may be halved."""
        halved = self.coarse.halved(self._halvable & self._near)
        levels, finest = halved.levels, self.finest(halved.boxes)
        if (levels <= finest).all():
            return halved
        return Tree(self.lattice.counts).following(halved, np.minimum(levels, finest))

    @property
    def overgrown(self) -> Array:
        """Which coarse leaves are finer than the fine ones may be."""
        return np.asarray((self.coarse.levels > self.finest(self.coarse.boxes)).any(axis=1))

    @property
    def fine_leaves(self) -> Array:
        """How many each coarse leaf has, or which share of one it is."""
        allowed = self.finest(self.coarse.boxes) - self.coarse.levels
        return np.asarray(2.0 ** np.minimum(allowed, self._halvable).sum(axis=1))

    @property
    def lacking(self) -> Array:
        """`[coarse leaf, axis]`: where the fine mesh may not halve it."""
        return np.asarray((self.coarse.levels >= self.finest(self.coarse.boxes)) & self._halvable)

    def complement(self, chosen: Array) -> Tree:
        """With the `chosen` coarse leaves halved just there."""
        return self.coarse.halved(self.lacking & chosen[:, None] & self._near)


def _live_axes(problem: Problem) -> list[int]:
    every = list(range(len(problem.axes)))
    idle = [a for a in every if problem.periodic[-1 - a] and problem.axes[a].cells == 1]
    if idle and (volumes := volumes_of(problem)):
        idle = [a for a in idle if volumes.extruded[a]]
    return [a for a in every if a not in idle] or every


def _distance(places: Array, lines: Array) -> Array:
    after = np.searchsorted(lines, places).clip(1, len(lines) - 1)
    return np.minimum(np.abs(places - lines[after - 1]), np.abs(places - lines[after]))


def _every_other(cuts: Array, edges: Array) -> Array:
    """The grid lines that pair the cells between `cuts`. Any odd one out is wide and central."""
    kept = [0]
    for first, stop in pairwise(cuts.tolist()):
        starts, alone = np.arange(first, stop, 2), stop
        if (stop - first) % 2:
            widths = np.diff(edges)[starts]
            wide = starts[widths > 0.99 * widths.max()]
            alone = wide[len(wide) // 2]
        kept += [*range(first + 2, alone + 1, 2), *range(alone + 1, stop + 1, 2)]
    return np.array(kept)
