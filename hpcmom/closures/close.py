"""Close a list of cells: moments in; multipliers and, if wanted, first-order fluxes out."""

from typing import NamedTuple

from hpcmom.closures.dual import Dual, standardise
from hpcmom.closures.newton import find_multipliers
from hpcmom.closures.outflow import outflow
from hpcmom.closures.sums import Rows, sums_per_row
from hpcmom.closures.tables import (
    GROUP,
    Across,
    Along,
    room_across,
    tabulate_across,
    tabulate_along,
)
from hpcmom.closures.weight import fit_part, weight_floor
from hpcmom.compiled.jit import formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH, Lanes, Mask, bits, splat, where
from hpcmom.compiled.records import record
from hpcmom.compiled.transpose import gather, scatter
from hpcmom.compiled.views import (
    View,
    numbers,
    row,
    scratch,
    scratch_bytes,
    scratch_integers,
    scratch_numbers,
    window,
)
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import gaussian_size, named, span_of
from hpcmom.velocity.grid import Grid, Parts
from hpcmom.velocity.projection import Unrolled

SOLVES, STEPS, COLD_STARTS = range(3)
"""The entries of a `tally`."""

EMPTY = 1e-14
"""A part with a smaller share of its cell's mass holds only round-off. It keeps that, and its
nodal values are zero."""


@record
class Cells(NamedTuple):
    """All that is kept per cell, one row each. `counted` is false for ghost cells.

    `moments` and `multipliers` are `[part, function, k]`. `weights` holds, for each part, its
    Gaussian with the masses of the closure's functions, and then the floor.
    """

    moments: Array
    multipliers: Array
    weights: Array
    counted: Array


@record
class Outflow(NamedTuple):
    """Row `first[n] + side` of `fluxes` gets the flux out of cell `n`, for `sides` sides."""

    sides: int
    fluxes: Array
    first: Array


@formula
def weight_size(grid: Grid) -> int:
    return gaussian_size(grid) + 1


@inner
def _record(
    cells: Cells,
    chosen: Array,
    failed: Mask,
    cold: Mask,
    steps: Lanes,
    unsolved: View,
    tally: Array,
) -> None:
    taken = scratch(1, 1)
    taken[0] = steps
    for lane in range(len(chosen)):
        unsolved[lane] |= bits(failed) >> lane & 1
        if cells.counted[chosen[lane]]:
            tally[SOLVES] += 1
            tally[COLD_STARTS] += bits(cold & ~failed) >> lane & 1
            tally[STEPS] += int(numbers(taken)[lane])


@inner
def _empty(dual: Dual, parts: int, functions: int, moments: View, mass: Lanes, h: int) -> Mask:
    """Where `mass` is a negligible share of function `h`."""
    whole = splat(0.0)
    for part in range(parts if dual.rule.split else 0):
        whole += moments[part * functions + h, 0]
    return abs(mass) < EMPTY * whole


@kernel
def close_cells(
    loops: Unrolled, dual: Dual, grid: Grid, parts: Parts, cells: Cells, chosen: Array,
    out: Outflow, unsolved: Array, tally: Array,
) -> None:  # fmt: skip
    """Close the `chosen` cells from their last multipliers.

    Unless the closure is split, their Gaussians must be their Maxwellians already. Sets
    `unsolved[part, n]` where the solver gave up.
    """
    m, size, count = len(loops.powers), dual.monomials.size, len(parts.crossed)
    width, others = cells.moments.shape[1], len(loops.directions) - 1
    nx, (ny, height) = grid.size[0] + 2 * GROUP, room_across(grid, parts)
    along = Along(scratch(1, nx), scratch(1, nx), scratch(nx, 2 * m - 1), scratch_integers(1, 2))
    across = Across(
        scratch(1, ny), scratch(ny, 2 * m - 1), scratch(ny, m), scratch_numbers(1, ny),
        scratch_integers(height, others), scratch_integers(1, 1),
    )  # fmt: skip
    rows = Rows(
        scratch_integers(1, 1), scratch_integers(height, others), scratch(2 * height, m + 1),
        scratch_bytes(height, nx), scratch(height, sums_per_row(m)),
    )  # fmt: skip
    moments, multipliers = scratch(width // size, size), scratch(width // size, size)
    weights, fluxes = scratch(count, weight_size(grid)), scratch(out.sides, width)
    target, entry = scratch(1, size), scratch_integers(height, others)
    for k in range(height * sums_per_row(m)):
        rows.sums[k] = 0.0

    for first in range(0, len(chosen), WIDTH):
        gather(numbers(cells.moments), chosen, first, 0, width, moments)
        gather(numbers(cells.multipliers), chosen, first, 0, width, multipliers)
        if not dual.rule.split:
            gather(numbers(cells.weights), chosen, first, 0, weight_size(grid), weights)
        for part in range(count):
            span, gaussian = span_of(grid, parts, part), named(grid, row(weights, part))
            own, floor, extent = part * grid.functions, splat(0.0), splat(0.0)
            vacant = _empty(dual, count, grid.functions, moments, moments[own, 0], 0)
            if dual.rule.split:
                fit_part(grid, span, dual.monomials, row(moments, own), ~vacant, gaussian)
            for h in range(grid.functions):
                mass, a = moments[own + h, 0], row(multipliers, own + h)
                empty = vacant | _empty(dual, count, grid.functions, moments, mass, h)
                gaussian.mass[h] = where(empty, 0.0, mass)
                for k in range(size):  # an empty part still needs a finite weight
                    target[k] = where(empty, 0.0 if k else 1.0, moments[own + h, k])
                    a[k] = where(empty, 0.0, a[k])
                standardise(dual.monomials, target, gaussian)
                if h == 0:
                    floor = weight_floor(dual, grid, span, gaussian, target)
                    across.count[0], crossed = parts.crossed[part], row(numbers(parts.rows), part)
                    one = tabulate_along(dual.rule, m, grid, span, gaussian, floor, along)
                    other = tabulate_across(
                        dual.rule, m, grid, span, crossed, gaussian, floor, across
                    )
                    extent = where(one > other, one, other)
                idle = empty | ~(mass > dual.rule.lowest)
                solved, cold, steps = find_multipliers(
                    loops, dual, along, across, extent, target, a, rows, idle
                )
                failures = numbers(unsolved[part, first:])
                _record(
                    cells, chosen[first : first + WIDTH], ~(solved | empty), cold, steps, failures,
                    tally,
                )  # fmt: skip
                for side in range(out.sides):
                    flux = window(fluxes, side * width + (own + h) * size, size)
                    outflow(
                        loops, dual, across, rows, gaussian, gaussian.mass[h], side, entry, flux
                    )
            weights[part, gaussian_size(grid)] = floor
        scatter(numbers(cells.multipliers), chosen, first, 0, width, multipliers)
        scatter(numbers(cells.weights), chosen, first, 0, count * weight_size(grid), weights)
        for side in range(out.sides):
            offset = side * out.fluxes.shape[1]
            whole = window(numbers(out.fluxes), offset, out.fluxes.size - offset)
            scatter(whole, out.first, first, 0, width, row(fluxes, side))
