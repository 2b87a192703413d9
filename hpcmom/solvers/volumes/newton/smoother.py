"""Block Gauss-Seidel, the multigrid's smoother."""

from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.rows import add, copy
from hpcmom.compiled.views import View, numbers, row, scratch, scratch_numbers, widened, window
from hpcmom.problem import Array


@inner
def multiply(columns: int, vectors: int, matrix: View, x: View, out: View) -> None:
    """`out = sum_l x[l] matrix[l]`, for rows of `vectors` whole `Lanes`."""
    for v in range(vectors):
        out[v] = widened(matrix, v) * x[0]
    for first in range(1, columns, 3):
        second, third = min(first + 1, columns - 1), min(first + 2, columns - 1)
        a, b, c = x[first], x[second] * (second > first), x[third] * (third > second)
        for v in range(vectors):
            out[v] += (
                widened(matrix, first * vectors + v) * a
                + widened(matrix, second * vectors + v) * b
                + widened(matrix, third * vectors + v) * c
            )


@kernel
def relax(
    inverse: Array, outflow: Array, place: Array, offset: Array, right: Array, direction: int,
    x: Array, sent: Array, used: Array,
) -> None:  # fmt: skip
    """One Gauss-Seidel sweep, forward (1) or backward (-1); or only refresh `sent` from `x` (0).

    `sent[place[cell], side]`, which has ghosts, is the flux that `x` sends out of a cell to the
    one `offset[side]` further on. `used` gets the sum that a cell received, so that its residual
    is what it would now receive, less that.
    """
    cells, functions, size, columns = outflow.shape
    width = functions * size
    result, load = scratch(1, (columns + inverse.shape[2]) // WIDTH), scratch_numbers(1, width)
    for n in range(cells):
        cell = n if direction >= 0 else cells - 1 - n
        unknown, received = row(numbers(x), cell), row(numbers(used), cell)
        if direction:
            for k in range(width):
                received[k] = 0.0
            for side in range(len(offset)):
                add(width, 1.0, numbers(sent[place[cell] + offset[side], side ^ 1]), received)
            copy(width, received, load)
            add(width, 1.0, row(numbers(right), cell), load)
            multiply(width, inverse.shape[2] // WIDTH, numbers(inverse[cell]), load, result)
            copy(width, numbers(result), unknown)
        for h in range(functions):
            own = window(unknown, h * size, size)
            multiply(size, columns // WIDTH, numbers(outflow[cell, h]), own, result)
            for side in range(len(offset)):
                flux = window(numbers(sent[place[cell], side]), h * size, size)
                copy(size, window(numbers(result), side * size, size), flux)
