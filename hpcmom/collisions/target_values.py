"""One cell's nodal values of a collision target, made non-negative."""

import numpy as np

from hpcmom.collisions.models import Model
from hpcmom.collisions.positivity import restore
from hpcmom.collisions.target import Target, summand
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import WIDTH, bits, minimum, splat
from hpcmom.compiled.views import View, numbers, row, scratch, scratch_numbers, window
from hpcmom.velocity.gaussian import gaussian_size, named
from hpcmom.velocity.grid import Grid

AS_IT_IS, MENDED, WEAKENED, BEYOND_MENDING = range(4)
_ROWS = 4
"""So many are summed at a time, in registers."""
_WEAKENINGS = 60
_NOTICEABLE = 1e-6
"""A loss of heat flux, in thermal units, that counts as weakening."""


@formula
def _lane(values: View, count: int, padded: int, lane: int, out: View) -> None:
    """One lane of `count` items, as numbers, with the last repeated up to `padded`."""
    for k in range(padded):
        out[k] = numbers(values)[min(k, count - 1), lane]


@inner
def _evaluate(model: Model, grid: Grid, target: Target, lane: int, out: View) -> bool:
    """One cell's nodal values of the target; True if some are negative.

    Each line of each Gaussian adds its `column` of nodes along x, times `across[line, row]`.
    """
    height, lines, least = grid.rows, len(model.lines) - 1, splat(0.0)
    count, polynomials = model.gaussians * lines, model.polynomials
    along = scratch(model.gaussians * polynomials, grid.vectors)
    across, column = scratch_numbers(count, height + _ROWS), scratch(1, count)
    for which in range(model.gaussians):
        factors = summand(model, grid, target, which).factors
        for p in range(polynomials):
            nodes = numbers(row(along, which * polynomials + p))
            _lane(row(factors, p), grid.size[0], grid.vectors * WIDTH, lane, nodes)
        for line in range(lines):
            _across(model, grid, factors, lane, line, row(across, which * lines + line))
    sums = scratch(1, _ROWS)
    for h in range(grid.functions):
        for v in range(grid.vectors):
            for which in range(model.gaussians):
                coefficient = numbers(row(target.coefficient, which * grid.functions + h))
                for line in range(lines):
                    total = splat(0.0)
                    for n in range(model.lines[line], model.lines[line + 1]):
                        p = which * polynomials + model.degree[n, 0]
                        total += coefficient[n, lane] * along[p, v]
                    column[which * lines + line] = total
            values = window(out, (h * grid.vectors + v) * height, height)
            for first in range(0, height, _ROWS):
                for j in range(_ROWS):
                    sums[j] = 0.0
                for line in range(count):
                    for j in range(_ROWS):
                        sums[j] += column[line] * across[line, first + j]
                for j in range(_ROWS):
                    if first + j < height:
                        values[first + j], least = sums[j], minimum(sums[j], least)
    return bits(least < 0.0) != 0


@formula
def _across(model: Model, grid: Grid, factors: View, lane: int, line: int, out: View) -> None:
    """On each row, the product of a line's `factors` in the other directions."""
    for j in range(grid.rows + _ROWS):
        out[j] = 1.0
    for d in range(1, len(grid.size)):
        factor = row(factors, d * model.polynomials + model.degree[model.lines[line], d])
        for j in range(grid.rows):
            out[j] *= numbers(factor)[grid.node_of[j, d], lane]


@inner
def target_values(model: Model, grid: Grid, target: Target, lane: int, out: View) -> int:
    """The target of one `lane`. Mending keeps its mass, momentum, energy and heat flux.

    A trace of hot gas in cold gas can carry more heat flux than any mended target can. The
    target's departure from its Gaussian is then weakened until it can be mended.
    """
    size = gaussian_size(grid)
    items = scratch_numbers(1, size)
    for attempt in range(_WEAKENINGS):
        if not _evaluate(model, grid, target, lane, out):
            return WEAKENED if attempt else AS_IT_IS
        _lane(target.maxwellian, size, size, lane, items)
        lost = restore(grid, named(grid, items), out)
        if lost < np.inf:
            return WEAKENED if attempt or lost > _NOTICEABLE else MENDED
        for h in range(model.gaussians * grid.functions):
            for n in range(1, len(model.degree)):
                numbers(row(target.coefficient, h))[n, lane] *= 0.5
    return BEYOND_MENDING
