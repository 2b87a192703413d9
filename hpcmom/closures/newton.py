"""The dual Newton solver, for one function on one part of eight cells at once.

The dual of a closure is convex. Its gradient is the moments of `W(a)` minus the target, and its
Hessian the Gram matrix of `P` over the nodes that are not clipped: a rearrangement of their
moments up to degree `2 M - 2`. A lane that has converged is frozen, so its result does not
depend on the other seven. It is a semismooth Newton method (Qi and Sun, Math. Program. 58, 1993).
"""

import numpy as np

from hpcmom.closures.dual import TOLERANCE, Dual, residual_scales
from hpcmom.closures.rules import EXPONENTIAL
from hpcmom.closures.sums import Rows, sum_gram, sum_moments, sum_slopes, sum_values
from hpcmom.closures.tables import Across, Along
from hpcmom.compiled.cholesky import solve
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import Lanes, Mask, bits, maximum, minimum, splat, where
from hpcmom.compiled.views import View, row, scratch
from hpcmom.velocity.projection import Unrolled

STALLED = 3
"""After this many passes within the tolerance by the grid's measure, a lane stops."""


@inner
def _shorter(dual: Dual, gram: View, step: View, length: Lanes, slope: Lanes) -> Lanes:
    """The next length to try along `step`: Newton's, on the dual's `slope` along that line."""
    curvature = splat(0.0)
    for k in range(dual.monomials.size):
        image = splat(0.0)
        for n in range(dual.monomials.size):
            image += gram[dual.product[k, n]] * step[n]
        curvature += image * step[k]
    shorter = length - slope / curvature
    shorter = where((shorter > 1e-14 * length) & (shorter < length), shorter, 0.3 * length)
    return minimum(shorter, 0.3 * length) if dual.rule.weight == EXPONENTIAL else shorter


@inner
def _newton_step(dual: Dual, gram: View, residual: View, system: View) -> None:
    """Leave `Hessian^-1 residual` in the last row of `system`."""
    size = dual.monomials.size
    for k in range(size):
        system[size, k] = residual[k]
        for n in range(k + 1):
            system[k, n] = gram[dual.product[k, n]]
    solve(size, system)


@inner
def find_multipliers(
    loops: Unrolled, dual: Dual, along: Along, across: Across, extent: Lanes, target: View,
    a: View, rows: Rows, idle: Mask,
) -> tuple[Mask, Mask, Lanes]:  # fmt: skip
    """Improve `a` until `W(a)` has the `target` moments, except in the `idle` lanes.

    Returns the lanes that converged, those that needed a cold start, and the Newton steps taken.
    `rows` is left as `sum_values` gives it for the final `a`; other lanes keep their first `a`.
    """
    size = dual.monomials.size
    residual, start, step = scratch(1, size), scratch(1, size), scratch(1, size)
    scale, gram = scratch(2, len(loops.powers)), scratch(1, len(dual.gram_power))
    system, warm = scratch(size + 1, size), scratch(1, size)
    residual_scales(dual, target, 0.5 * extent, scale)
    for k in range(size):
        warm[k], start[k], step[k] = a[k], a[k], 0.0
    length, descent, steps = splat(1.0), splat(np.inf), splat(0.0)
    done, restarted, stalled = idle, idle & ~idle, splat(0.0)
    for attempt in range(dual.passes):
        sum_values(loops, dual, along, across, a, rows)
        sum_moments(loops, dual, across, rows, residual)
        error = loose = slope = splat(0.0)
        for k in range(size):
            residual[k] = target[k] - residual[k]
            error = maximum(error, abs(residual[k]) * scale[0, dual.degree[k]])
            loose = maximum(loose, abs(residual[k]) * scale[1, dual.degree[k]])
            slope -= residual[k] * step[k]
        met = (loose <= TOLERANCE) & (abs(slope) < np.inf)
        stalled += where(met, 1.0, 0.0)
        done = done | (met & ((error <= dual.aim) | (stalled >= STALLED)))
        if bits(~done) == 0:
            break
        if 2 * attempt == dual.passes:
            restarted, descent = ~done, splat(np.inf)
            for k in range(size):
                a[k], step[k] = where(done, a[k], dual.cold[k]), 0.0
            continue

        sum_slopes(loops, dual, along, across, a, rows)
        sum_gram(loops, dual, across, rows, gram)
        # Search on the dual's derivative: its values cannot resolve the last digits.
        overshot = ~(done | (error <= TOLERANCE) | (slope <= 0.25 * descent))
        advance = ~(done | overshot)
        if bits(overshot):
            length = _shorter(dual, gram, step, length, slope)
        if bits(advance):
            _newton_step(dual, gram, residual, system)
            newton, gain = row(system, size), splat(0.0)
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
