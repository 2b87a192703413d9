"""The collision step and the body force on moments `[part, function, k]`."""

from typing import NamedTuple

from hpcmom.collisions.models import ES_BGK, Collision, Model, flux_count, in_use
from hpcmom.collisions.relaxation import factors_at, relaxation
from hpcmom.collisions.target import Target, summand, target_shapes
from hpcmom.collisions.target_values import AS_IT_IS, BEYOND_MENDING, WEAKENED, target_values
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import (
    EVERY_LANE,
    WIDTH,
    Lanes,
    bits,
    first_lane,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from hpcmom.compiled.records import record
from hpcmom.compiled.transpose import gather, scatter
from hpcmom.compiled.views import View, numbers, row, scratch, scratch_numbers, window
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import gaussian_size, named, span_of
from hpcmom.velocity.grid import Grid, Parts
from hpcmom.velocity.monomials import Monomials, translate
from hpcmom.velocity.projection import PLAIN, Projection, Unrolled, project

_VANISHING = 104.0
"""Beyond this `c^2` a Gaussian is below 1e-22 of its peak, and its sign is lost in round-off."""


@record
class Held(NamedTuple):
    """The moments that a cell holds. `low[k]` is where each low one is among them, or -1.

    Its `loops` are those `for_any_degree`, so that one compiled collision step serves every `M`.
    """

    monomials: Monomials
    parts: Parts
    low: Array
    loops: Unrolled
    projection: Projection


@inner
def _low_moments(grid: Grid, held: Held, moments: View, out: View) -> None:
    """`out[function, k]`, summed over the parts."""
    for h in range(grid.functions):
        for k in range(len(held.low)):
            whole = splat(0.0)
            for part in range(len(held.parts.crossed) if held.low[k] >= 0 else 0):
                whole += moments[part * grid.functions + h, held.low[k]]
            out[h, k] = whole


@inner
def _factor_moments(grid: Grid, span: View, d: int, factor: View, m: int, out: View) -> None:
    """`out[k] = sum w xi_d^k factor`, over the nodes in `span`."""
    for k in range(m):
        out[k] = 0.0
    for i in range(span[d, 0], span[d, 1]):
        term, node = grid.weights[d, i] * factor[i], grid.nodes[d, i]
        for k in range(m):
            out[k] += term
            term *= node


@inner
def _add_moments(model: Model, grid: Grid, held: Held, target: Target, out: View) -> None:
    """Those of one `summand`."""
    monomials, count = held.monomials, model.polynomials
    sums = scratch(len(grid.size) * count, monomials.degree)
    for part in range(len(held.parts.crossed)):
        span = span_of(grid, held.parts, part)
        for n in range(len(grid.size) * count):
            _factor_moments(
                grid, span, n // count, row(target.factors, n), monomials.degree, row(sums, n)
            )
        for h in range(grid.functions):
            moments = row(out, part * grid.functions + h)
            for n in range(len(model.degree)):
                along = row(sums, model.degree[n, 0])
                for line in range(len(monomials.lines) - 1):
                    first, across = monomials.lines[line], target.coefficient[h, n]
                    for d in range(1, len(grid.size)):
                        across *= sums[d * count + model.degree[n, d], monomials.power[first, d]]
                    for k in range(first, monomials.lines[line + 1]):
                        moments[k] += across * along[k - first]


@inner
def _may_be_unrealisable(model: Model, grid: Grid, split: bool, target: Target) -> int:
    """The lanes in which a `summand`'s negative values could matter, as bits.

    Shakhov's cubic may reach -1 in a corner of the grid. The cut series of ES-BGK has the moments
    of a Gaussian over the whole grid, but not on each part.
    """
    gaussian, size, shear, far = named(grid, target.gaussians), splat(0.0), splat(0.0), splat(4.0)
    for d in range(grid.directions):
        u, theta = gaussian.u[d], gaussian.sigma[0] * gaussian.sigma[0]
        reach = maximum(grid.nodes[d, grid.size[d] - 1] - u, u - grid.nodes[d, 0])
        far += reach * reach / theta
    far = minimum(far, _VANISHING)
    for j in range(model.counts.shape[1]):
        if grid.moving <= j < flux_count(grid):  # its term is linear
            size += abs(target.drivers[j]) / far
        elif model.kind == ES_BGK and j >= grid.moving:
            shear += abs(target.drivers[j])
        else:
            size += abs(target.drivers[j])
    return int(bits(6.0**0.5 * size * far * sqrt(far) > 2.0) | (bits(shear > 0.0) if split else 0))


@inner
def _conserve(grid: Grid, held: Held, moments: View, goal: View) -> None:
    """Take from the target's moments `goal` its round-off in mass, momentum and energy."""
    parts, functions, raised = len(held.parts.crossed), grid.functions, held.monomials.raised
    shares, mass = scratch(1, parts), splat(0.0)
    for part in range(parts):
        mass += goal[part * functions, 0]
    for part in range(parts):
        shares[part] = goal[part * functions, 0] / mass
    for n in range(grid.moving + 2):
        energy, defect = n > grid.moving, splat(0.0)
        k = raised[0, raised[0, 0]] if energy else raised[n - 1, 0] if n else 0
        for first in range(0, parts * functions, functions):
            defect += goal[first, k] - moments[first, k]
            for d in range(1, grid.directions if energy else 0):
                defect += (
                    goal[first, raised[d, raised[d, 0]]] - moments[first, raised[d, raised[d, 0]]]
                )
            for h in range(first + 1, first + functions if energy else 0):
                defect += goal[h, 0] - moments[h, 0]
        for part in range(parts):
            goal[part * functions, k] -= shares[part] * defect


@inner
def _relax(collision: Collision, share: Lanes, count: int, goal: View, moments: View) -> None:
    """Move from the nearer end, so that a part that all but empties keeps its digits."""
    for k in range(count):
        excess = goal[k] - moments[k]
        after = where(share > 0.5, goal[k] - (1.0 - share) * excess, moments[k] + share * excess)
        moments[k] = share * excess if collision.as_rate else after


@kernel
def collide_moments(
    model: Model, collision: Collision, grid: Grid, low: Monomials, held: Held, factors: Array,
    state: Array, chosen: Array, out: Array, maxwellians: Array, weakened: Array,
) -> int:  # fmt: skip
    """Write to `out` the `chosen` cells' moments after the step (or rate), and their `maxwellians`.

    A target with negative values is mended first, so the moments stay realisable, and
    `weakened[0]` is set if that cost heat flux. Returns the first cell that has no target, or -1.
    """
    width, size, split = state.shape[1], held.monomials.size, len(held.parts.crossed) > 1
    moments, goal = scratch(width // size, size), scratch(width // size, size)
    low_moments, one_cell = scratch(grid.functions, low.size), scratch_numbers(1, width)
    values = scratch(grid.functions * grid.vectors, grid.rows)
    heat_flux = held.monomials.degree >= low.degree
    a, b, c, d, e = target_shapes(model, grid)
    target = Target(scratch(*a), scratch(*b), scratch(*c), scratch(*d), scratch(*e))
    for first in range(0, len(chosen), WIDTH):
        gather(numbers(state), chosen, first, 0, width, moments)
        factor = factors_at(factors, chosen, first)
        _low_moments(grid, held, moments, low_moments)
        share, found, over = relaxation(
            model, collision, grid, low, low_moments, heat_flux, factor, target, weakened
        )
        if bits(~found):
            return int(chosen[first + first_lane(~found)])
        terms = in_use(model, over)
        # A polar grid's sums are no products, so all its cells go by their values.
        doubtful = EVERY_LANE if grid.angles else 0
        for k in range(width):
            goal[k] = 0.0
        for which in range(0 if grid.angles else model.gaussians):
            own = summand(terms, grid, target, which)
            _add_moments(terms, grid, held, own, goal)
            doubtful |= _may_be_unrealisable(terms, grid, split, own) if model.frequency else 0
        for lane in range(min(WIDTH, len(chosen) - first)):
            if doubtful >> lane & 1:
                outcome = target_values(terms, grid, target, lane, values)
                if outcome == BEYOND_MENDING:
                    return int(chosen[first + lane])
                weakened[0] |= outcome == WEAKENED
                if outcome != AS_IT_IS or grid.angles:
                    project(held.loops, held.projection, PLAIN, values, one_cell)
                    for k in range(width):
                        numbers(goal)[k, lane] = one_cell[k]
        _conserve(grid, held, moments, goal)
        _relax(collision, share, width, goal, moments)
        scatter(numbers(out), chosen, first, 0, width, moments)
        scatter(numbers(maxwellians), chosen, first, 0, gaussian_size(grid), target.maxwellian)
    return -1


@kernel
def accelerate_moments(monomials: Monomials, state: Array, chosen: Array, gain: Array) -> None:
    """Add `gain` to every molecule's velocity: the force term's exact solution, if unsplit."""
    width, shift = state.shape[1], scratch(1, len(gain))
    moments = scratch(1, width)
    for d in range(len(gain)):
        shift[d] = gain[d]
    for first in range(0, len(chosen), WIDTH):
        gather(numbers(state), chosen, first, 0, width, moments)
        for offset in range(0, width, monomials.size):
            translate(monomials, window(moments, offset, monomials.size), shift, 1.0)
        scatter(numbers(state), chosen, first, 0, width, moments)
