"""How the ranks share a swept mesh: in blocks of its root cells, and within a block by nodes.

Blocks spare memory and all the work between sweeps, but a batch must wait for those upwind, and
root cells that were halved often may not come out even. So where that costs much, there are fewer.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from hpcmom.backends.cpu import CPU
from hpcmom.backends.device import Device
from hpcmom.cutting.tree import DEPTH
from hpcmom.mesh.halving import Halving
from hpcmom.mesh.solids import solid_at
from hpcmom.parallel import memory
from hpcmom.parallel.decomposition import Layout, block_at, grids, marginals, share
from hpcmom.parallel.ranks import Ranks
from hpcmom.problem import Array, Problem

FEWEST = 250
"""A block has on average at least so many elements."""
_BESIDE = 500
"""An element costs as much between sweeps as so many nodes do within one."""
SHORTEST = 4
"""The vectors of a batch that is still worth its sums."""
_DEARER = 1.15
"""More blocks are taken even if they cost up to so many times more."""


@dataclass(frozen=True)
class Territory:
    """A rank's. It shares its block with the `group`, and its nodes with one rank in all `blocks`.

    Those lie between the `cuts` of each axis, in C order. The `largest` has about so many elements.
    A sweep waits for so many batches, as it `fills` them and leaves them.
    """

    everyone: Ranks
    group: Ranks
    blocks: Ranks
    cuts: Layout
    device: Device
    largest: float
    fills: int = 0

    @classmethod
    def of(
        cls, problem: Problem, mesh: Halving, everyone: Ranks, device: Device = CPU
    ) -> "Territory":
        """Collective. For the fine mesh, on the problem's velocity grid."""
        counts, ranks = mesh.lattice.counts, everyone.size
        if ranks == 1:
            whole = tuple((0, n) for n in counts.tolist())
            return cls(everyone, everyone, everyone, whole, device, mesh.fine_leaves.sum())
        options = list(_options(problem, mesh, ranks, device))
        least = min(option.cost for option in options)
        group, _, cuts, largest, fills = min(o for o in options if o.cost <= _DEARER * least)
        return cls(everyone, *everyone.grouped(group), cuts, device, largest, fills)

    @property
    def counts(self) -> Array:
        """Of the blocks along each axis."""
        return np.array([len(along) - 1 for along in self.cuts])

    @property
    def position(self) -> Array:
        return np.array(np.unravel_index(self.blocks.rank, self.counts))

    @property
    def window(self) -> tuple[tuple[int, int], ...]:
        """Along each axis, where its block begins and ends."""
        return tuple((c[n], c[n + 1]) for c, n in zip(self.cuts, self.position, strict=True))

    def check_memory(self, needed: float) -> None:
        """Collective. Raises on every rank if some node or GPU cannot give what its ranks need."""
        memory.check(self.everyone, needed, self.device)

    def block_at(self, cells: Array) -> Array:
        """The number of the block that holds each of some root `cells[n, axis]`."""
        return block_at(self.cuts, cells)

    def numbers(self, root: Array) -> tuple[Array, int]:
        """Collective. Numbers some rows in the order of their `root` cells, and counts them all."""
        own = np.bincount(root, minlength=math.prod(along[-1] for along in self.cuts))
        every, order = self.blocks.sum(own, np.int64), np.argsort(root, kind="stable")
        found = np.empty(len(root), int)
        found[order] = np.arange(len(root)) + np.cumsum(every - own)[root[order]]
        return found, int(every.sum())


class _Option(NamedTuple):
    """So many ranks share each block. The `cost` is an iteration's, in elements times nodes."""

    group: int
    cost: int
    cuts: Layout
    largest: float
    fills: int


def _options(problem: Problem, mesh: Halving, ranks: int, device: Device) -> Iterator[_Option]:
    """Periodic axes are left whole."""
    work, nodes, counts = (
        _elements(problem, mesh),
        math.prod(problem.velocity.nodes),
        mesh.lattice.counts,
    )
    below = reduce(np.cumsum, range(work.ndim), np.pad(work, (1, 0)))
    lines, along = [np.arange(n + 1) for n in counts], marginals(work)
    most, turn = (
        np.where(mesh.lattice.periodic, 1, counts),
        SHORTEST * device.lanes * device.visits**0.5,
    )
    for group in (n for n in range(1, ranks + 1) if ranks % n == 0):
        for grid in grids(tuple(most.tolist()), ranks // group):
            cuts, fills = tuple(map(share, lines, along, grid)), _fills(problem, grid)
            each = reduce(lambda x, a: np.diff(x, axis=a), range(work.ndim), below[np.ix_(*cuts)])
            if group == ranks or (each.mean() >= FEWEST and each.min() >= 0.05 * FEWEST):
                elements = each.max() + _surface(each.max(), grid)
                cost = elements * (nodes / group + fills * turn + _BESIDE)
                yield _Option(group, round(cost), cuts, each.max(), fills)


def _elements(problem: Problem, mesh: Halving) -> Array:
    """`[x, y, ...]`: about how many each root cell has."""
    lattice = mesh.lattice
    root = lattice.number(mesh.coarse.boxes[:, 0] >> DEPTH)
    leaves = np.bincount(root, mesh.fine_leaves).reshape(lattice.shape)
    gas = np.zeros(lattice.shape)
    for side in (0.25, 0.75):
        places = [edges[:-1] + side * np.diff(edges) for edges in lattice.edges]
        index = [
            np.searchsorted(axis.edges(), x) - 1
            for axis, x in zip(problem.axes, places, strict=False)
        ]
        gas += 0.5 * (solid_at(problem, *[*index, np.zeros(1, int)][: gas.ndim][::-1]) < 0)
    return (leaves * gas).T


def _fills(problem: Problem, grid: tuple[int, ...]) -> int:
    """Sweeps from opposite corners overlap, and a mirror doubles the way.

    See Adams and others, J. Comput. Phys. 407 (2020).
    """
    ends = zip(problem.sides[::2], problem.sides[1::2], grid, strict=False)
    return sum(
        max(count * (1 + any(each.specular for each in sides)) - 2, 0) for *sides, count in ends
    )


def _surface(elements: float, grid: tuple[int, ...]) -> float:
    """About the elements that a block's borders are worth."""
    return 0.2 * sum(min(count - 1, 2) for count in grid) * elements ** (1 - 1 / len(grid))
