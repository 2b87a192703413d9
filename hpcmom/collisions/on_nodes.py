"""The collision step on nodal values, for the discrete velocity method."""

from hpcmom.collisions.models import Collision, Model, in_use
from hpcmom.collisions.relaxation import factors_at, relaxation
from hpcmom.collisions.target import Target, target_shapes
from hpcmom.collisions.target_values import BEYOND_MENDING, WEAKENED, target_values
from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH, bits, first_lane
from hpcmom.compiled.views import lanes, numbers, row, scratch, scratch_numbers
from hpcmom.problem import Array
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.monomials import Monomials
from hpcmom.velocity.projection import PLAIN, Projection, Unrolled, project


@kernel
def collide_nodes(
    model: Model, collision: Collision, grid: Grid, low: Monomials, loops: Unrolled,
    projection: Projection, factors: Array, state: Array, chosen: Array, out: Array,
    weakened: Array,
) -> int:  # fmt: skip
    """Write to `out` the `chosen` cells' values after the step, or the rate.

    `loops` and `projection` are those of the `low` monomials. A Shakhov or ES-BGK target with
    negative values is mended first, so the step stays positive, and `weakened[0]` is set if that
    cost heat flux. Returns the first cell that has no target, or -1.
    """
    width, vectors, shares = grid.functions * low.size, state.shape[1] // WIDTH, scratch(1, 1)
    moments, one_cell = scratch(grid.functions, low.size), scratch_numbers(1, width)
    values, stays = scratch(1, vectors), 0.0 if collision.as_rate else 1.0
    a, b, c, d, e = target_shapes(model, grid)
    target = Target(scratch(*a), scratch(*b), scratch(*c), scratch(*d), scratch(*e))
    for first in range(0, len(chosen), WIDTH):
        cells = chosen[first : first + WIDTH]
        for lane in range(WIDTH):
            if lane < len(cells):
                project(loops, projection, PLAIN, row(lanes(state), cells[lane]), one_cell)
            for k in range(width):
                numbers(moments)[k, lane] = one_cell[k]
        factor = factors_at(factors, chosen, first)
        shares[0], found, over = relaxation(
            model, collision, grid, low, moments, True, factor, target, weakened
        )
        if bits(~found):
            return int(cells[first_lane(~found)])
        for lane in range(len(cells)):
            outcome = target_values(in_use(model, over), grid, target, lane, values)
            if outcome == BEYOND_MENDING:
                return int(cells[lane])
            weakened[0] |= outcome == WEAKENED
            before, after = row(lanes(state), cells[lane]), row(lanes(out), cells[lane])
            share = numbers(shares)[lane]
            for n in range(vectors):
                after[n] = stays * before[n] + share * (values[n] - before[n])
    return -1
