"""From one cell's multipliers to its nodal values, vectorised along the nodes."""

from typing import NamedTuple

import numpy as np

from hpcmom.closures.close import weight_size
from hpcmom.closures.rules import EXPONENTIAL, Rule, joined, node_terms
from hpcmom.compiled.jit import formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH, Lanes, bits, exp, maximum, splat, where
from hpcmom.compiled.records import record
from hpcmom.compiled.views import View, lanes, numbers, row, scratch, scratch_numbers, window
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import gaussian_size, named, span_of
from hpcmom.velocity.grid import Grid, Parts
from hpcmom.velocity.projection import Unrolled, line_lengths, line_table


@record
class Closed(NamedTuple):
    """Closed cells. Where `listed[cell] >= 0` a fallback left the nodal `values` in that row.

    A function has `size` multipliers on each part.
    """

    rule: Rule
    parts: Parts
    size: int
    multipliers: Array
    weights: Array
    listed: Array
    values: Array


class _Terms(NamedTuple):
    """`c`, `s` and `r` by `[direction, vector]`."""

    c: View
    s: View
    r: View


@inner
def _tabulate(rule: Rule, grid: Grid, span: View, weight: View, terms: _Terms) -> None:
    gaussian, floor = named(grid, weight), splat(weight[gaussian_size(grid)])
    for d in range(len(grid.size)):
        for v in range(span[d, 0] // WIDTH, (span[d, 1] + WIDTH - 1) // WIDTH):
            node, quadrature = lanes(grid.nodes)[d, v], lanes(grid.weights)[d, v]
            found = node_terms(rule, grid, gaussian, floor, d, node, quadrature)
            terms.c[d, v], terms.s[d, v], terms.r[d, v] = found


@inner
def _tabulate_rows(
    loops: Unrolled, grid: Grid, closed: Closed, part: int, terms: _Terms, s: View, r: View,
    monomial: View,
) -> None:  # fmt: skip
    """For the n-th row of the part: its share `s[n]`, `r[n]` and each line's `monomial[n]`."""
    m = len(loops.powers)
    powers = scratch_numbers(len(grid.size), m)
    for n in range(closed.parts.crossed[part]):
        s[n], r[n] = 1.0, 0.0 if closed.rule.weight == EXPONENTIAL else 1.0
        for d in range(1, len(grid.size)):
            i = grid.node_of[closed.parts.rows[part, n], d]
            s[n] *= numbers(row(terms.s, d))[i]
            r[n] = joined(closed.rule, r[n], numbers(row(terms.r, d))[i])
            c, power = numbers(row(terms.c, d))[i], 1.0
            for p in range(m):
                powers[d, p] = power
                power *= c
        for line in range(len(loops.lines)):
            product = 1.0
            for d in range(1, len(grid.size)):
                product *= powers[d, line_table(loops)[line, d]]
            monomial[n, line] = product


@formula
def _along_lines(loops: Unrolled, size: int, a: View, c: Lanes, b: View) -> None:
    """`b[line]`: the sum over each line of `a . P`, without its powers of the other directions."""
    for line in range(len(loops.lines)):
        first, b[line] = line_table(loops)[line, 0], 0.0
        if first < size:  # a direction without nodes has no lines of its own
            for p in range(len(loops.powers) - 1, -1, -1):
                if p < line_lengths(loops)[line]:
                    b[line] = b[line] * c + a[first + p]


@formula
def _polynomial(loops: Unrolled, b: View, monomial: View, n: int) -> Lanes:
    value = b[0]
    for line in range(1, len(loops.lines)):
        value += b[line] * monomial[n * len(loops.lines) + line]
    return value


@inner
def expand(loops: Unrolled, grid: Grid, closed: Closed, cell: int, out: View) -> None:
    rule, parts, height, lines = closed.rule, closed.parts, grid.rows, len(loops.lines)
    b, size, vectors = scratch(1, lines), closed.size, grid.nodes.shape[1] // WIDTH
    count = len(grid.size)
    terms = _Terms(scratch(count, vectors), scratch(count, vectors), scratch(count, vectors))
    s, r = scratch_numbers(1, height), scratch_numbers(1, height)
    monomial = scratch_numbers(height, lines)
    if closed.listed[cell] >= 0:
        for n in range(grid.functions * grid.vectors * height):
            out[n] = lanes(closed.values)[closed.listed[cell], n]
        return
    for part in range(len(parts.crossed)):
        span, rows = span_of(grid, parts, part), row(numbers(parts.rows), part)
        weight = window(
            row(numbers(closed.weights), cell), part * weight_size(grid), weight_size(grid)
        )
        _tabulate(rule, grid, span, weight, terms)
        _tabulate_rows(loops, grid, closed, part, terms, s, r, monomial)
        for h in range(grid.functions):
            first = (part * grid.functions + h) * size
            a = window(row(numbers(closed.multipliers), cell), first, size)
            for v in range(span[0, 0] // WIDTH, (span[0, 1] + WIDTH - 1) // WIDTH):
                cx, rx = terms.c[0, v], terms.r[0, v]
                sx = terms.s[0, v] * named(grid, weight).mass[h]
                _along_lines(loops, size, a, cx, b)
                column = window(out, (h * grid.vectors + v) * height, height)
                # Parts are taken in order, so lanes below this one's first node are done.
                done = lanes(grid.nodes)[0, v] < grid.nodes[0, span[0, 0]]
                if rule.weight == EXPONENTIAL:
                    for n in range(parts.crossed[part]):
                        column[rows[n]] = sx * exp(rx + r[n] + _polynomial(loops, b, monomial, n))
                    continue
                for n in range(parts.crossed[part]):
                    value = rx * r[n] + _polynomial(loops, b, monomial, n)
                    value = sx * s[n] * maximum(rule.lowest, value)
                    column[rows[n]] = where(done, column[rows[n]], value) if bits(done) else value


@kernel
def expand_cells(
    loops: Unrolled, grid: Grid, closed: Closed, chosen: Array, out: Array, rows: Array
) -> None:
    for n in range(len(chosen)):
        expand(loops, grid, closed, chosen[n], row(lanes(out), rows[n]))


@kernel
def _tabulate_all(rule: Rule, grid: Grid, span: Array, weights: Array, out: Array) -> None:
    for n in range(len(weights)):
        terms = _Terms(lanes(out[0, n]), lanes(out[1, n]), lanes(out[2, n]))
        _tabulate(rule, grid, numbers(span), row(numbers(weights), n), terms)


def terms_of(rule: Rule, grid: Grid, span: Array, weights: Array) -> list[list[Array]]:
    """`c`, `s` and `r` for one part's `weights[n]`, each as `[direction][n, node of the part]`."""
    out = np.zeros((3, len(weights), *grid.nodes.shape))
    _tabulate_all(rule, grid, span, np.ascontiguousarray(weights), out)
    return [[term[:, d, slice(*ends)] for d, ends in enumerate(span)] for term in out]
