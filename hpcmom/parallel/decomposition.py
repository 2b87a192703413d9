"""Cuts the mesh into one box of cells per rank."""

import functools
import math
from collections.abc import Iterable
from copy import copy
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from hpcmom.errors import SetupError
from hpcmom.mesh.solids import patches
from hpcmom.parallel.ranks import Ranks
from hpcmom.problem import Array, Problem

Cuts = tuple[int, ...]
Layout = tuple[Cuts, ...]

_SOLID_COST = 0.02
"""The work of a solid cell over that of a gas cell."""


def split(problem: Problem, ranks: int) -> Layout:
    """The cuts along each dimension of the mesh's shape, each running from 0 to the cell count.

    Ranks own the blocks between them in C order. Of all grids of `ranks` blocks this is the one
    whose busiest rank has the least work, counting its gas cells and the ghost cells it receives.
    """
    options = grids(problem.shape, ranks)
    if not options:
        raise SetupError(_refusal(problem, ranks))
    work = _Work(problem)
    return min(map(work.balanced, options), key=work.busiest)


def grids(shape: tuple[int, ...], ranks: int) -> list[tuple[int, ...]]:
    """Every count of blocks along each dimension that fits. Whole rows, the cheaper cut, lead."""
    if len(shape) == 1:
        return [(ranks,)] * (ranks <= shape[0])
    return [
        (count, *rest)
        for count in range(min(shape[0], ranks), 0, -1)
        if ranks % count == 0
        for rest in grids(shape[1:], ranks // count)
    ]


def most_ranks(problems: list[Problem], ranks: int, cells: int = 1) -> int:
    """How many of so many `ranks` all these meshes can be split among, with `cells` for each."""
    ranks = max(min(ranks, *(math.prod(problem.shape) // cells for problem in problems)), 1)
    return next(n for n in range(ranks, 0, -1) if all(grids(p.shape, n) for p in problems))


def _refusal(problem: Problem, ranks: int) -> str:
    if ranks < 1:
        return f"the number of ranks must be at least 1, not {ranks}"
    fewer = most_ranks([problem], ranks)
    cells = " x ".join(str(axis.cells) for axis in problem.axes)
    return (
        f"a mesh of {cells} cells cannot be cut into a grid of {ranks} blocks, one for each rank. "
        f"Run on {fewer} rank{'s' * (fewer > 1)}, or raise mesh.cells"
    )


class _Work:
    """The work in any box, from the few patches into which the solids divide the mesh."""

    def __init__(self, problem: Problem) -> None:
        self.periodic = problem.periodic
        self.depth = problem.method.order
        self.lines, gas = patches(problem)
        self.cost = np.where(gas, 1.0, _SOLID_COST)
        self.patches = self.cost * functools.reduce(np.multiply.outer, map(np.diff, self.lines))

    def balanced(self, blocks: tuple[int, ...]) -> Layout:
        return tuple(map(share, self.lines, marginals(self.patches), blocks))

    def busiest(self, cuts: Layout) -> float:
        work = regrouped(self.cost, [self._reach(*each) for each in enumerate(cuts)])
        return round(float(work.max()), 6)

    def _reach(self, axis: int, cuts: Cuts) -> Array:
        """`[block, patch]`: the cells of each patch in each block and its ghost layers."""
        lines = self.lines[axis]
        ghost = self.depth if len(cuts) > 2 else 0
        low, high = np.array(cuts[:-1])[:, None] - ghost, np.array(cuts[1:])[:, None] + ghost
        shifts = (-cuts[-1], 0, cuts[-1]) if self.periodic[axis] else (0,)
        overlaps = [np.diff(np.clip(lines + shift, low, high), axis=1) for shift in shifts]
        return np.sum(overlaps, axis=0)


def marginals(work: Array) -> list[Array]:
    """For each dimension, the sum over the others."""
    return [np.moveaxis(work, d, 0).reshape(n, -1).sum(axis=1) for d, n in enumerate(work.shape)]


def regrouped(work: Array, matrices: Iterable[Array]) -> Array:
    """With each dimension's matrix `[new, old]` applied along it."""
    return functools.reduce(lambda w, matrix: np.tensordot(w, matrix, (0, 1)), matrices, work)


def share(lines: Array, work: Array, parts: int) -> Cuts:
    """Cuts giving each part at least one cell and the same `work`, which lies between `lines`."""
    total = np.concatenate([[0.0], np.cumsum(work)])
    ideal = np.interp(np.linspace(0.0, total[-1], parts + 1), total, lines)
    index = np.arange(parts + 1)
    spare = np.clip(np.floor(ideal + 0.5 + 1e-6) - index, 0, lines[-1] - parts)
    return tuple(int(cut) for cut in np.maximum.accumulate(spare) + index)


def block_at(cuts: Layout, cells: Array) -> Array:
    """The number of the block that holds each of some `cells[n, dimension]`."""
    index = [np.searchsorted(c, i, "right") - 1 for c, i in zip(cuts, cells.T, strict=True)]
    return np.ravel_multi_index(index, [len(along) - 1 for along in cuts])


class Block(Ranks):
    """The cells that one of the ranks owns."""

    def __init__(self, problem: Problem, comm: Any = None) -> None:
        super().__init__(comm)
        self.dimensions = len(problem.axes)
        self.periodic = problem.periodic
        self._place(split(problem, self.size))

    def halved(self, dimensions: list[int]) -> "Block":
        """The block on the mesh in which every rank has merged its cells in pairs along these."""
        cuts = list(self.cuts)
        for d in dimensions:
            cuts[d] = (0, *accumulate((b - a + 1) // 2 for a, b in pairwise(cuts[d])))
        return self.recut(tuple(cuts))

    def recut(self, cuts: Layout) -> "Block":
        """This rank's block under other cuts."""
        block = copy(self)
        block._place(cuts)
        return block

    def _place(self, cuts: Layout) -> None:
        self.cuts, self.mesh_shape = cuts, tuple(along[-1] for along in cuts)
        self.blocks = tuple(len(along) - 1 for along in cuts)
        self.position = tuple(map(int, np.unravel_index(self.rank, self.blocks)))
        self.spans = tuple(range(c[n], c[n + 1]) for c, n in zip(cuts, self.position, strict=True))
        self.shape = tuple(map(len, self.spans))
