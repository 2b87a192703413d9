"""Between rows of numbers, one per cell, and `Lanes` that hold eight cells each."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import VECTOR, WIDTH, Lanes, lanes_type, total
from hpcmom.compiled.views import View, from_row, numbers, scratch
from hpcmom.problem import Array


def _interleave(typing: Any, square: Any) -> Any:
    """Transpose a view's first eight `Lanes` in place, by three rounds of pairwise shuffles."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, index = builder.extract_value(arguments[0], 0), ir.IntType(32)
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
        for row, place in zip(rows, places, strict=True):
            builder.store(row, place, align=8)
        return context.get_dummy_value()

    return types.none(square), lower


def _at(typing: Any, row: Any, offset: Any) -> Any:
    """A view of numbers, from item `offset` on, as `Lanes`."""
    kind = type(row)(lanes_type)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.gep(builder.extract_value(arguments[0], 0), [arguments[1]], inbounds=True)
        view = context.get_constant_null(kind)
        return builder.insert_value(view, builder.bitcast(start, VECTOR.as_pointer()), 0)

    return kind(row, types.intp), lower


_transpose: Any = intrinsic(_interleave)
lanes_at: Any = intrinsic(_at)


@formula
def _row(table: View, cells: Array, n: int) -> View:
    return from_row(table, numbers(cells)[min(n, len(cells) - 1)])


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
