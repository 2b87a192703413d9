"""The collision step and the body force on moments."""

from hpcmom.collisions.models import SHAKHOV, Collision, Target, relaxation
from hpcmom.collisions.target_values import AS_IT_IS, BEYOND_MENDING, WEAKENED, target_values
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import WIDTH, Mask, bits, first_lane, maximum, splat, sqrt, total
from hpcmom.compiled.transpose import gather, scatter
from hpcmom.compiled.views import View, lanes, numbers, scratch
from hpcmom.problem import Array
from hpcmom.velocity.basis import position, translate
from hpcmom.velocity.grid import Direction, Grid, Nodes
from hpcmom.velocity.maxwellian import FRAME, MASS, SIGMA, U, X, Y, describe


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
def _target_moments(grid: Grid, m: int, terms: int, target: Target, out: View) -> None:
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
                out[k] = moment


@inner
def _replace_lane(grid: Grid, m: int, values: View, lane: int, out: View) -> None:
    """Put the moments of one cell's nodal `values` into that `lane` of `out`."""
    rows, height = m if grid.directions == 2 else 1, grid.y.size
    size, nodes, weights = position(m, 0, rows), lanes(grid.x.nodes), lanes(grid.x.weights)
    column, sums = scratch(1, height), scratch(1, size)
    for h in range(grid.functions):
        for k in range(size):
            sums[k] = 0.0
        for v in range(grid.vectors):
            for j in range(height):
                column[j] = values[(h * grid.vectors + v) * height + j] * grid.y.weights[j]
            for q in range(rows):
                term = splat(0.0)
                for j in range(height):
                    term += column[j]
                    column[j] *= grid.y.nodes[j]
                term *= weights[v]
                for k in range(position(m, 0, q), position(m, m - q, q)):
                    sums[k] += term
                    term *= nodes[v]
        for k in range(size):
            numbers(out)[h * size + k, lane] = total(sums[k])


@inner
def _may_be_negative(grid: Grid, terms: int, target: Target, frame: View) -> Mask:
    """Where Shakhov's cubic could reach -1 in a corner of the grid."""
    far = splat(4.0)
    for d in range(grid.directions):
        direction, u = (grid.y, frame[Y + U]) if d else (grid.x, frame[X + U])
        reach = maximum(direction.nodes[direction.size - 1] - u, u - direction.nodes[0])
        far += reach * reach / (frame[SIGMA] * frame[SIGMA])
    size = abs(target.coefficient[terms - 1, 0]) + abs(target.coefficient[0, terms - 1])
    return size * far * sqrt(far) > 2.0 * frame[MASS]


@inner
def _excess(grid: Grid, m: int, size: int, moments: View, out: View) -> None:
    """From the moments of `T` to those of `T - f`, with mass, momentum and energy exactly zero."""
    for k in range(grid.functions * size):
        out[k] -= moments[k]
    out[0] = out[1] = energy = splat(0.0)
    if grid.directions == 2:
        out[position(m, 0, 1)], energy = 0.0, out[position(m, 0, 2)]
    if grid.hidden:
        out[size] = -(out[2] + energy)
    else:
        out[2] = 0.0


@kernel
def collide_moments(
    step: Collision, grid: Grid, nodes: Nodes, m: int, state: Array, frames: Array, chosen: Array,
    out: Array, weakened: Array,
) -> int:  # fmt: skip
    """Write the frames of the `chosen` cells, and to `out` their moments after the step (or rate).

    A Shakhov target with negative values is mended first, so the moments stay realisable, and
    `weakened[0]` is set if that cost heat flux.
    Returns the first cell that has no Maxwellian, or -1.
    """
    width, terms = state.shape[1], step.terms
    moments, excess, frame = scratch(1, width), scratch(1, width), scratch(1, FRAME)
    values = scratch(1, len(nodes.weight) >> 3)
    tables = scratch(terms, grid.x.size), scratch(terms, grid.y.size)
    target, size = Target(tables[0], tables[1], scratch(2 * terms, terms)), width // grid.functions
    for first in range(0, len(chosen), WIDTH):
        gather(numbers(state), chosen, first, 0, width, moments)
        found = describe(grid, m, size, moments, frame)
        share, exists = relaxation(step, grid, m, size, moments, frame, target)
        if bits(~(found & exists)):
            return int(chosen[first + first_lane(~(found & exists))])
        _target_moments(grid, m, terms, target, excess)
        doubtful = (
            bits(_may_be_negative(grid, terms, target, frame)) if step.model == SHAKHOV else 0
        )
        for lane in range(min(WIDTH, len(chosen) - first) if doubtful else 0):
            if doubtful >> lane & 1:
                outcome = target_values(grid, nodes, terms, target, frame, lane, values)
                if outcome == BEYOND_MENDING:
                    return int(chosen[first + lane])
                weakened[0] |= outcome == WEAKENED
                if outcome != AS_IT_IS:
                    _replace_lane(grid, m, values, lane, excess)
        _excess(grid, m, size, moments, excess)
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
