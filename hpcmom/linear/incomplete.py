"""The incomplete block LU factors that differ from their matrix only in its diagonal blocks.

With neighbours only along the axes of a lattice, no other factors have fewer entries beyond the
matrix's own (Meijerink and van der Vorst, Math. Comp. 31, 1977).
"""

from typing import Any

import numpy as np

from hpcmom.backends.kernels import Kernel
from hpcmom.backends.memory import Lists
from hpcmom.backends.tracing import in_parallel
from hpcmom.linear.blocks import Matrix, Sparse, few_blocks
from hpcmom.problem import Array


class Incomplete:
    """No two items of the same `fronts` are coupled. Couplings to other ranks' are left out.

    The matrix gets `more` on its diagonal, which is in single precision and is overwritten.
    """

    def __init__(self, matrix: Matrix, fronts: Array, more: Array) -> None:
        between, count, last = matrix.between, len(fronts), int(fronts.max())
        row, column = between[:2]
        inside, (onward, opposite) = np.flatnonzero(column < count), np.zeros((2, len(row)), int)
        ends = row[inside], column[inside]
        onward[inside] = fronts[ends[1]] - fronts[ends[0]]
        opposite[inside[np.lexsort(ends[::-1])]] = inside[np.lexsort(ends)]
        items = np.arange(count)[:, None]
        self._halves = [
            (Lists.by(order, last + 1, items), Sparse.of(matrix.packing, count, between, chosen))
            for order, chosen in ((fronts, onward < 0), (last - fronts, onward > 0))
        ]
        if (row == column).any():
            matrix.packing.add(more, between.only(row == column))
        (first, listed), (starts, lower) = self._halves[0][0], self._halves[0][1].lists
        self._inverses, self._form = more, matrix.packing[:2]
        for front in np.split(listed[:, 0], first[1:-1]):
            for own in (front[some] for some in few_blocks(len(front), more)):
                pivots, counts = matrix.diagonal[own] + more[own], starts[own + 1] - starts[own]
                for n in range(counts.max()):
                    some = lower[starts[own[counts > n]] + n, 1]
                    there = self._inverses[column[some]] @ matrix.blocks(opposite[some])
                    pivots[counts > n] -= matrix.blocks(some) @ there
                self._inverses[own] = np.linalg.inv(pivots)

    def __call__(self, right: Array) -> Array:
        x, room = np.zeros_like(right), np.empty((len(right), *self._form), like=right)
        for half, given in zip(self._halves, (right, 0.0 * right), strict=True):
            _substitute(*half, self._inverses, given, x, room)
        return x


@Kernel
def _substitute(fronts: Lists, half: Sparse, inverses: Any, right: Any, x: Any, room: Any) -> None:
    """`x += inverses (right - half x)`, front by front."""
    packing = half.packing
    for front in fronts.numbers:
        for (item,), row in in_parallel(fronts.listed(front), packing.rows):
            for function, gain in enumerate(half.gained(x, item, row)):
                room[item, function, row] = gain
        for (item,), place in in_parallel(fronts.listed(front), packing.size):
            x[item, place] += inverses[item, place] @ (right[item] - packing.packed(room[item]))
