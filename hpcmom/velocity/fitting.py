"""Newton's method for the exponents of a discrete Gaussian.

With `Z_d = sum w exp(a_d c - b c^2 / 2)`, the wanted `a_d` and `b` minimise the convex function

    sum_d log Z_d - (reduced / 2) log b + spread b / 2,

whose gradient is `<c_d>` and half of `-excess`, with `excess = sum <c^2> + reduced / b - spread`.
Its Hessian is diagonal but for the row of `b`, so each `a_d` is eliminated by itself. Steps are
damped by Newton's decrement (Nesterov and Nemirovskii, Interior-Point Polynomial Algorithms, 1994).

The last two directions of a polar grid count as one, whose `c` is radial and whose `c^2` has both.
"""

from typing import Any, NamedTuple

import numpy as np

from hpcmom.compiled.jit import Generic, inner
from hpcmom.compiled.lanes import Lanes, Mask, bits, exp, log, maximum, minimum, splat, sqrt, where
from hpcmom.compiled.views import View, scratch
from hpcmom.velocity.gaussian import Gaussian, exponent, factor_moments
from hpcmom.velocity.grid import Grid, PolarGrid

_ITERATIONS = 200
_EXACT, _CLOSE = 1e-14, 1e-11
"""A fit ends at the first error, or where round-off holds it below the second for two steps."""
_LONG_STEP = 0.5
"""The Newton decrement above which a step is damped."""
_TINY = 1e-30


class _Statistics(NamedTuple):
    """Under one factor `g`: its sum; the means of `c` and `c^2`; the covariances of those two."""

    mass: Lanes
    mean: Lanes
    square: Lanes
    variance: Lanes
    covariance: Lanes
    square_variance: Lanes


def _statistics(grid: Grid, span: View, gaussian: Gaussian, d: int) -> Any:
    """`_Statistics`. First sets `n` so that `g` peaks at one."""


def _distance(grid: Grid, gaussian: Gaussian, d: int, i: int) -> Lanes:
    """From `u` to a node."""


_STATISTICS, _DISTANCE = Generic(_statistics), Generic(_distance)
_STATISTICS.register(Grid)(lambda grid, span, gaussian, d: _on_line(grid, span, gaussian, d))
_DISTANCE.register(Grid)(lambda grid, gaussian, d, i: abs(grid.nodes[d, i] - gaussian.u[d]))


@_STATISTICS.register(PolarGrid)
def _polar_statistics(grid: Grid, span: View, gaussian: Gaussian, d: int) -> Any:
    return _in_plane(grid, span, gaussian) if d else _on_line(grid, span, gaussian, d)


@_DISTANCE.register(PolarGrid)
def _polar_distance(grid: Grid, gaussian: Gaussian, d: int, i: int) -> Lanes:
    gap = grid.nodes[d, i] - gaussian.u[d]
    return sqrt(gap * gap + (grid.nodes[2, i] ** 2 if d else 0.0))


@inner
def _on_line(grid: Grid, span: View, gaussian: Gaussian, d: int) -> _Statistics:
    inverse, peak = 1.0 / gaussian.sigma[d], splat(-np.inf)
    gaussian.n[d] = 0.0
    for i in range(span[d, 0], span[d, 1]):
        peak = maximum(peak, exponent(gaussian, d, (grid.nodes[d, i] - gaussian.u[d]) * inverse))
    gaussian.n[d] = -peak
    sums = scratch(1, 5)
    factor_moments(grid, span, gaussian, d, 5, sums)
    inverse = 1.0 / sums[0]
    mean, square = sums[1] * inverse, sums[2] * inverse
    variance, covariance = maximum(square - mean * mean, _TINY), sums[3] * inverse - mean * square
    return _Statistics(
        sums[0], mean, square, variance, covariance, sums[4] * inverse - square * square
    )


@inner
def _in_plane(grid: Grid, span: View, gaussian: Gaussian) -> _Statistics:
    inverse, peak, logs = 1.0 / gaussian.sigma[1], splat(-np.inf), scratch(1, grid.rows)
    gaussian.n[1] = 0.0
    for i in range(span[1, 0], span[1, 1]):
        c, t = (grid.nodes[1, i] - gaussian.u[1]) * inverse, grid.nodes[2, i] * inverse
        logs[i] = exponent(gaussian, 1, c) + exponent(gaussian, 2, t)
        peak = maximum(peak, logs[i])
    gaussian.n[1] = -peak
    mass = by_c = by_cc = by_q = by_cq = by_qq = splat(0.0)
    for i in range(span[1, 0], span[1, 1]):
        c, t = (grid.nodes[1, i] - gaussian.u[1]) * inverse, grid.nodes[2, i] * inverse
        g, q = grid.weights[1, i] * grid.weights[2, i] * exp(logs[i] - peak), c * c + t * t
        mass, by_c, by_cc = mass + g, by_c + g * c, by_cc + g * c * c
        by_q, by_cq, by_qq = by_q + g * q, by_cq + g * c * q, by_qq + g * q * q
    mean, square = by_c / mass, by_q / mass
    variance, covariance = maximum(by_cc / mass - mean * mean, _TINY), by_cq / mass - mean * square
    return _Statistics(mass, mean, square, variance, covariance, by_qq / mass - square * square)


@inner
def stiffest_start(grid: Grid, span: View, gaussian: Gaussian, d: int) -> Lanes:
    """The largest `b` to start from: it leaves `g` wide enough to cover two nodes."""
    nearest = second = splat(np.inf)
    for i in range(span[d, 0], span[d, 1]):
        distance = _distance(grid, gaussian, d, i)
        second = minimum(second, maximum(nearest, distance))
        nearest = minimum(nearest, distance)
    gap = second / gaussian.sigma[d]
    return 4.0 / (gap * gap)


@inner
def refine(
    grid: Grid, span: View, gaussian: Gaussian, first: int, stop: int, reduced: int, spread: Lanes,
    wanted: Mask,
) -> Mask:  # fmt: skip
    """Improve the `a` of directions `first` to `stop - 1`, their `b` all alike, and set `n`.

    The aim is `<c> = 0` and `sum <c^2> + reduced / b = spread`, on the nodes in `span`. Returns
    the `wanted` lanes in which that was met.
    """
    count, fitted = len(grid.size), min(stop, grid.moving)
    mass, centring, coupling = scratch(1, count), scratch(1, count), scratch(1, count)
    da, db, descent, b = scratch(1, count), splat(0.0), splat(np.inf), gaussian.b[first]
    for d in range(count):
        da[d] = 0.0
    done = close = ~wanted
    for _ in range(_ITERATIONS):
        excess = reduced / b - spread if reduced else -spread
        stiffness = reduced / (b * b) if reduced else splat(0.0)
        error = drift = decrement = slope = splat(0.0)
        for d in range(first, fitted):
            now = _statistics(grid, span, gaussian, d)
            mass[d], centring[d] = now.mass, now.mean / now.variance
            coupling[d] = now.covariance / now.variance
            excess += now.square
            drift += now.covariance * centring[d]
            stiffness += 0.5 * maximum(now.square_variance - now.covariance * coupling[d], _TINY)
            error += abs(now.mean)
            slope += now.mean * da[d]
            decrement += now.mean * centring[d]
        error += abs(excess)
        done = done | (error < _EXACT) | (close & (error < _CLOSE))
        close = error < _CLOSE
        if bits(~done) == 0:
            break

        newton = (excess - drift) / stiffness
        decrement = sqrt(decrement + 0.5 * newton * (excess - drift))
        length = where(decrement > _LONG_STEP, 1.0 / (1.0 - _LONG_STEP + decrement), 1.0)
        if reduced:  # `b` must stay positive
            length = where(length * newton < -0.5 * b, -0.5 * b / newton, length)
        # A step that went well past the least value along its line is half taken back.
        overshot = (slope - 0.5 * excess * db > 0.5 * descent) & ~close
        descent = where(overshot, 0.5 * descent, length * decrement * decrement)
        db = where(overshot, 0.5 * db, length * newton)
        for d in range(first, stop):
            gaussian.b[d] += where(done, 0.0, where(overshot, -db, db))
        b = gaussian.b[first]
        for d in range(first, fitted):
            da[d] = where(
                overshot, 0.5 * da[d], length * (0.5 * coupling[d] * newton - centring[d])
            )
            gaussian.a[d] += where(done, 0.0, where(overshot, -da[d], da[d]))
    for d in range(first, fitted):
        gaussian.n[d] -= log(mass[d])
    return done & wanted


@inner
def fit(
    grid: Grid, span: View, gaussian: Gaussian, first: int, stop: int, reduced: int, spread: Lanes
) -> Mask:
    """`refine`, from the continuous Gaussian that has this `spread`."""
    b = (stop - first + reduced) / spread
    for d in range(first, min(stop, grid.moving)):
        b = minimum(stiffest_start(grid, span, gaussian, d), b)
    for d in range(first, stop):
        gaussian.a[d], gaussian.b[d] = 0.0, b
    wanted = (gaussian.sigma[first] > 0.0) & (gaussian.mass[0] > 0.0)
    return refine(grid, span, gaussian, first, stop, reduced, spread, wanted)
