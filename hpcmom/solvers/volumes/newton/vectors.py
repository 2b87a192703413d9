"""Arithmetic on whole vectors of unknowns. Memory sets its speed, so each takes a single pass."""

from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH, maximum, splat
from hpcmom.compiled.views import lanes, lanes_at, numbers, row, widened
from hpcmom.problem import Array


@kernel
def combine(a: float, x: Array, b: float, y: Array, out: Array, rows: Array) -> None:
    """`out[rows] = a x + b y`."""
    width = x.shape[1]
    for n in range(len(x)):
        one, other, result = row(numbers(x), n), row(numbers(y), n), row(numbers(out), rows[n])
        for k in range(0, width - WIDTH + 1, WIDTH):
            lanes_at(result, k)[0] = a * lanes_at(one, k)[0] + b * lanes_at(other, k)[0]
        for k in range(width & -WIDTH, width):
            result[k] = a * one[k] + b * other[k]


@kernel
def weigh(values: Array, by_cell: Array, by_node: Array, out: Array) -> None:
    """`out[cell, node] = values[cell, node] by_cell[cell] by_node[node]`."""
    for cell in range(len(values)):
        given, result = row(lanes(values), cell), row(lanes(out), cell)
        for n in range(len(by_node) // WIDTH):
            result[n] = given[n] * by_cell[cell] * lanes(by_node)[n]


@kernel
def step_from(values: Array, least: float, step: Array) -> None:
    """Add the `values` to a `step`, so that each keeps at `least` this share."""
    for n in range(values.size // WIDTH):
        lanes(step)[n] = maximum(least * lanes(values)[n], lanes(values)[n] + lanes(step)[n])


@kernel
def add_polynomials(coefficients: Array, basis: Array, slopes: Array, out: Array) -> None:
    """`out[n, node] += slopes[n, node] sum_k coefficients[n, k] basis[k, node]`."""
    vectors, size = basis.shape[1] // WIDTH, len(basis)
    for n in range(len(coefficients)):
        own, slope, result = (
            row(numbers(coefficients), n),
            row(numbers(slopes), n),
            row(lanes(out), n),
        )
        for v in range(vectors):
            value = splat(0.0)
            for k in range(size):
                value += own[k] * lanes(basis)[k, v]
            result[v] += widened(slope, v) * value
