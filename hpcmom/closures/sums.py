"""The sums over the velocity grid that the dual Newton solver needs, for eight cells at once.

All are sum-factorised: along each row of nodes first, then down the rows. These loops are where
a moment run spends most of its time.
"""

from typing import NamedTuple

from hpcmom.closures.rules import EXPONENTIAL, Rule, node_terms, resting_ratio
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, bits, exp, mask_of, maximum, splat, where
from hpcmom.compiled.views import View, from_row, scratch
from hpcmom.velocity.basis import Powers, position
from hpcmom.velocity.grid import Direction


class Table(NamedTuple):
    """Along one direction: `c[i]`, `r[i]` and `test[i, p] = w s c^p` for `p < 2 M - 1`."""

    c: View
    r: View
    test: View
    size: int
    negative: int


@inner
def tabulate(
    rule: Rule, m: int, direction: Direction, frame: View, axis: int, table: Table
) -> None:
    if direction.size == 1:
        table.c[0], table.r[0] = 0.0, resting_ratio(rule)
        for p in range(2 * m - 1):
            table.test[0, p] = p == 0
        return
    for i in range(direction.size):
        weight = direction.weights[i]
        node, relative = splat(direction.nodes[i]), splat(weight / direction.spacing)
        c, s, table.r[i] = node_terms(rule, frame, axis, node, relative)
        table.c[i], term = c, weight * s
        for p in range(2 * m - 1):
            table.test[i, p] = term
            term *= c


@formula
def along_row(powers: Powers, a: View, c: Lanes, b: View) -> None:
    """`b[p] = sum_q a[p, q] c^q`: the polynomial on one row of nodes."""
    m = len(powers)
    for p in range(m):
        coefficient = a[position(m, p, m - 1 - p)]
        for q in range(m - 2 - p, -1, -1):
            coefficient = coefficient * c + a[position(m, p, q)]
        b[p] = coefficient


@formula
def horner(powers: Powers, b: View, c: Lanes) -> Lanes:
    value = b[len(powers) - 1]
    for p in range(len(powers) - 2, -1, -1):
        value = value * c + b[p]
    return value


@inner
def sum_values(
    powers: Powers, rule: Rule, x: Table, y: Table, a: View, sums: View, active: View
) -> None:
    """`sums[2 j + half, p]`: the `c_x^p` moment, `p <= M`, of `W` on each half of row `j`.

    The halves are `xi_x < 0` and the rest. `active[j, i]` gets the lanes where `W` is not clipped.
    """
    m = len(powers)
    b, moment = scratch(1, m), scratch(1, m + 1)
    for j in range(y.size):
        along_row(powers, a, y.c[j], b)
        ry, flags = y.r[j], from_row(active, j)
        for half in range(2):
            for p in range(m + 1):
                moment[p] = 0.0
            start, stop = (x.negative, x.size) if half else (0, x.negative)
            if rule.weight == EXPONENTIAL:
                for i in range(start, stop):
                    value = exp(x.r[i] + ry + horner(powers, b, x.c[i]))
                    for p in range(m + 1):
                        moment[p] += value * x.test[i, p]
            else:
                for i in range(start, stop):
                    value = x.r[i] * ry + horner(powers, b, x.c[i])
                    flags[i] = lanes_on = bits(value > rule.lowest)
                    if lanes_on:
                        value = maximum(rule.lowest, value)
                        for p in range(m + 1):
                            moment[p] += value * x.test[i, p]
            for p in range(m + 1):
                sums[2 * j + half, p] = moment[p]


@inner
def sum_slopes(
    powers: Powers, rule: Rule, x: Table, y: Table, a: View, active: View, sums: View
) -> None:
    """`sums[j, p]`: the `c_x^p` moment, `p < 2 M - 1`, of `dW / d(a . P)` on row `j`."""
    m = len(powers)
    b, moment = scratch(1, m), scratch(1, 2 * m - 1)
    for j in range(y.size):
        for p in range(2 * m - 1):
            moment[p] = 0.0
        if rule.weight == EXPONENTIAL:
            along_row(powers, a, y.c[j], b)
            for i in range(x.size):
                value = exp(x.r[i] + y.r[j] + horner(powers, b, x.c[i]))
                for p in range(2 * m - 1):
                    moment[p] += value * x.test[i, p]
        else:
            flags = from_row(active, j)
            for i in range(x.size):
                if flags[i]:
                    on = mask_of(flags[i])
                    for p in range(2 * m - 1):
                        moment[p] = where(on, moment[p] + x.test[i, p], moment[p])
        for p in range(2 * m - 1):
            sums[j, p] = moment[p]


@inner
def down_rows(
    degrees: int, rows: int, y: Table, start: int, stop: int, sums: View, step: int, out: View
) -> None:
    """Add `sum_j sums[step j, p] test[j, q]`, over rows `start` to `stop`, to the moments `out`."""
    for q in range(rows):
        first, count = position(degrees, 0, q), degrees - q
        for p in range(0, count, 3):  # three at a time hide the latency of the additions
            p1, p2 = min(p + 1, count - 1), min(p + 2, count - 1)
            m0, m1, m2 = out[first + p], out[first + p1], out[first + p2]
            for j in range(start, stop):
                row, test = from_row(sums, step * j), y.test[j, q]
                m0, m1, m2 = m0 + row[p] * test, m1 + row[p1] * test, m2 + row[p2] * test
            out[first + p], out[first + p1], out[first + p2] = m0, m1, m2
