"""The dual Newton solver, for one function of eight cells at once.

The dual of a closure is convex. Its gradient is the moments of `W(a)` minus the target, and its
Hessian the Gram matrix of `P` over the nodes that are not clipped: a rearrangement of their
moments up to degree `2 M - 2`. A lane that has converged is frozen, so its result does not
depend on the other seven.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.closures.rules import EXPONENTIAL, Rule
from hpcmom.closures.sums import Rows, Table, sum_moments, sum_slopes, sum_values
from hpcmom.compiled.cholesky import solve
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import Lanes, Mask, bits, maximum, minimum, splat, where
from hpcmom.compiled.views import View, from_row, scratch
from hpcmom.problem import Array
from hpcmom.velocity.basis import Powers, position

TOLERANCE = 1e-10
"""The largest residual of a moment, relative to the size of those of its degree.

That size is taken from the cell's standardised moments. A few active nodes far out on a wide grid
can put this beyond round-off; a solve that stalls there is measured against the mass times the
grid's own extent to that degree, as a Legendre basis on the grid would measure it.
"""

STALLED = 3
"""After this many passes within the tolerance by the grid's measure, a lane stops."""

WARM_PASSES, PASSES = 200, 400
"""A lane starts again from cold after the first of these, and gives up after the second."""


class Dual(NamedTuple):
    """The fixed part of the dual problem.

    A lane stops at the residual `aim`, or when it has `STALLED`.
    `p`, `q` are each moment's exponents and `product[k, l]` is where `P_k P_l` is stored.
    `cold` is the rule's `cold_start`, and `tail` the `tail_matrix`.
    """

    rule: Rule
    aim: float
    rows: int
    p: Array
    q: Array
    product: Array
    cold: Array
    tail: Array


@inner
def residual_scales(m: int, dual: Dual, target: View, extent: Lanes, inverse: View) -> None:
    """One over the size of each degree's moments: `inverse[0]` by the cell, `[1]` by the grid.

    The former is the largest of them, and no less than a Gaussian's.
    """
    gaussian, before = 1.0, 1.0
    for degree in range(m):
        size = maximum(inverse[degree - 1], gaussian) if degree else splat(1.0)
        for q in range(min(degree + 1, dual.rows)):
            size = maximum(size, abs(target[position(m, degree - q, q)]))
        inverse[degree] = size
        gaussian, before = max(degree, 1) * before, gaussian
    power = splat(1.0)
    for degree in range(m):
        inverse[1, degree] = 1.0 / maximum(power, inverse[degree])
        inverse[0, degree] = 1.0 / inverse[degree]
        power *= extent


@inner
def _shorter(dual: Dual, gram: View, step: View, length: Lanes, slope: Lanes) -> Lanes:
    """The next length to try along `step`: Newton's, on the dual's `slope` along that line."""
    curvature = splat(0.0)
    for k in range(len(dual.p)):
        row = splat(0.0)
        for n in range(len(dual.p)):
            row += gram[dual.product[k, n]] * step[n]
        curvature += row * step[k]
    shorter = length - slope / curvature
    shorter = where((shorter > 1e-14 * length) & (shorter < length), shorter, 0.3 * length)
    return minimum(shorter, 0.3 * length) if dual.rule.weight == EXPONENTIAL else shorter


@inner
def _newton_step(dual: Dual, gram: View, residual: View, system: View) -> None:
    """Leave `Hessian^-1 residual` in the last row of `system`."""
    size = len(dual.p)
    for k in range(size):
        system[size, k] = residual[k]
        for n in range(k + 1):
            system[k, n] = gram[dual.product[k, n]]
    solve(size, system)


@inner
def find_multipliers(
    powers: Powers, dual: Dual, x: Table, y: Table, target: View, a: View, rows: Rows, idle: Mask
) -> tuple[Mask, Mask, Lanes]:
    """Improve `a` until `W(a)` has the `target` moments, except in the `idle` lanes.

    Returns the lanes that converged, those that needed a cold start, and the Newton steps taken.
    `rows` is left as `sum_values` gives it for the final `a`; other lanes keep their first `a`.
    """
    m, size = len(powers), len(dual.p)
    gram_rows = 2 * dual.rows - 1
    gram_size = position(2 * m - 1, 0, gram_rows)
    residual, start, step = scratch(1, size), scratch(1, size), scratch(1, size)
    scale, gram, system = scratch(2, m), scratch(1, gram_size), scratch(size + 1, size)
    extent = maximum(maximum(-x.c[0], x.c[x.size - 1]), maximum(-y.c[0], y.c[y.size - 1]))
    warm = scratch(1, size)
    residual_scales(m, dual, target, 0.5 * extent, scale)
    for k in range(size):
        warm[k], start[k], step[k] = a[k], a[k], 0.0
    length, descent, steps = splat(1.0), splat(np.inf), splat(0.0)
    done, restarted, stalled = idle, idle & ~idle, splat(0.0)
    for attempt in range(PASSES):
        sum_values(powers, dual.rule, x, y, a, rows)
        for k in range(size):
            residual[k] = 0.0
        sum_moments(powers, y, rows, residual)
        error = loose = slope = splat(0.0)
        for k in range(size):
            residual[k] = target[k] - residual[k]
            error = maximum(error, abs(residual[k]) * scale[0, dual.p[k] + dual.q[k]])
            loose = maximum(loose, abs(residual[k]) * scale[1, dual.p[k] + dual.q[k]])
            slope -= residual[k] * step[k]
        met = (loose <= TOLERANCE) & (abs(slope) < np.inf)
        stalled += where(met, 1.0, 0.0)
        done = done | (met & ((error <= dual.aim) | (stalled >= STALLED)))
        if bits(~done) == 0:
            break
        if attempt == WARM_PASSES:
            restarted, descent = ~done, splat(np.inf)
            for k in range(size):
                a[k], step[k] = where(done, a[k], dual.cold[k]), 0.0
            continue

        for k in range(gram_size):
            gram[k] = 0.0
        sum_slopes(powers, dual.rule, x, y, a, rows, gram)
        # Search on the dual's derivative: its values cannot resolve the last digits.
        overshot = ~(done | (error <= TOLERANCE) | (slope <= 0.25 * descent))
        advance = ~(done | overshot)
        if bits(overshot):
            length = _shorter(dual, gram, step, length, slope)
        if bits(advance):
            _newton_step(dual, gram, residual, system)
            newton, gain = from_row(system, size), splat(0.0)
            for k in range(size):
                start[k] = where(advance, a[k], start[k])
                step[k] = where(advance, newton[k], step[k])
                gain += newton[k] * residual[k]
            length, descent = where(advance, 1.0, length), where(advance, gain, descent)
            steps += where(advance, 1.0, 0.0)
        for k in range(size):
            a[k] = where(done, a[k], start[k] + length * step[k])
    for k in range(size):
        a[k] = where(done, a[k], warm[k])
    return done & ~idle, restarted, steps
