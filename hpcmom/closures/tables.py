"""A closure's terms on the nodes of one part, for eight cells at once."""

from typing import NamedTuple

from hpcmom.closures.rules import Rule, node_terms
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, maximum, splat
from hpcmom.compiled.views import View
from hpcmom.velocity.gaussian import Gaussian
from hpcmom.velocity.grid import Grid, Parts

GROUP = 4
"""Nodes along x are taken this many at a time, to share one test of whether any is active."""


class Along(NamedTuple):
    """Along the rows: `c[i]`, `r[i]` and `test[i, p] = w s c^p` for `p < 2 M - 1`.

    Entries below `ends[0]` have `xi_x < 0`, and the others end at `ends[1]`. Entries of zero
    weight fill up whole groups.
    """

    c: View
    r: View
    test: View
    ends: View


class Across(NamedTuple):
    """The same for the other directions, and `power[e, p] = c^p`.

    Row `n` of the part, which has `count[0]`, lies on the entries `e = entry[n, d - 1]`.
    `speed[e]` is the node itself.
    """

    r: View
    test: View
    power: View
    speed: View
    entry: View
    count: View


@formula
def room_across(grid: Grid, parts: Parts) -> tuple[int, int]:
    """The most entries and the most rows that a part has."""
    entries = rows = 0
    for part in range(len(parts.crossed)):
        count = 0
        for d in range(1, len(grid.size)):
            count += parts.span[part, d, 1] - parts.span[part, d, 0]
        entries, rows = max(entries, count), max(rows, parts.crossed[part])
    return entries, rows


@formula
def _fill(first: Lanes, c: Lanes, count: int, table: View, entry: int) -> None:
    for p in range(count):
        table[entry, p] = first
        first *= c


@inner
def tabulate_along(
    rule: Rule, m: int, grid: Grid, span: View, gaussian: Gaussian, floor: Lanes, along: Along
) -> Lanes:
    """Returns the largest `|c|`."""
    zero, entry, extent = min(max(grid.negative[0], span[0, 0]), span[0, 1]), 0, splat(0.0)
    for half in range(2):
        first, stop = (zero, span[0, 1]) if half else (span[0, 0], zero)
        for wanted in range(first, stop + (first - stop) % GROUP):
            i = min(wanted, stop - 1)
            node, weight = splat(grid.nodes[0, i]), splat(grid.weights[0, i])
            c, s, along.r[entry] = node_terms(rule, grid, gaussian, floor, 0, node, weight)
            along.c[entry], extent = c, maximum(extent, abs(c))
            _fill(weight * s if i == wanted else splat(0.0), c, 2 * m - 1, along.test, entry)
            entry += 1
        along.ends[half] = entry
    return extent


@inner
def tabulate_across(
    rule: Rule, m: int, grid: Grid, span: View, rows: View, gaussian: Gaussian, floor: Lanes,
    across: Across,
) -> Lanes:  # fmt: skip
    """For the grid's `rows` that cross the part. Returns the largest `|c|`."""
    origin, extent = 0, splat(0.0)
    for d in range(1, len(grid.size)):
        origin -= span[d, 0]
        for i in range(span[d, 0], span[d, 1]):
            node, weight, entry = splat(grid.nodes[d, i]), splat(grid.weights[d, i]), origin + i
            c, s, across.r[entry] = node_terms(rule, grid, gaussian, floor, d, node, weight)
            across.speed[entry], extent = grid.nodes[d, i], maximum(extent, abs(c))
            _fill(weight * s, c, 2 * m - 1, across.test, entry)
            _fill(splat(1.0), c, m, across.power, entry)
        for n in range(across.count[0]):
            across.entry[n, d - 1] = origin + grid.node_of[rows[n], d]
        origin += span[d, 1]
    return extent
