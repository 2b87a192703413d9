"""The collision step and the body force on moments."""

from hpcmom.collisions.models import Collision, Target, relaxation
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import WIDTH, bits, splat
from hpcmom.compiled.transpose import gather, scatter
from hpcmom.compiled.views import View, numbers, scratch
from hpcmom.problem import Array
from hpcmom.velocity.basis import position, translate
from hpcmom.velocity.grid import Direction, Grid
from hpcmom.velocity.maxwellian import FRAME, describe


@inner
def first_lane(byte: int) -> int:
    """The lowest lane set in a mask's `bits`."""
    lane = 0
    while not byte >> lane & 1:
        lane += 1
    return lane


@inner
def _factor_moments(direction: Direction, m: int, terms: int, table: View, out: View) -> None:
    """`out[p, k] = sum w xi^k table[p]`."""
    for p in range(terms):
        for k in range(m):
            out[p, k] = 0.0
        for i in range(direction.size):
            term = direction.weights[i] * table[p, i]
            for k in range(m):
                out[p, k] += term
                term *= direction.nodes[i]


@inner
def _excess(grid: Grid, m: int, terms: int, target: Target, moments: View, out: View) -> None:
    """The moments of `T - f`, with its mass, momentum and energy exactly zero."""
    rows = m if grid.directions == 2 else 1
    size = position(m, 0, rows)
    x, y, column = scratch(terms, m), scratch(terms, rows), scratch(1, terms)
    _factor_moments(grid.x, m, terms, target.x, x)
    _factor_moments(grid.y, rows, terms, target.y, y)
    for h in range(grid.functions):
        for q in range(rows):
            for a in range(terms):
                column[a] = 0.0
                for b in range(terms):
                    column[a] += target.coefficient[h * terms + a, b] * y[b, q]
            for p in range(m - q):
                moment, k = splat(0.0), h * size + position(m, p, q)
                for a in range(terms):
                    moment += column[a] * x[a, p]
                out[k] = moment - moments[k]
    out[0] = out[1] = energy = splat(0.0)
    if grid.directions == 2:
        out[position(m, 0, 1)], energy = 0.0, out[position(m, 0, 2)]
    if grid.hidden:
        out[size] = -(out[2] + energy)
    else:
        out[2] = 0.0


@kernel
def collide_moments(
    step: Collision, grid: Grid, m: int, state: Array, frames: Array, chosen: Array, out: Array
) -> int:
    """Write the frames of the `chosen` cells, and to `out` their moments after the step (or rate).

    Returns the first cell that has no Maxwellian, or -1.
    """
    width, terms = state.shape[1], step.terms
    moments, excess, frame = scratch(1, width), scratch(1, width), scratch(1, FRAME)
    tables = scratch(terms, grid.x.size), scratch(terms, grid.y.size)
    target, size = Target(tables[0], tables[1], scratch(2 * terms, terms)), width // grid.functions
    for first in range(0, len(chosen), WIDTH):
        gather(numbers(state), chosen, first, 0, width, moments)
        found = describe(grid, m, size, moments, frame)
        share, exists = relaxation(step, grid, m, size, moments, frame, target)
        if bits(~(found & exists)):
            return int(chosen[first + first_lane(bits(~(found & exists)))])
        _excess(grid, m, terms, target, moments, excess)
        for k in range(width):
            moments[k] = share * excess[k] if step.as_rate else moments[k] + share * excess[k]
        scatter(numbers(out), chosen, first, 0, width, moments)
        scatter(numbers(frames), chosen, first, 0, FRAME, frame)
    return -1


@kernel
def accelerate_moments(
    m: int, rows: int, state: Array, chosen: Array, dx: float, dy: float
) -> None:
    """Add `(dx, dy)` to every molecule's velocity: the exact solution of the force term."""
    size = position(m, 0, rows)
    moments = scratch(1, size)
    for first in range(0, len(chosen), WIDTH):
        for offset in range(0, state.shape[1], size):
            gather(numbers(state), chosen, first, offset, size, moments)
            translate(m, rows, moments, splat(dx), splat(dy))
            scatter(numbers(state), chosen, first, offset, size, moments)
