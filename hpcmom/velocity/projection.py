"""From nodal values to moments, and to the moments of their flux through a side."""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcmom.compiled.jit import constant, inner, kernel
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.records import record
from hpcmom.compiled.transpose import totals
from hpcmom.compiled.views import View, aligned, lanes, numbers, row, scratch, window
from hpcmom.problem import Array
from hpcmom.velocity.grid import Grid, Parts, boxes, build_parts, leaving_speed
from hpcmom.velocity.monomials import Monomials, monomials_in, monomials_of

PLAIN = -1
"""In place of a side: the moments of the values themselves."""

_GROUP = 4
"""So many lines are summed in registers by code that serves every degree."""


class Unrolled(NamedTuple):
    """One entry for each power of `xi_x`, each line of monomials and each direction.

    A tuple's length is part of its type. So a kernel that takes this is compiled for each `M`,
    and its loops over powers and lines unroll into registers.
    """

    powers: tuple[int, ...]
    lines: tuple[int, ...]
    directions: tuple[int, ...]


@record
class Projection(NamedTuple):
    """Quadrature weights times test functions: set `(side + 1) parts + part` for each pair.

    A test function is `along[set, p, node] across[set, n, line]`, where `n` counts the rows of
    the set's `support`. Line `t` of the `size` moments starts at `lines[t]`.
    """

    along: Array
    across: Array
    support: Parts
    lines: Array
    parts: int
    functions: int
    size: int


def unrolled(grid: Grid, degree: int) -> Unrolled:
    lines = math.comb(degree + len(grid.size) - 2, degree - 1)
    return Unrolled(*(tuple(range(count)) for count in (degree, lines, len(grid.size))))


def for_any_degree(loops: Unrolled) -> Unrolled:
    """For `project` alone, with a type that does not depend on the degree."""
    powers: Any = np.array(loops.powers)
    return Unrolled(powers, tuple(range(_GROUP)), loops.directions)


@constant
def line_table(degree: int, lines: int, directions: int) -> Array:
    """Of `Unrolled` loops: each line's first monomial, and then its powers of `xi_y` onwards."""
    monomials = monomials_in(degree, directions, directions)
    first = monomials.lines[:-1]
    return np.c_[first, monomials.power[first, 1:]]


@constant
def line_lengths(degree: int, lines: int, directions: int) -> Array:
    return np.diff(monomials_in(degree, directions, directions).lines)


def build_projection(grid: Grid, degree: int, parts: Parts, sides: int = 0) -> Projection:
    monomials, columns = monomials_of(grid, degree), len(grid.size)
    weights, spans = [], []
    for side in range(PLAIN, sides):
        for span in parts.span:
            index = np.arange(grid.nodes.shape[1])
            weight = grid.weights * ((span[:, :1] <= index) & (index < span[:, 1:]))
            if side != PLAIN:
                weight[side // 2] *= leaving_speed(grid.nodes[side // 2], side)
            weights.append(weight)
            spans.append([_extent(weight[d]) for d in range(columns)])
    tests = np.array(weights)[:, :, None] * grid.nodes[:, None] ** np.arange(degree)[:, None]
    support = boxes(grid, np.array(spans))
    along = aligned(tests[:, 0, :, : grid.vectors * WIDTH])
    across = _across(grid, monomials, tests, support, len(unrolled(grid, degree).lines))
    counts = len(parts.span), grid.functions, monomials.size
    return Projection(along, across, support, monomials.lines, *counts)


def whole_projection(grid: Grid, degree: int) -> tuple[Unrolled, Projection]:
    """What `project` needs for the moments of the whole grid."""
    return unrolled(grid, degree), build_projection(grid, degree, build_parts(grid, False))


def _extent(weights: Array) -> tuple[int, int]:
    used = np.flatnonzero(weights)
    return (used[0], used[-1] + 1) if len(used) else (0, 0)


def _across(grid: Grid, monomials: Monomials, tests: Array, support: Parts, lines: int) -> Array:
    power = monomials.power[monomials.lines[:-1]]
    across = np.zeros((len(tests), grid.rows, max(lines, _GROUP)))
    for table, test, rows in zip(across, tests, support.rows, strict=True):
        node = grid.node_of[rows]
        factors = [test[d][power[:, d], node[:, d, None]] for d in range(1, len(grid.size))]
        table[:, : len(power)] = np.prod(factors, axis=0)
    return across


@inner
def project(loops: Unrolled, projection: Projection, side: int, values: View, out: View) -> None:
    """`out[part, function, k]`: the moments of a cell's values, or of their flux out of `side`.

    The sums are factorised: across the rows first, for a group of lines at a time, then along them.
    """
    m, group, size = len(loops.powers), len(loops.lines), projection.size
    column, line_sums, lines = scratch(1, group), scratch(1, m), projection.across.shape[2]
    vectors, height = projection.along.shape[2] // WIDTH, projection.across.shape[1]
    count, support = projection.functions * size, projection.support
    columns, moments = scratch(vectors, lines), scratch(1, count + m)
    for part in range(projection.parts):
        test, result = (side + 1) * projection.parts + part, window(out, part * count, count)
        along = window(lanes(projection.along), test * m * vectors, m * vectors)
        across = window(numbers(projection.across), test * height * lines, height * lines)
        rows, span = row(numbers(support.rows), test), numbers(support.span)
        first = span[test * support.span.shape[1], 0] // WIDTH
        stop = (span[test * support.span.shape[1], 1] + WIDTH - 1) // WIDTH
        if first == stop or support.crossed[test] == 0:
            for k in range(count):
                result[k] = 0.0
            continue
        for h in range(projection.functions):
            for start in range(0, len(projection.lines) - 1, group):
                line = min(start, lines - group)
                for v in range(first, stop):
                    for t in range(group):
                        column[t] = 0.0
                    for n in range(support.crossed[test]):
                        value = values[(h * vectors + v) * height + rows[n]]
                        for t in range(group):
                            column[t] += value * across[n * lines + line + t]
                    for t in range(group):
                        columns[v, line + t] = column[t]
            for t in range(len(projection.lines) - 1):
                for p in range(m):
                    line_sums[p] = 0.0
                for v in range(first, stop):
                    for p in range(m):
                        line_sums[p] += columns[v, t] * along[p, v]
                for p in range(m):  # those of too high a degree are overwritten by the next line
                    moments[h * size + numbers(projection.lines)[t] + p] = line_sums[p]
        totals(count, moments, result)


@kernel
def project_rows(
    loops: Unrolled, projection: Projection, jobs: Array, values: Array, out: Array
) -> None:
    """`project` for each of the `jobs`: a row of `values`, a side, and a row of `out`."""
    for n in range(len(jobs)):
        source, target = row(lanes(values), jobs[n, 0]), row(numbers(out), jobs[n, 2])
        project(loops, projection, jobs[n, 1], source, target)


def jobs_of(sources: Array, side: Array | int, targets: Array) -> Array:
    jobs = np.empty((len(sources), 3), np.int32)
    jobs[:, 0], jobs[:, 1], jobs[:, 2] = sources, side, targets
    return jobs


def moments_of(loops: Unrolled, projection: Projection, values: Array, side: int = PLAIN) -> Array:
    """`project` for every row of `values`."""
    out = np.empty((len(values), projection.parts * projection.functions * projection.size))
    every = np.arange(len(values))
    project_rows(loops, projection, jobs_of(every, side, every), np.ascontiguousarray(values), out)
    return out
