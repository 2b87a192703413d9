"""Aggregation multigrid for the block system `D x - sum_neighbours (A x) = b`.

Each rank merges its cells two by two, which for upwind fluxes gives the same scheme on a coarser
mesh. Block Gauss-Seidel smooths. The coarsest system is small, and every rank solves it directly.
See Trottenberg, Oosterlee and Schuller, Multigrid (2001), appendix A.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmom.compiled.views import padded
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.problem import Array
from hpcmom.solvers.steady.smoother import relax

_DIRECT_WORK = 2e8
"""A level whose banded factorisation takes fewer multiply-adds than this is the coarsest."""


@dataclass
class Blocks:
    """Both transposed, with rows padded to whole `Lanes`, as `relax` reads them.

    `diagonal[*cell, l, k]` is `D`. `outflow[*cell, function, l, side size + k]` is `A`: what the
    cell sends to the gas cell beyond that side. Solid cells have zeros.
    """

    diagonal: Array
    outflow: Array
    sides: int

    @classmethod
    def empty(
        cls, shape: tuple[int, ...], sides: int, functions: int, size: int, precision: Any
    ) -> "Blocks":
        diagonal = np.zeros((*shape, functions * size, padded(functions * size)), precision)
        outflow = np.zeros((*shape, functions, size, padded(sides * size)), precision)
        return cls(diagonal, outflow, sides)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.diagonal.shape[:-2]

    def dimension(self, side: int) -> int:
        """The one of `shape` that a side is normal to."""
        return len(self.shape) - 1 - side // 2

    def put(self, cells: tuple[Array, ...], diagonal: Array, outflow: Array) -> None:
        """Store `diagonal[n, k, l]` and `outflow[n, side, function, k, l]`."""
        self.diagonal[..., : diagonal.shape[1]][cells] = diagonal.swapaxes(1, 2)
        stacked = outflow.transpose(0, 2, 4, 1, 3).reshape(
            len(outflow), *self.outflow.shape[-3:-1], -1
        )
        self.outflow[..., : stacked.shape[-1]][cells] = stacked

    def side(self, side: int) -> Array:
        size = self.outflow.shape[-2]
        return self.outflow[..., side * size : (side + 1) * size]

    def absorb(self, outflow: Array) -> None:
        """Let each cell receive this `[*cell, function, l, k]` flux of its own."""
        functions, size = outflow.shape[-3:-1]
        for h in range(functions):
            own = slice(h * size, (h + 1) * size)
            self.diagonal[..., own, own] -= outflow[..., h, :, :]

    def coarsened(self) -> "Blocks":
        every = range(len(self.shape))
        coarse = Blocks(_merge(self.diagonal, every), _merge(self.outflow, every), self.sides)
        for side in range(self.sides):
            along, inner = self.dimension(side), np.zeros_like(coarse.side(side))
            pairs = self.shape[along] // 2
            fine = self.side(side).swapaxes(0, along)[1 - side % 2 : 2 * pairs : 2]
            inner.swapaxes(0, along)[:pairs] = _merge(fine, every[1:])
            coarse.absorb(inner)
            coarse.side(side)[...] -= inner
        return coarse


def _merge(cells: Array, dimensions: range) -> Array:
    """Sum neighbouring pairs along these dimensions; an odd one out stays alone."""
    for along in dimensions:
        fine = cells.swapaxes(0, along)
        coarse = fine[::2].copy()
        coarse[: len(fine) // 2] += fine[1::2]
        cells = coarse.swapaxes(0, along)
    return np.ascontiguousarray(cells)


class Multigrid:
    """One level and all coarser ones. Takes over `blocks`. Collective, as is `solve`."""

    def __init__(self, block: Block, blocks: Blocks) -> None:
        self.block, self.blocks, width = block, blocks, blocks.diagonal.shape[-2]
        for side in range(blocks.sides):
            along = blocks.dimension(side)
            if block.periodic[along] and block.mesh_shape[along] == 1:
                blocks.absorb(blocks.side(side))
                blocks.side(side)[...] = 0.0
        cells = math.prod(block.mesh_shape)
        band = cells // max(block.mesh_shape)
        direct = cells == block.size or cells * band**2 * width**3 < _DIRECT_WORK
        self.coarser = None if direct else Multigrid(block.halved(), blocks.coarsened())
        square = blocks.diagonal[..., :width]
        square[~square.any(axis=(-2, -1))] = np.eye(width)
        if direct:
            self._factors = self._factorise()
            return
        for layer in square:
            layer[...] = np.linalg.inv(layer)
        self._halo = Halo(block, 1)
        self._sent = np.zeros((*self._halo.shape, blocks.sides, width))
        ghosts = np.subtract(self._halo.shape, block.shape)[:, None] // 2
        inside = np.indices(block.shape).reshape(len(ghosts), -1) + ghosts
        self._place = np.ravel_multi_index(tuple(inside), self._halo.shape)
        strides = np.cumprod([1, *self._halo.shape[:0:-1]])
        self._offset = np.outer(strides, [-1, 1]).ravel()[: blocks.sides]

    def solve(self, right: Array) -> Array:
        """One cycle for `right[*cell, k]`, from a start of zero."""
        if self.coarser is None:
            return self._solve_directly(right)
        x, used = np.zeros(right.shape), np.zeros(right.shape)
        self._sent[...] = 0.0
        self._relax(right, 1, x, used)
        residual = self._received().reshape(right.shape) - used
        correction = self.coarser.solve(_merge(residual, range(right.ndim - 1)))
        x += correction[np.ix_(*(np.arange(count) // 2 for count in self.block.shape))]
        self._relax(right, 0, x, used)
        self._relax(right, -1, x, used)
        return x

    def _relax(self, right: Array, direction: int, x: Array, used: Array) -> None:
        blocks = self._flat(self.blocks.diagonal), self._flat(self.blocks.outflow)
        right, x, sent, used = map(self._flat, (right, x, self._sent, used))
        relax(*blocks, self._place, self._offset, right, direction, x, sent, used)
        self._halo.start(self._sent)
        self._halo.finish()

    def _flat(self, per_cell: Array) -> Array:
        return per_cell.reshape(-1, *per_cell.shape[len(self.block.shape) :])

    def _received(self) -> Array:
        sent = self._flat(self._sent)
        each = (sent[self._place + offset, side ^ 1] for side, offset in enumerate(self._offset))
        return functools.reduce(np.add, each)

    def _factorise(self) -> Any:
        from scipy.sparse import coo_matrix
        from scipy.sparse.linalg import splu

        block, blocks, (functions, size) = self.block, self.blocks, self.blocks.outflow.shape[-3:-1]
        width, index = functions * size, np.array(np.meshgrid(*block.spans, indexing="ij"))
        self._numbers = np.ravel_multi_index(tuple(index), block.mesh_shape)
        own, k = self._numbers[..., None, None] * width, np.arange(width)
        entries = [(blocks.diagonal[..., :width], own + k, own + k[:, None])]
        by_function = k.reshape(functions, size)
        for side in range(blocks.sides):
            beyond = index.copy()
            beyond[blocks.dimension(side)] += 2 * (side % 2) - 1
            other = np.ravel_multi_index(tuple(beyond), block.mesh_shape, mode="wrap") * width
            rows = other[..., None, None, None] + by_function[:, None]
            entries.append((-blocks.side(side), rows, own[..., None] + by_function[..., None]))
        local = np.hstack([np.reshape(np.broadcast_arrays(*entry), (3, -1)) for entry in entries])
        values, rows, columns = np.hstack(block.gather(local[:, local[0] != 0.0]))
        places, count = (
            (rows.astype(np.int32), columns.astype(np.int32)),
            math.prod(block.mesh_shape),
        )
        try:
            return splu(coo_matrix((values, places), (count * width,) * 2).tocsc())
        except RuntimeError:  # singular: every rank's cycle gives NaN, and the step is refused
            return None

    def _solve_directly(self, right: Array) -> Array:
        if self._factors is None:
            return np.full(right.shape, np.nan)
        whole = np.zeros((math.prod(self.block.mesh_shape), right.shape[-1]))
        whole[self._numbers] = right
        solution = self._factors.solve(self.block.sum(whole).ravel())
        return solution.reshape(whole.shape)[self._numbers]
