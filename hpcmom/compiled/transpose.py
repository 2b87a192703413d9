"""Between rows of numbers, one per cell, and `Lanes` that hold eight cells each."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import WIDTH, Lanes, total
from hpcmom.compiled.views import View, lanes_at, numbers, row, scratch, span
from hpcmom.problem import Array


def _interleave(typing: Any, square: Any) -> Any:
    """Transpose a view's first eight `Lanes` in place, by three rounds of pairwise shuffles."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, index = (
            span(context, builder, arguments[0], ir.IntType(64)(0), WIDTH),
            ir.IntType(32),
        )
        places = [builder.gep(start, [index(k)]) for k in range(WIDTH)]
        rows = [builder.load(place, align=8) for place in places]
        for step in (1, 2, 4):
            low = [k + WIDTH - step if k & step else k for k in range(WIDTH)]
            orders = (ir.VectorType(index, WIDTH)([k + s for k in low]) for s in (0, step))
            picks = dict(zip((0, step), orders, strict=True))
            rows = [
                builder.shuffle_vector(rows[k & ~step], rows[k | step], picks[k & step])
                for k in range(WIDTH)
            ]
        for result, place in zip(rows, places, strict=True):
            builder.store(result, place, align=8)
        return context.get_dummy_value()

    return types.none(square), lower


_transpose: Any = intrinsic(_interleave)


@formula
def _row(table: View, cells: Array, n: int) -> View:
    return row(table, numbers(cells)[min(n, len(cells) - 1)])


@inner
def gather(table: View, cells: Array, first: int, offset: int, count: int, out: View) -> None:
    """`out[k] = table[cell, offset + k]` for the eight cells from `cells[first]` on.

    Lanes past the end of the list repeat its last cell.
    """
    square = scratch(1, WIDTH)
    for k in range(count if count < WIDTH else 0):
        for lane in range(WIDTH):
            numbers(out)[k, lane] = _row(table, cells, first + lane)[offset + k]
    for start in range(0, count if count >= WIDTH else 0, WIDTH):
        k = min(start, count - WIDTH)
        for lane in range(WIDTH):
            square[lane] = lanes_at(_row(table, cells, first + lane), offset + k)[0]
        _transpose(square)
        for n in range(WIDTH):
            out[k + n] = square[n]


@inner
def scatter(table: View, cells: Array, first: int, offset: int, count: int, values: View) -> None:
    """The inverse of `gather`. Last lane first, so the repeats are overwritten."""
    square = scratch(1, WIDTH)
    for k in range(count if count < WIDTH else 0):
        for lane in range(WIDTH - 1, -1, -1):
            _row(table, cells, first + lane)[offset + k] = numbers(values)[k, lane]
    for start in range(0, count if count >= WIDTH else 0, WIDTH):
        k = min(start, count - WIDTH)
        for n in range(WIDTH):
            square[n] = values[k + n]
        _transpose(square)
        for lane in range(WIDTH - 1, -1, -1):
            lanes_at(_row(table, cells, first + lane), offset + k)[0] = square[lane]


@formula
def _eight_totals(values: View, first: int) -> Lanes:
    square = scratch(1, WIDTH)
    for n in range(WIDTH):
        square[n] = values[first + n]
    _transpose(square)
    low, high = square[0] + square[1], square[4] + square[5]
    return (low + (square[2] + square[3])) + (high + (square[6] + square[7]))


@inner
def totals(count: int, values: View, out: View) -> None:
    """`out[k]` is the sum of the lanes of `values[k]`."""
    for k in range(count if count < WIDTH else 0):
        out[k] = total(values[k])
    for start in range(0, count if count >= WIDTH else 0, WIDTH):
        k = min(start, count - WIDTH)
        lanes_at(out, k)[0] = _eight_totals(values, k)
