"""The collision step on nodal values, for the discrete velocity method."""

from hpcmom.collisions.models import Collision, Target, relaxation
from hpcmom.collisions.target_values import BEYOND_MENDING, WEAKENED, target_values
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import WIDTH, bits, first_lane
from hpcmom.compiled.views import View, from_row, lanes, numbers, scratch, scratch_numbers
from hpcmom.problem import Array
from hpcmom.velocity.basis import LOW, WHOLE, Basis, project
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.maxwellian import FRAME, describe


@inner
def collide_some(
    step: Collision, grid: Grid, nodes: Nodes, low: Basis, state: View, chosen: View, count: int,
    out: View, weakened: Array,
) -> int:  # fmt: skip
    """`collide_nodes` for `count` cells, at most eight, which stay in cache between the passes."""
    terms, width = step.terms, grid.functions * low.size
    vectors = len(nodes.weight) >> 3
    moments, frame, values = scratch(1, width), scratch(1, FRAME), scratch(1, vectors)
    row = scratch_numbers(1, width)
    share = scratch(1, 1)
    tables = scratch(terms, grid.x.size), scratch(terms, grid.y.size)
    target = Target(tables[0], tables[1], scratch(2 * terms, terms))
    for lane in range(WIDTH):
        if lane < count:
            project(LOW, low, WHOLE, from_row(state, chosen[lane]), row)
        for k in range(width):
            numbers(moments)[k, lane] = row[k]
    found = describe(grid, len(LOW), low.size, moments, frame)
    share[0], exists = relaxation(step, grid, len(LOW), low.size, moments, frame, target)
    if bits(~(found & exists)):
        return int(chosen[first_lane(~(found & exists))])
    for lane in range(count):
        outcome = target_values(grid, nodes, terms, target, frame, lane, values)
        if outcome == BEYOND_MENDING:
            return int(chosen[lane])
        weakened[0] |= outcome == WEAKENED
        before, after = from_row(state, chosen[lane]), from_row(out, chosen[lane])
        part, stays = numbers(share)[lane], 0.0 if step.as_rate else 1.0
        for n in range(vectors):
            after[n] = stays * before[n] + part * (values[n] - before[n])
    return -1


@kernel
def collide_nodes(
    step: Collision, grid: Grid, nodes: Nodes, low: Basis, state: Array, chosen: Array, out: Array,
    weakened: Array,
) -> int:  # fmt: skip
    """Write to `out` the `chosen` cells' values after the step, or the rate.

    A Shakhov or ES-BGK target with negative values is mended first, so the step stays positive,
    and `weakened[0]` is set if that cost heat flux.
    Returns the first cell that has no target, or -1.
    """
    for first in range(0, len(chosen), WIDTH):
        some, count = numbers(chosen[first:]), min(WIDTH, len(chosen) - first)
        broken = collide_some(
            step, grid, nodes, low, lanes(state), some, count, lanes(out), weakened
        )
        if broken >= 0:
            return broken
    return -1
