"""Aggregation multigrid for `Blocks`, with block Gauss-Seidel as the smoother.

Each rank merges its cells in pairs, which for upwind fluxes gives the same scheme on a coarser
mesh. Long thin cells are merged across only, until they are square. See Trottenberg, Oosterlee and
Schuller, Multigrid (2001), section 5.1 and appendix A.
"""

from collections.abc import Iterator

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.blocks import Blocks, Neighbours, merged
from hpcmom.solvers.volumes.newton.direct import Coupling, Direct, is_small
from hpcmom.solvers.volumes.newton.smoother import relax

_STRONG = 0.4
"""Cells are merged along an axis that carries this share of the flux of the strongest."""


class Multigrid:
    """One level and all coarser ones. Takes over `blocks`. Collective, as is `cycle`.

    If it is `direct` the cycle is exact, and its system includes the couplings of `more`.
    Vectors are `[cell, k]`, for all the block's cells in order.
    """

    def __init__(self, block: Block, blocks: Blocks, more: Iterator[Coupling] | None) -> None:
        self.block, self.blocks, width = block, blocks, blocks.width
        for side in range(blocks.sides):
            along = blocks.dimension(side)
            if block.periodic[along] and block.mesh_shape[along] == 1:
                blocks.absorb(blocks.side(side))
                blocks.side(side)[...] = 0.0
        small = is_small(block, width, more is not None)
        if not small:
            self._merged = self._strong_dimensions()
            self._coarser = Multigrid(
                block.halved(self._merged), blocks.coarsened(self._merged), None
            )
        square = blocks.diagonal[..., :width]
        square[~square.any(axis=(-2, -1))] = np.eye(width)
        self.direct = Direct(block, blocks, more or iter(())) if small else None
        if small:
            return
        for layer in square:
            layer[...] = np.linalg.inv(layer)
        self._neighbours = Neighbours(block, blocks.sides)
        self._sent = self._neighbours.zeros(blocks.sides, width)
        index = (np.arange(n) >> (d in self._merged) for d, n in enumerate(block.shape))
        self._parent = np.ravel_multi_index(np.ix_(*index), self._coarser.block.shape).ravel()

    def cycle(self, right: Array, start: Array | None = None) -> Array:
        """A better solution than `start`, which is zero if left out."""
        if self.direct:
            return self.direct.solve(right)
        x, used = np.zeros(right.shape) if start is None else start.copy(), np.zeros(right.shape)
        if start is None:
            self._sent[...] = 0.0
        else:
            self._relax(right, 0, x, used)
        self._relax(right, 1, x, used)
        residual = self._neighbours.received(self._sent) - used
        coarse = merged(residual.reshape(*self.block.shape, -1), self._merged)
        coarse, coarser = coarse.reshape(-1, right.shape[1]), self._coarser
        correction = coarser.cycle(coarse)
        if len(self._merged) > 1 and not coarser.direct:  # a W-cycle, where it is cheap
            correction = coarser.cycle(coarse, correction)
        x += correction[self._parent]
        self._relax(right, 0, x, used)
        self._relax(right, -1, x, used)
        return x

    def _strong_dimensions(self) -> list[int]:
        block, blocks, flux = self.block, self.blocks, np.zeros(len(self.block.shape))
        for side in range(blocks.sides):
            flux[blocks.dimension(side)] += np.abs(blocks.side(side)[..., 0, 0, 0]).sum()
        flux = np.where(np.greater(block.mesh_shape, block.blocks), block.sum(flux), -1.0)
        return np.flatnonzero(~(flux < _STRONG * np.nan_to_num(flux).max())).tolist()

    def _relax(self, right: Array, direction: int, x: Array, used: Array) -> None:
        blocks, neighbours = self.blocks, self._neighbours
        inverse, outflow = (
            each.reshape(-1, *each.shape[len(blocks.shape) :])
            for each in (blocks.diagonal, blocks.outflow)
        )
        where = neighbours.place, neighbours.offset
        relax(inverse, outflow, *where, right, direction, x, self._sent, used)
        neighbours.share(self._sent)
