"""The incomplete block LU factors of a matrix on a lattice, which have no entries beyond its own.

With neighbours only along the axes, these differ from the matrix only in their diagonal blocks
(Meijerink and van der Vorst, Math. Comp. 31, 1977).
"""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from hpcmom.problem import Array


class Incomplete:
    """The matrix's items are sorted by their `fronts`, within which none is coupled to another.

    It is applied in single precision, one front at a time.
    """

    def __init__(self, matrix: Any, fronts: Array) -> None:
        count, size, blocks, column = len(fronts), matrix.blocksize[0], matrix.data, matrix.indices
        row = np.repeat(np.arange(count), np.diff(matrix.indptr))
        keys = row * count + column
        opposite = np.searchsorted(keys, column.astype(np.int64) * count + row)
        pivots, onward = blocks[row == column], fronts[column] - fronts[row]
        self._steps = []
        for first, stop in pairwise(np.r_[np.unique(fronts, return_index=True)[1], count].tolist()):
            own = np.arange(matrix.indptr[first], matrix.indptr[stop])
            lower, upper = own[onward[own] < 0], own[onward[own] > 0]
            np.subtract.at(
                pivots, row[lower], blocks[lower] @ pivots[column[lower]] @ blocks[opposite[lower]]
            )
            pivots[first:stop] = np.linalg.inv(pivots[first:stop])
            halves = (
                sparse.bsr_array(
                    ((pivots[row[some]] @ blocks[some]).astype(np.float32), column[some],
                     np.searchsorted(row[some], np.arange(first, stop + 1))),
                    shape=((stop - first) * size, count * size),
                )
                for some in (lower, upper)
            )  # fmt: skip
            self._steps.append((slice(first * size, stop * size), *halves))
        self._inverses = pivots

    def __call__(self, right: Array) -> Array:
        found = (self._inverses @ right.reshape(len(self._inverses), -1, 1)).ravel()
        size = np.abs(found).max() + 1e-300
        x = (found / size).astype(np.float32)
        for own, lower, _ in self._steps[1:]:
            x[own] -= lower @ x
        for own, _, upper in self._steps[-2::-1]:
            x[own] -= upper @ x
        return size * x.astype(float)
