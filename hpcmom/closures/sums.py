"""The sums over a part's nodes that the dual Newton solver needs, for eight cells at once.

All are sum-factorised: along each row of nodes first, then across the rows. These loops are where
a moment run spends most of its time.
"""

from typing import NamedTuple

from hpcmom.closures.dual import Dual
from hpcmom.closures.rules import EXPONENTIAL, joined
from hpcmom.closures.tables import GROUP, Across, Along
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import EVERY_LANE, Lanes, bits, exp, mask_of, maximum, splat, where
from hpcmom.compiled.views import View, numbers, row, scratch
from hpcmom.velocity.projection import Unrolled, line_lengths, line_table


class Rows(NamedTuple):
    """What a pass over the part found in the `count[0]` rows that have an active node.

    The n-th lies on the entries `entry[n]` of `Across`. `halves[2 n + half, p]` is the `c_x^p`
    moment, `p <= M`, of `W` over `xi_x < 0` and over the rest. `active[n, i]` holds the lanes in
    which `W` is not clipped. `sums[n, p]` is what `sum_across` adds up next.
    """

    count: View
    entry: View
    halves: View
    active: View
    sums: View


@formula
def sums_per_row(m: int) -> int:
    """The columns of `Rows.sums`: whole groups that hold `2 M - 1`."""
    return 2 * m - 1 + (1 - 2 * m) % GROUP


@formula
def _across(loops: Unrolled, table: View, entry: View, power: View) -> Lanes:
    """The product over the directions after x of `table[entry, power]`."""
    product = table[entry[0], power[1]]
    for d in range(2, len(loops.directions)):
        product *= table[entry[d - 1], power[d]]
    return product


@formula
def _along_row(loops: Unrolled, dual: Dual, across: Across, entry: View, a: View, b: View) -> Lanes:
    """On the row at `entry`: return its share of `r`, and leave `a . P = sum_p b[p] c_x^p`."""
    m, lines = len(loops.powers), line_table(loops)
    for p in range(m):
        b[p] = a[p]
    if dual.monomials.size > m:  # a direction without nodes has no lines of its own
        for line in range(1, len(loops.lines)):
            factor = _across(loops, across.power, entry, row(lines, line))
            for p in range(m - 1):
                if p < line_lengths(loops)[line]:
                    b[p] += a[lines[line, 0] + p] * factor
    r = across.r[entry[0]]
    for d in range(2, len(loops.directions)):
        r = joined(dual.rule, r, across.r[entry[d - 1]])
    return r


@formula
def _horner(loops: Unrolled, b: View, c: Lanes) -> Lanes:
    value = b[len(loops.powers) - 1]
    for p in range(len(loops.powers) - 2, -1, -1):
        value = value * c + b[p]
    return value


@formula
def _add_node(loops: Unrolled, along: Along, i: int, value: Lanes, count: int, sums: View) -> None:
    for p in range(count):
        sums[p] += value * along.test[i * (2 * len(loops.powers) - 1) + p]


@inner
def sum_values(
    loops: Unrolled, dual: Dual, along: Along, across: Across, a: View, rows: Rows
) -> None:
    """Evaluate `W(a)` on the part, and fill in `rows`; its `sums` get the whole rows' moments."""
    m, count, rule = len(loops.powers), 0, dual.rule
    b, moment, g = scratch(1, m), scratch(1, m + 1), scratch(1, GROUP)
    for j in range(across.count[0]):
        entry, flags, used = row(across.entry, j), row(rows.active, count), False
        r = _along_row(loops, dual, across, entry, a, b)
        for half in range(2):
            for p in range(m + 1):
                moment[p] = 0.0
            first, stop = along.ends[0] if half else 0, along.ends[half]
            if rule.weight == EXPONENTIAL:
                used = True
                for i in range(first, stop):
                    value = exp(along.r[i] + r + _horner(loops, b, along.c[i]))
                    _add_node(loops, along, i, value, m + 1, moment)
            else:
                for i in range(first, stop, GROUP):
                    for n in range(GROUP):
                        g[n] = along.r[i + n] * r + _horner(loops, b, along.c[i + n])
                        flags[i + n] = 0
                    if bits(maximum(maximum(g[0], g[1]), maximum(g[2], g[3])) > rule.lowest):
                        used = True
                        for n in range(GROUP):
                            flags[i + n] = bits(g[n] > rule.lowest)
                            value = maximum(rule.lowest, g[n])
                            _add_node(loops, along, i + n, value, m + 1, moment)
            for p in range(m + 1):
                rows.halves[2 * count + half, p] = moment[p]
        for p in range(m):
            rows.sums[count, p] = rows.halves[2 * count, p] + moment[p]
        for d in range(len(loops.directions) - 1):
            rows.entry[count, d] = entry[d]
        count += used
    rows.count[0] = count


@formula
def _all_active(flags: View, count: int) -> bool:
    i = 0
    while i < count and flags[i] == EVERY_LANE:
        i += 1
    return i == count


@inner
def sum_slopes(
    loops: Unrolled, dual: Dual, along: Along, across: Across, a: View, rows: Rows
) -> None:
    """Give `rows.sums` the rows' moments of `dW / d(a . P)` below degree `2 M - 1`."""
    m = len(loops.powers)
    b, moment, unclipped = scratch(1, m), scratch(1, 2 * m - 1), scratch(1, 2 * m - 1)
    for p in range(2 * m - 1):
        unclipped[p] = 0.0
    for i in range(along.ends[1]):
        _add_node(loops, along, i, splat(1.0), 2 * m - 1, unclipped)
    for n in range(rows.count[0]):
        for p in range(2 * m - 1):
            moment[p] = 0.0
        if dual.rule.weight == EXPONENTIAL:
            r = _along_row(loops, dual, across, row(rows.entry, n), a, b)
            for i in range(along.ends[1]):
                value = exp(along.r[i] + r + _horner(loops, b, along.c[i]))
                _add_node(loops, along, i, value, 2 * m - 1, moment)
        elif _all_active(row(rows.active, n), along.ends[1]):
            for p in range(2 * m - 1):
                moment[p] = unclipped[p]
        else:
            flags = row(rows.active, n)
            for i in range(along.ends[1]):
                if flags[i]:
                    _add_node(
                        loops, along, i, where(mask_of(flags[i]), 1.0, 0.0), 2 * m - 1, moment
                    )
        for p in range(2 * m - 1):
            rows.sums[n, p] = moment[p]


@inner
def sum_across(
    loops: Unrolled,
    power: View,
    lines: View,
    line_count: int,
    across: Across,
    rows: Rows,
    out: View,
) -> None:
    """From `rows.sums` to the moments `out[k]` that have these `power`s, in these `lines`."""
    sums, columns = scratch(1, GROUP), sums_per_row(len(loops.powers))
    for line in range(line_count):
        first, length = lines[line], lines[line + 1] - lines[line]
        powers = row(power, first)
        for group in range(0, length, GROUP):
            for p in range(GROUP):
                sums[p] = splat(0.0)
            for n in range(rows.count[0]):
                factor = _across(loops, across.test, row(rows.entry, n), powers)
                for p in range(GROUP):
                    sums[p] += rows.sums[n * columns + group + p] * factor
            for p in range(GROUP):
                if group + p < length:
                    out[first + group + p] = sums[p]


@inner
def sum_moments(loops: Unrolled, dual: Dual, across: Across, rows: Rows, out: View) -> None:
    """`sum_across` for the monomials below degree `M`."""
    power, lines = dual.monomials.power, dual.monomials.lines
    sum_across(loops, numbers(power), numbers(lines), len(lines) - 1, across, rows, out)


@inner
def sum_gram(loops: Unrolled, dual: Dual, across: Across, rows: Rows, out: View) -> None:
    """`sum_across` for their products."""
    power, lines = dual.gram_power, dual.gram_lines
    sum_across(loops, numbers(power), numbers(lines), len(lines) - 1, across, rows, out)
