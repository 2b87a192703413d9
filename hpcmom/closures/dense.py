"""The slow, sturdy Newton solver, for one function on one part of one cell.

The fast solver forms the Hessian, which squares the condition number, and evaluates its
polynomial afresh at each step. This one orthogonalises the basis on the active nodes, adds each
step to the nodal values of the polynomial, and searches each line exactly. On a wide grid the
outermost active nodes move by about one node a step, so it may take hundreds.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.closures.dual import TOLERANCE
from hpcmom.closures.rules import EXPONENTIAL, Rule
from hpcmom.compiled.jit import formula, inner, kernel
from hpcmom.compiled.lanes import Lanes, bits, exp, maximum, minimum, splat, total, where
from hpcmom.compiled.views import View, lanes, numbers, row, scratch, scratch_numbers
from hpcmom.problem import Array

SOLVED, UNREALISABLE, GAVE_UP = range(3)
_STEPS = 3000


class Dense(NamedTuple):
    """Find `g = r + a . P` such that the moments of `weight value(g)` are `target`.

    Nodal arrays are `[row, x node]`, padded along x with zero weight; `weight` is `w s`.
    `P_k` is `x[p[k], x node] y[q[k], row]`, and
    `scale` is what each moment's residual is measured against.
    """

    rule: Rule
    x: Array
    y: Array
    p: Array
    q: Array
    weight: Array
    r: Array
    target: Array
    scale: Array


@formula
def _value(rule: Rule, g: Lanes) -> tuple[Lanes, Lanes]:
    """`value(g)` and its derivative."""
    if rule.weight == EXPONENTIAL:
        value = exp(minimum(g, 200.0))
        return value, value
    return maximum(g, rule.lowest), where(g > rule.lowest, 1.0, 0.0)


@inner
def _polynomial(dense: Dense, a: View, out: View) -> None:
    x, line = lanes(dense.x), scratch_numbers(1, len(dense.x))
    for j in range(dense.weight.shape[0]):
        for p in range(len(dense.x)):
            line[p] = 0.0
        for k in range(len(dense.p)):
            line[dense.p[k]] += a[k] * dense.y[dense.q[k], j]
        for v in range(dense.weight.shape[1] >> 3):
            value = splat(0.0)
            for p in range(len(dense.x)):
                value += line[p] * x[p, v]
            out[j, v] = value


@inner
def _active_rows(dense: Dense, g: Array, values: Array, root: Array, residual: View) -> int:
    """Fill in `values` and `residual`; `root[k]` gets `P_k sqrt(weight slope)` on active nodes.

    Returns how many vectors of `root` are in use.
    """
    size, count, slope = len(dense.p), 0, scratch(1, 1)
    for k in range(size):
        residual[k] = dense.target[k]
    for j in range(g.shape[0]):
        for v in range(g.shape[1] >> 3):
            lanes(values)[j, v], slope[0] = _value(dense.rule, lanes(g)[j, v])
            for i in range(8 * v, 8 * v + 8 if bits(slope[0] > 0.0) else 0):
                factor = np.sqrt(dense.weight[j, i] * numbers(slope)[i - 8 * v])
                if factor > 0.0:
                    for k in range(size):
                        term = dense.x[dense.p[k], i] * dense.y[dense.q[k], j]
                        residual[k] -= dense.weight[j, i] * values[j, i] * term
                        root[k, count] = factor * term
                    count += 1
    for k in range(size):
        for n in range(count, (count + 7) & ~7):
            root[k, n] = 0.0
    return (count + 7) >> 3


@inner
def _dot(count: int, a: View, b: View) -> float:
    result = splat(0.0)
    for n in range(count):
        result += a[n] * b[n]
    return float(total(result))


@inner
def _newton_step(size: int, count: int, root: View, step: View) -> float:
    """Turn the residual in `step` into the Newton step, by modified Gram-Schmidt on `root`.

    Returns the dual's rate of descent along it.
    """
    upper, descent = scratch_numbers(size, size), 0.0
    for k in range(size):  # this floor keeps the step finite when few nodes are active
        upper[k, k] = 1e-28 * _dot(count, row(root, k), row(root, k)) + 1e-100
    for k in range(size):
        column = row(root, k)
        upper[k, k] = norm = np.sqrt(upper[k, k] + _dot(count, column, column))
        step[k] /= norm
        descent += step[k] * step[k]
        for n in range(k + 1, size):
            other = row(root, n)
            upper[k, n] = _dot(count, column, other) / norm
            step[n] -= upper[k, n] * step[k]
            share = upper[k, n] / norm
            for v in range(count):
                other[v] -= share * column[v]
    for k in range(size - 1, -1, -1):
        for n in range(k + 1, size):
            step[k] -= upper[k, n] * step[n]
        step[k] /= upper[k, k]
    return descent


@inner
def _search(dense: Dense, g: View, values: View, change: View, descent: float) -> float:
    """Where the dual's derivative along `change` vanishes, by Newton's method within a bracket."""
    low, high, length, weight = 0.0, np.inf, 1.0, lanes(dense.weight)
    for attempt in range(200):
        first = second = splat(0.0)
        for n in range(dense.weight.size >> 3):
            value, slope = _value(dense.rule, g[n] + length * change[n])
            first += weight[n] * change[n] * (value - values[n])
            second += weight[n] * change[n] * change[n] * slope
        derivative = total(first) - descent
        if abs(derivative) <= 1e-3 * descent or high - low <= 1e-15 * length:
            break
        low, high = (length, high) if derivative < 0.0 else (low, length)
        length -= derivative / total(second)
        if not low < length < high or attempt % 8 == 7:
            length = 4.0 * low if high == np.inf else np.sqrt(max(low, 1e-4 * high) * high)
    return length


@kernel
def solve_dense(dense: Dense, a: Array, values: Array, nodal: Array, root: Array) -> int:
    """Improve `a`, and leave `value(g)` in `values`. `nodal` and `root` are work space."""
    size, count, g, change = len(a), values.size >> 3, lanes(nodal[0]), lanes(nodal[1])
    step, met = scratch_numbers(1, size), 0
    _polynomial(dense, numbers(a), g)
    for n in range(count):
        g[n] += lanes(dense.r)[n]
    for _ in range(_STEPS):
        used, error = _active_rows(dense, nodal[0], values, root, step), 0.0
        for k in range(size):
            error = max(error, abs(step[k]) / dense.scale[k]) if step[k] == step[k] else np.inf
        met += error <= TOLERANCE
        if error <= 1e-15 or (error <= TOLERANCE and met > 2):
            return SOLVED
        descent, aim, rises = _newton_step(size, used, lanes(root), step), 0.0, 0
        if not descent < np.inf:
            break
        _polynomial(dense, step, change)
        for k in range(size):
            aim += dense.target[k] * step[k]
        for n in range(count):
            rises |= bits(change[n] > 0.0)
        if dense.rule.lowest == 0.0 and aim > 0.0 and not rises and error > TOLERANCE:
            return UNREALISABLE  # a polynomial that is nowhere positive has a positive moment
        length = _search(dense, g, lanes(values), change, descent)
        for k in range(size):
            a[k] += length * step[k]
        for n in range(count):
            g[n] += length * change[n]
    return GAVE_UP
