"""One cell's nodal values of a collision target, made non-negative."""

import numpy as np

from hpcmom.collisions.models import Target
from hpcmom.collisions.positivity import KEPT, kept_moments, restore
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import WIDTH, bits, splat
from hpcmom.compiled.views import View, from_row, numbers, scratch, scratch_numbers
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.maxwellian import FRAME

AS_IT_IS, MENDED, WEAKENED, BEYOND_MENDING = range(4)
_WEAKENINGS = 60
_NOTICEABLE = 1e-6
"""A loss of heat flux, in thermal units, that counts as weakening."""


@inner
def _lane(values: View, count: int, padded: int, lane: int, out: View) -> None:
    """One lane of `count` items, as numbers, with the last repeated up to `padded`."""
    for k in range(padded):
        out[k] = numbers(values)[min(k, count - 1), lane]


@inner
def _evaluate(grid: Grid, terms: int, target: Target, lane: int, out: View) -> bool:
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
def target_values(
    grid: Grid, nodes: Nodes, terms: int, target: Target, frame: View, lane: int, out: View
) -> int:
    """The target of one `lane`. Mending keeps its mass, momentum, energy and heat flux.

    A trace of hot gas in cold gas can carry more heat flux than any mended target can. The
    target's departure from its Gaussian is then weakened until it can be mended.
    """
    row, wanted = scratch_numbers(1, FRAME), scratch_numbers(1, KEPT)
    for attempt in range(_WEAKENINGS):
        if not _evaluate(grid, terms, target, lane, out):
            return WEAKENED if attempt else AS_IT_IS
        _lane(frame, FRAME, FRAME, lane, row)
        kept_moments(nodes, row, out, wanted)
        lost = restore(nodes, row, wanted, out)
        if lost < np.inf:
            return WEAKENED if attempt or lost > _NOTICEABLE else MENDED
        for k in range(grid.functions * terms * terms):
            if k % (terms * terms):
                numbers(target.coefficient)[k, lane] *= 0.5
    return BEYOND_MENDING
