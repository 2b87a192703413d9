"""Close a list of cells: moments in; multipliers and, if wanted, half-range fluxes out."""

from typing import NamedTuple

from hpcmom.closures.newton import Dual, find_multipliers
from hpcmom.closures.rules import weight_floor
from hpcmom.closures.sums import GROUP, Rows, Table, padded_sizes, sum_quadrants, tabulate
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import WIDTH, Lanes, where
from hpcmom.compiled.transpose import gather, scatter
from hpcmom.compiled.views import View, numbers, scratch, scratch_bytes, scratch_numbers
from hpcmom.problem import Array
from hpcmom.velocity.basis import Powers, dilate, position, translate
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import FLOOR, FRAME, MASS, SIGMA, U, X, Y, factor_sums

SOLVES, STEPS, COLD_STARTS = range(3)
"""The entries of a `tally`."""


class Cells(NamedTuple):
    """All that is kept per cell, one row each. `counted` is false for ghost cells."""

    moments: Array
    multipliers: Array
    frames: Array
    counted: Array


@inner
def standardise(m: int, rows: int, moments: View, frame: View) -> None:
    """From moments of `xi` to moments of `c` per unit mass."""
    translate(m, rows, moments, -frame[X + U], -frame[Y + U])
    dilate(m, rows, moments, 1.0 / moments[0], 1.0 / frame[SIGMA])


@inner
def _set_floor(powers: Powers, dual: Dual, grid: Grid, frame: View, target: View) -> None:
    m = len(powers)
    along_x, along_y, excess = scratch(1, m), scratch(1, m), scratch(1, len(dual.p))
    frame[FLOOR] = 0.0
    if dual.rule.floor:
        factor_sums(grid.x, frame, X, m, along_x)
        factor_sums(grid.y, frame, Y, m, along_y)
        for k in range(len(dual.p)):
            excess[k] = target[k] - along_x[dual.p[k]] * along_y[dual.q[k]]
        frame[FLOOR] = weight_floor(dual.rule, m, dual.rows, dual.tail, excess)


@inner
def _outflow(
    m: int, dual: Dual, frame: View, mass: Lanes, quadrants: View, side: int, out: View
) -> None:
    """The moments of `|xi_n| W` over the nodes that leave through `side`."""
    one, other = (side, side + 2) if side < 2 else (2 * side - 4, 2 * side - 3)
    u = frame[X + U] if side < 2 else frame[Y + U]
    for k in range(len(dual.p)):
        p, q = dual.p[k], dual.q[k]
        raised = position(m + 1, p + 1, q) if side < 2 else position(m + 1, p, q + 1)
        same = position(m + 1, p, q)
        out[k] = u * (quadrants[one, same] + quadrants[other, same])
        out[k] += frame[SIGMA] * (quadrants[one, raised] + quadrants[other, raised])
    dilate(m, dual.rows, out, mass if side & 1 else -mass, frame[SIGMA])
    translate(m, dual.rows, out, frame[X + U], frame[Y + U])


@inner
def _record(
    cells: Cells, chosen: Array, first: int, outcome: View, unsolved: Array, tally: Array
) -> None:
    """`outcome` holds, per lane: converged, restarted, steps."""
    for lane in range(min(WIDTH, len(chosen) - first)):
        if not outcome[0, lane]:
            unsolved[first + lane] = True
        if cells.counted[chosen[first + lane]]:
            tally[SOLVES] += 1
            tally[COLD_STARTS] += int(outcome[0, lane] * outcome[1, lane])
            tally[STEPS] += int(outcome[2, lane])


@kernel
def close_cells(
    powers: Powers,
    dual: Dual,
    grid: Grid,
    cells: Cells,
    chosen: Array,
    sides: int,
    outflow: Array,
    slots: Array,
    unsolved: Array,
    tally: Array,
) -> None:
    """Close the `chosen` cells, whose frames are current, from their last multipliers.

    Writes the flux out of the first `sides` sides to `outflow[slots[n]]`, ordered
    `[side, function, moment]`, and sets `unsolved[n]` where the solver gave up.
    """
    m, size, ny = len(powers), len(dual.p), grid.y.size
    nx, negative = padded_sizes(grid.x, GROUP)
    x = Table(scratch(1, nx), scratch(1, nx), scratch(nx, 2 * m - 1), nx, negative)
    y = Table(scratch(1, ny), scratch(1, ny), scratch(ny, 2 * m - 1), ny, grid.y.negative)
    frame, target, flux = scratch(1, FRAME), scratch(1, size), scratch(1, size)
    rows = Rows(scratch_numbers(1, ny + 1), scratch(2 * ny, m + 1), scratch_bytes(ny, nx))
    quadrant_size = position(m + 1, 0, m + 1 if ny > 1 else 1)
    a, quadrants, outcome = scratch(1, m * m), scratch(4, quadrant_size), scratch(1, 3)
    for k in range(m * m):
        a[k] = 0.0
    for first in range(0, len(chosen), WIDTH):
        gather(numbers(cells.frames), chosen, first, 0, FRAME, frame)
        for h in range(grid.functions):
            gather(numbers(cells.moments), chosen, first, h * size, size, target)
            gather(numbers(cells.multipliers), chosen, first, h * size, size, a)
            frame[MASS + h] = mass = target[0]
            standardise(m, dual.rows, target, frame)
            if h == 0:
                _set_floor(powers, dual, grid, frame, target)
                tabulate(dual.rule, m, grid.x, frame, X, x)
                tabulate(dual.rule, m, grid.y, frame, Y, y)
            idle = ~(mass > dual.rule.lowest)
            solved, cold, steps = find_multipliers(powers, dual, x, y, target, a, rows, idle)
            scatter(numbers(cells.multipliers), chosen, first, h * size, size, a)
            outcome[0], outcome[1] = where(solved, 1.0, 0.0), where(cold, 1.0, 0.0)
            outcome[2] = steps
            _record(cells, chosen, first, numbers(outcome), unsolved, tally)
            if sides:
                for k in range(4 * quadrant_size):
                    quadrants[k] = 0.0
                sum_quadrants(powers, y, rows, quadrants)
            for side in range(sides):
                _outflow(m, dual, frame, mass, quadrants, side, flux)
                offset = (side * grid.functions + h) * size
                scatter(numbers(outflow), slots, first, offset, size, flux)
        scatter(numbers(cells.frames), chosen, first, 0, FRAME, frame)
