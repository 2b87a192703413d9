"""Aggregation multigrid for a five-point block system `D x - sum_neighbours (A x) = b`.

Each rank merges its cells two by two, which for upwind fluxes gives the same scheme on a coarser
mesh. Block Gauss-Seidel smooths. The coarsest system is small, and every rank solves it directly.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.problem import Array
from hpcmom.solvers.steady.smoother import relax

_DIRECT_WORK = 2e8
"""A level whose banded factorisation takes fewer multiply-adds than this is the coarsest."""


@dataclass
class Blocks:
    """Both transposed, with rows padded to whole `Lanes`, as `relax` reads them.

    `diagonal[j, i, l, k]` is `D`. `outflow[j, i, function, l, side size + k]` is `A`: what the
    cell sends to the gas cell beyond that side. Solid cells have zeros.
    """

    diagonal: Array
    outflow: Array
    sides: int

    @classmethod
    def empty(
        cls, shape: tuple[int, ...], sides: int, functions: int, size: int, precision: Any
    ) -> "Blocks":
        width = functions * size
        diagonal = np.zeros((*shape, width, width + -width % 8), precision)
        outflow = np.zeros((*shape, functions, size, sides * size + -sides * size % 8), precision)
        return cls(diagonal, outflow, sides)

    def put(self, j: Array, i: Array, diagonal: Array, outflow: Array) -> None:
        """Store `diagonal[n, k, l]` and `outflow[n, side, function, k, l]`."""
        self.diagonal[j, i, :, : diagonal.shape[1]] = diagonal.swapaxes(1, 2)
        stacked = outflow.transpose(0, 2, 4, 1, 3).reshape(len(j), *self.outflow.shape[2:4], -1)
        self.outflow[j, i, :, :, : stacked.shape[-1]] = stacked

    def side(self, side: int) -> Array:
        size = self.outflow.shape[3]
        return self.outflow[..., side * size : (side + 1) * size]

    def absorb(self, outflow: Array) -> None:
        """Let each cell receive this `[j, i, function, l, k]` flux of its own."""
        size = outflow.shape[3]
        for h in range(outflow.shape[2]):
            part = slice(h * size, (h + 1) * size)
            self.diagonal[:, :, part, part] -= outflow[:, :, h]

    def coarsened(self) -> "Blocks":
        coarse = Blocks(_merge(self.diagonal), _merge(self.outflow), self.sides)
        for side in range(self.sides):
            axis, inner = 1 - side // 2, np.zeros_like(coarse.side(side))
            pairs = self.diagonal.shape[axis] // 2
            fine = self.side(side).swapaxes(0, axis)[1 - side % 2 : 2 * pairs : 2]
            inner.swapaxes(0, axis)[:pairs] = _merge(fine, axes=(1,))
            coarse.absorb(inner)
            coarse.side(side)[...] -= inner
        return coarse


def _merge(cells: Array, axes: tuple[int, ...] = (0, 1)) -> Array:
    """Sum neighbouring pairs along the axes; an odd one out stays alone."""
    for axis in axes:
        fine = cells.swapaxes(0, axis)
        coarse = fine[::2].copy()
        coarse[: len(fine) // 2] += fine[1::2]
        cells = coarse.swapaxes(0, axis)
    return np.ascontiguousarray(cells)


class Multigrid:
    """One level and all coarser ones. Takes over `blocks`. Collective, as is `solve`."""

    def __init__(self, block: Block, blocks: Blocks, depth: int = 0) -> None:
        ny, nx, width = blocks.diagonal.shape[:3]
        self.block, self.blocks, self.depth = block, blocks, depth
        for side in range(blocks.sides):
            if block.periodic[1 - side // 2] and block.mesh_shape[1 - side // 2] == 1:
                blocks.absorb(blocks.side(side))
                blocks.side(side)[...] = 0.0
        cells = block.mesh_shape[0] * block.mesh_shape[1]
        direct = cells == block.size or cells * min(block.mesh_shape) ** 2 * width**3 < _DIRECT_WORK
        self.coarser = None if direct else Multigrid(block.halved(), blocks.coarsened(), depth + 1)
        square = blocks.diagonal[..., :width]
        square[~square.any(axis=(2, 3))] = np.eye(width)
        if direct:
            self._factors = self._factorise()
            return
        for row in square:
            row[...] = np.linalg.inv(row)
        self._halo = Halo(block, 1)
        self._sent = np.zeros((ny + blocks.sides - 2, nx + 2, blocks.sides, width))

    def solve(self, right: Array) -> Array:
        """One cycle for `right[j, i, k]`, from a start of zero."""
        if self.coarser is None:
            return self._solve_directly(right)
        x, used = np.zeros(right.shape), np.zeros(right.shape)
        self._sent[...] = 0.0
        self._relax(right, 1, x, used)
        correction = self.coarser.solve(_merge(self._received() - used))
        x += correction[np.ix_(np.arange(right.shape[0]) // 2, np.arange(right.shape[1]) // 2)]
        self._relax(right, 0, x, used)
        self._relax(right, -1, x, used)
        return x

    def _relax(self, right: Array, direction: int, x: Array, used: Array) -> None:
        relax(self.blocks.diagonal, self.blocks.outflow, right, direction, x, self._sent, used)
        self._halo.start(self._sent)
        self._halo.finish()

    def _received(self) -> Array:
        sent = self._sent
        if self.blocks.sides == 2:
            return sent[:, :-2, 1] + sent[:, 2:, 0]
        return sent[1:-1, :-2, 1] + sent[1:-1, 2:, 0] + sent[:-2, 1:-1, 3] + sent[2:, 1:-1, 2]

    def _factorise(self) -> Any:
        from scipy.sparse import coo_matrix
        from scipy.sparse.linalg import splu

        block, blocks = self.block, self.blocks
        (ny, nx), (functions, size) = block.mesh_shape, blocks.outflow.shape[2:4]
        width, j, i = functions * size, *np.ix_(block.rows, block.columns)
        self._numbers = j * nx + i
        own, k = self._numbers[:, :, None, None] * width, np.arange(width)
        entries = [(blocks.diagonal[..., :width], own + k, own + k[:, None])]
        k = np.arange(width).reshape(functions, size)  # type: ignore[assignment]
        for side, (dj, di) in enumerate(((0, -1), (0, 1), (-1, 0), (1, 0))[: blocks.sides]):
            other = ((j + dj) % ny * nx + (i + di) % nx)[:, :, None, None, None] * width
            entries.append((-blocks.side(side), other + k[:, None], own[..., None] + k[..., None]))
        local = np.hstack([np.reshape(np.broadcast_arrays(*entry), (3, -1)) for entry in entries])
        values, rows, columns = np.hstack(block.gather(local[:, local[0] != 0.0]))
        index = rows.astype(np.int32), columns.astype(np.int32)
        try:
            return splu(coo_matrix((values, index), (ny * nx * width,) * 2).tocsc())
        except RuntimeError:  # singular: every rank's cycle gives NaN, and the step is refused
            return None

    def _solve_directly(self, right: Array) -> Array:
        if self._factors is None:
            return np.full(right.shape, np.nan)
        whole = np.zeros((math.prod(self.block.mesh_shape), right.shape[2]))
        whole[self._numbers] = right
        solution = self._factors.solve(self.block.sum(whole).ravel())
        return solution.reshape(whole.shape)[self._numbers]
