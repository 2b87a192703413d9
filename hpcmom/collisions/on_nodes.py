"""The collision step on nodal values, for the discrete velocity method."""

from hpcmom.collisions.models import BGK, Collision, Target, relaxation
from hpcmom.collisions.on_moments import first_lane
from hpcmom.collisions.positivity import KEPT, kept_moments, restore
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import WIDTH, bits, splat
from hpcmom.compiled.views import View, from_row, lanes, numbers, scratch, scratch_numbers
from hpcmom.problem import Array
from hpcmom.velocity.basis import LOW, WHOLE, Basis, project
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.maxwellian import FRAME, describe


@inner
def _lane(values: View, count: int, padded: int, lane: int, out: View) -> None:
    """One lane of `count` items, as numbers, with the last repeated up to `padded`."""
    for k in range(padded):
        out[k] = numbers(values)[min(k, count - 1), lane]


@inner
def _target_values(grid: Grid, terms: int, target: Target, lane: int, out: View) -> bool:
    """One cell's nodal values of the target; True if some are negative."""
    height, negative = grid.y.size, 0
    x, y = scratch(terms, grid.vectors), scratch_numbers(terms, height)
    for p in range(terms):
        padded = grid.vectors * WIDTH
        _lane(from_row(target.x, p), grid.x.size, padded, lane, numbers(from_row(x, p)))
        _lane(from_row(target.y, p), height, height, lane, from_row(y, p))
    for h in range(grid.functions):
        for v in range(grid.vectors):
            start = (h * grid.vectors + v) * height
            for q in range(terms):
                column = splat(0.0)
                for p in range(terms):
                    column += (
                        numbers(from_row(target.coefficient, h * terms + p))[q, lane] * x[p, v]
                    )
                for j in range(height):
                    out[start + j] = out[start + j] + column * y[q, j] if q else column * y[q, j]
            for j in range(height if terms > 1 else 0):
                negative |= bits(out[start + j] < 0.0)
    return negative != 0


@inner
def collide_some(
    step: Collision, grid: Grid, nodes: Nodes, low: Basis, state: View, chosen: View, count: int,
    out: View,
) -> int:  # fmt: skip
    """`collide_nodes` for `count` cells, at most eight, which stay in cache between the passes."""
    terms, width = step.terms, grid.functions * low.size
    vectors = len(nodes.weight) >> 3
    moments, frame, values = scratch(1, width), scratch(1, FRAME), scratch(1, vectors)
    row, wanted = scratch_numbers(1, max(width, FRAME)), scratch_numbers(1, KEPT)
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
        return int(chosen[first_lane(bits(~(found & exists)))])
    for lane in range(count):
        if _target_values(grid, terms, target, lane, values) and step.model != BGK:
            _lane(frame, FRAME, FRAME, lane, row)
            kept_moments(nodes, row, values, wanted)
            if not restore(nodes, row, wanted, values):
                return int(chosen[lane])
        before, after = from_row(state, chosen[lane]), from_row(out, chosen[lane])
        part, stays = numbers(share)[lane], 0.0 if step.as_rate else 1.0
        for n in range(vectors):
            after[n] = stays * before[n] + part * (values[n] - before[n])
    return -1


@kernel
def collide_nodes(
    step: Collision, grid: Grid, nodes: Nodes, low: Basis, state: Array, chosen: Array, out: Array
) -> int:
    """Write to `out` the `chosen` cells' values after the step, or the rate.

    A Shakhov or ES-BGK target with negative values is mended first, so the step stays positive.
    Returns the first cell that has no target, or -1.
    """
    for first in range(0, len(chosen), WIDTH):
        some, count = numbers(chosen[first:]), min(WIDTH, len(chosen) - first)
        broken = collide_some(step, grid, nodes, low, lanes(state), some, count, lanes(out))
        if broken >= 0:
            return broken
    return -1
