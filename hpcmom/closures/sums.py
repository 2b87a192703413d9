"""The sums over the velocity grid that the dual Newton solver needs, for eight cells at once.

All are sum-factorised: along each row of nodes first, then down the rows. These loops are where
a moment run spends most of its time.
"""

from typing import Any, NamedTuple

from hpcmom.closures.rules import EXPONENTIAL, Rule, node_terms, resting_ratio
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, bits, exp, mask_of, maximum, splat, where
from hpcmom.compiled.views import View, from_row, scratch
from hpcmom.velocity.basis import Powers, position
from hpcmom.velocity.grid import Direction

GROUP = 4
"""Nodes along x are taken this many at a time, to share one test of whether any is active."""


class Table(NamedTuple):
    """Along one direction: `c[i]`, `r[i]` and `test[i, p] = w s c^p` for `p < 2 M - 1`.

    The first `negative` entries have `xi < 0`. Entries of zero weight fill up whole groups.
    """

    c: View
    r: View
    test: View
    size: int
    negative: int


class Rows(NamedTuple):
    """What a pass over the grid found in the rows that have an active node.

    `index[0]` counts those rows and `index[1 + n]` is the n-th. `values[2 n + half, p]` is the
    `c_x^p` moment, `p <= M`, of `W` over `xi_x < 0` and over the rest. `active[n, i]` holds the
    lanes in which `W` is not clipped.
    """

    index: View
    values: View
    active: View


@formula
def padded_sizes(direction: Direction, group: int) -> tuple[int, int]:
    """A table's `size` and `negative`."""
    negative = (direction.negative + group - 1) & -group
    return negative + ((direction.size - direction.negative + group - 1) & -group), negative


@inner
def tabulate(
    rule: Rule, m: int, direction: Direction, frame: View, axis: int, table: Table
) -> None:
    if direction.size == 1:
        table.c[0], table.r[0] = 0.0, resting_ratio(rule)
        for p in range(2 * m - 1):
            table.test[0, p] = p == 0
        return
    for n in range(table.size):
        wanted = n + direction.negative - table.negative
        i = min(max(wanted, 0), direction.size - 1)
        weight = direction.weights[i]
        node, relative = splat(direction.nodes[i]), splat(weight / direction.spacing)
        c, s, table.r[n] = node_terms(rule, frame, axis, node, relative)
        table.c[n], term = c, (weight if i == wanted else 0.0) * s
        for p in range(2 * m - 1):
            table.test[n, p] = term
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
def sum_values(powers: Powers, rule: Rule, x: Table, y: Table, a: View, rows: Rows) -> None:
    """Evaluate `W(a)` on the grid, and fill in `rows`."""
    m, count = len(powers), 0
    b, moment, g = scratch(1, m), scratch(1, m + 1), scratch(1, GROUP)
    for j in range(y.size):
        along_row(powers, a, y.c[j], b)
        ry, flags, used = y.r[j], from_row(rows.active, count), False
        for half in range(2):
            for p in range(m + 1):
                moment[p] = 0.0
            start, stop = (x.negative, x.size) if half else (0, x.negative)
            for i in range(start, stop if rule.weight == EXPONENTIAL else 0):
                used, value = True, exp(x.r[i] + ry + horner(powers, b, x.c[i]))
                for p in range(m + 1):
                    moment[p] += value * x.test[i * (2 * m - 1) + p]
            for i in range(start, 0 if rule.weight == EXPONENTIAL else stop, GROUP):
                for n in range(GROUP):
                    g[n] = x.r[i + n] * ry + horner(powers, b, x.c[i + n])
                    flags[i + n] = 0
                if bits(maximum(maximum(g[0], g[1]), maximum(g[2], g[3])) > rule.lowest):
                    used = True
                    for n in range(GROUP):
                        flags[i + n], value = bits(g[n] > rule.lowest), maximum(rule.lowest, g[n])
                        for p in range(m + 1):
                            moment[p] += value * x.test[(i + n) * (2 * m - 1) + p]
            for p in range(m + 1):
                rows.values[(2 * count + half) * (m + 1) + p] = moment[p]
        rows.index[1 + count] = j
        count += used
    rows.index[0] = count


def _row_adder(times: int, plus: int) -> Any:
    """`out[p, q] += row[p] test[q]` for `p + q < times M + plus`, fully unrolled."""

    @formula
    def add_row(powers: Powers, planar: bool, row: View, test: View, out: View) -> None:
        degrees = times * len(powers) + plus
        for q in range(degrees):
            factor = test[q]
            for p in range(degrees):
                if p + q < degrees:
                    out[position(degrees, p, q)] += row[p] * factor
            if not planar:
                break

    return add_row


_add_moments, _add_fluxes, _add_gram = _row_adder(1, 0), _row_adder(1, 1), _row_adder(2, -1)


@inner
def sum_moments(powers: Powers, y: Table, rows: Rows, out: View) -> None:
    """Add the moments of `W`."""
    m = len(powers)
    row = scratch(1, m)
    for n in range(int(rows.index[0])):
        for p in range(m):
            row[p] = rows.values[2 * n, p] + rows.values[2 * n + 1, p]
        _add_moments(powers, y.size > 1, row, from_row(y.test, int(rows.index[1 + n])), out)


@inner
def sum_quadrants(powers: Powers, y: Table, rows: Rows, out: View) -> None:
    """Add to `out[2 (xi_y >= 0) + (xi_x >= 0)]` that quadrant's moments, up to degree `M`."""
    m = len(powers)
    row = scratch(1, m + 1)
    for n in range(2 * int(rows.index[0])):
        j = int(rows.index[1 + (n >> 1)])
        for p in range(m + 1):
            row[p] = rows.values[n, p]
        quadrant = from_row(out, 2 * (j >= y.negative) + (n & 1))
        _add_fluxes(powers, y.size > 1, row, from_row(y.test, j), quadrant)


@inner
def sum_slopes(
    powers: Powers, rule: Rule, x: Table, y: Table, a: View, rows: Rows, out: View
) -> None:
    """Add the moments of `dW / d(a . P)` below degree `2 M - 1`."""
    m = len(powers)
    b, moment = scratch(1, m), scratch(1, 2 * m - 1)
    for n in range(int(rows.index[0])):
        j, flags = int(rows.index[1 + n]), from_row(rows.active, n)
        for p in range(2 * m - 1):
            moment[p] = 0.0
        if rule.weight == EXPONENTIAL:
            along_row(powers, a, y.c[j], b)
            for i in range(x.size):
                value = exp(x.r[i] + y.r[j] + horner(powers, b, x.c[i]))
                for p in range(2 * m - 1):
                    moment[p] += value * x.test[i * (2 * m - 1) + p]
        else:
            for i in range(x.size):
                if flags[i]:
                    on = mask_of(flags[i])
                    for p in range(2 * m - 1):
                        moment[p] = where(on, moment[p] + x.test[i * (2 * m - 1) + p], moment[p])
        _add_gram(powers, y.size > 1, moment, from_row(y.test, j), out)
