"""The multigrid's coarsest system, which every rank factorises whole."""

import math
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.blocks import Blocks, Neighbours

_COARSEST_WORK, _WHOLE_WORK = 3e6, 2e8
"""The most multiply-adds of a banded factorisation: for a cycle, and in place of many cycles."""
_DENSE = 400
"""So few unknowns are inverted in less time than a sparse solver takes to load."""

Coupling = tuple[int, int, Array]
"""`(i, j, matrix[cell, l, k])`: how equation `k` at `i` depends on unknown `l` at `j`, where both
count as in `Neighbours.around`."""


def is_small(block: Block, width: int, whole: bool) -> bool:
    cells = math.prod(block.mesh_shape)
    band = cells // max(block.mesh_shape)
    return cells == block.size or cells * band**2 * width**3 < (
        _WHOLE_WORK if whole else _COARSEST_WORK
    )


def _couplings(blocks: Blocks) -> Iterator[Coupling]:
    width, (functions, size) = blocks.width, blocks.outflow.shape[-3:-1]
    yield 0, 0, blocks.diagonal[..., :width].reshape(-1, width, width)
    for side in range(blocks.sides):
        by_function = blocks.side(side).reshape(-1, functions, size, size)
        whole = np.einsum("nhlk,hg->nhlgk", by_function, np.eye(functions))
        yield 1 + side, 0, -whole.reshape(-1, width, width)


class Direct:
    """The inverse of `blocks`, plus `more` couplings. Collective, as is `solve`."""

    def __init__(self, block: Block, blocks: Blocks, more: Iterator[Coupling]) -> None:
        self._block, self._cells, width = block, math.prod(block.mesh_shape), blocks.width
        self._numbers = np.ravel_multi_index(np.ix_(*block.spans), block.mesh_shape).ravel()
        first = Neighbours(block, blocks.sides).around(self._numbers).astype(np.int32) * width
        local = []
        for i, j, matrix in chain(_couplings(blocks), more):
            cell, unknown, equation = found = matrix.nonzero()
            local.append([matrix[found], first[cell, i] + equation, first[cell, j] + unknown])
        values, rows, columns = np.hstack(block.gather(np.hstack(local)))
        places = rows.astype(np.int32), columns.astype(np.int32)
        self._inverse = _inverse(self._cells * width, values, places)

    def solve(self, right: Array) -> Array:
        whole = np.zeros((self._cells, right.shape[-1]))
        whole[self._numbers] = right
        return self._inverse(self._block.sum(whole).ravel()).reshape(whole.shape)[self._numbers]


def _inverse(size: int, values: Array, places: tuple[Array, Array]) -> Callable[[Array], Array]:
    """Of a sparse matrix. If that is singular every rank's cycle gives NaN, and its step fails."""
    try:
        if size <= _DENSE:
            matrix = np.zeros((size, size))
            np.add.at(matrix, places, values)
            return np.linalg.inv(matrix).dot
        from scipy.sparse import coo_matrix
        from scipy.sparse.linalg import splu

        return splu(coo_matrix((values, places), (size, size)).tocsc()).solve
    except (RuntimeError, np.linalg.LinAlgError):
        return lambda right: np.nan * right
