"""The block system `D x - sum_neighbours (A x)` on one rank, and its coarser likenesses."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmom.compiled.views import padded
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.problem import Array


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

    @property
    def width(self) -> int:
        """The unknowns of one cell."""
        return int(self.diagonal.shape[-2])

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

    def coarsened(self, dimensions: list[int]) -> "Blocks":
        """With pairs of cells merged along these."""
        diagonal, outflow = merged(self.diagonal, dimensions), merged(self.outflow, dimensions)
        coarse = Blocks(diagonal, outflow, self.sides)
        for side in range(self.sides):
            if (along := self.dimension(side)) in dimensions:
                inner, pairs = np.zeros_like(coarse.side(side)), self.shape[along] // 2
                before = (slice(None),) * along
                fine = self.side(side)[*before, 1 - side % 2 : 2 * pairs : 2]
                inner[*before, :pairs] = merged(fine, [d for d in dimensions if d != along])
                coarse.absorb(inner)
                coarse.side(side)[...] -= inner
        return coarse


def spread(blocks: Array) -> Array:
    """From one block per function, `[..., function, k, l]`, to the block-diagonal matrix."""
    functions, size = blocks.shape[-3], blocks.shape[-1]
    full = np.zeros((*blocks.shape[:-3], functions * size, functions * size), blocks.dtype)
    for h in range(functions):
        full[..., h * size : (h + 1) * size, h * size : (h + 1) * size] = blocks[..., h, :, :]
    return full


def merged(cells: Array, dimensions: list[int]) -> Array:
    """Sum neighbouring pairs along these dimensions; an odd one out stays alone."""
    for along in dimensions:
        fine = cells.swapaxes(0, along)
        coarse = fine[::2].copy()
        coarse[: len(fine) // 2] += fine[1::2]
        cells = coarse.swapaxes(0, along)
    return np.ascontiguousarray(cells)


class Neighbours:
    """A block's cells, in order, within one layer of ghosts.

    Cell `n` is at `place[n]`, and the one beyond a side lies `offset[side]` further on.
    """

    def __init__(self, block: Block, sides: int) -> None:
        self._halo = Halo(block, 1)
        shape = self._halo.shape
        ghosts = np.subtract(shape, block.shape)[:, None] // 2
        inside = np.indices(block.shape).reshape(len(ghosts), -1) + ghosts
        self.place = np.ravel_multi_index(tuple(inside), shape)
        self.offset = np.outer(np.cumprod([1, *shape[:0:-1]]), [-1, 1]).ravel()[:sides]

    def zeros(self, *shape: int) -> Array:
        """So many numbers for each place."""
        return np.zeros((np.prod(self._halo.shape), *shape))

    def share(self, by_place: Array) -> None:
        """Collective. Fill the ghosts."""
        self._halo.fill(by_place.reshape(*self._halo.shape, -1))

    def around(self, by_cell: Array) -> Array:
        """Collective. `[cell, j]` has a cell's own numbers, and then those beyond each side."""
        by_place = self.zeros(*by_cell.shape[1:])
        by_place[self.place] = by_cell
        self.share(by_place)
        return by_place[self.stencil()]

    def stencil(self) -> Array:
        """The places for `around`."""
        return self.place[:, None] + np.r_[0, self.offset]

    def received(self, sent: Array) -> Array:
        """By each cell, if `sent[place, side]` leaves through that side."""
        each = (sent[self.place + offset, side ^ 1] for side, offset in enumerate(self.offset))
        return functools.reduce(np.add, each)
