"""The weight of the weighted closures: a part's own Gaussian, and the floor under it."""

import numpy as np

from hpcmom.closures.dual import Dual
from hpcmom.compiled.jit import Generic, inner
from hpcmom.compiled.lanes import Lanes, Mask, bits, exp, log, maximum, minimum, splat, sqrt, where
from hpcmom.compiled.views import View, numbers, row, scratch
from hpcmom.velocity.fitting import refine, stiffest_start
from hpcmom.velocity.gaussian import Gaussian, factor_moments
from hpcmom.velocity.grid import Grid, PolarGrid
from hpcmom.velocity.monomials import Monomials

_TAIL_GAIN = 10.0
"""Enough to keep shocks steady. At 1000, smooth flow converges at order 1.4 and not 2."""

_LEAST_SIGMA = 0.25
"""In node spacings. It gives `c` a scale where a part's gas sits on one node."""

_STIFFENING = 1.4
"""A Gaussian cut off at zero has `b = 1 - exp(-1.4 (mean / deviation - 1))`, to about 0.07."""


@inner
def _realisable(grid: Grid, span: View, d: int, mean: Lanes, square: Lanes) -> tuple[Lanes, Lanes]:
    """The mean and variance, moved if need be to the nearest that the nodes can have."""
    nodes = row(numbers(grid.nodes), d)
    lowest, highest = nodes[span[d, 0]], nodes[span[d, 1] - 1]
    variance, mean = square - mean * mean, minimum(maximum(mean, lowest), highest)
    for i in range(span[d, 0], span[d, 1] - 1):
        variance = maximum(variance, (mean - nodes[i]) * (nodes[i + 1] - mean))
    return mean, minimum(variance, (mean - lowest) * (highest - mean))


@inner
def fit_part(
    grid: Grid, span: View, monomials: Monomials, moments: View, wanted: Mask, gaussian: Gaussian
) -> None:
    """In each direction, the discrete Gaussian on `span` with the mean and variance of `moments`.

    Its `b` may be negative. It is exact for any part of a Maxwellian, and so for a wall's
    emission. The closure holds its moments under any weight, so where the fit fails, or is not
    `wanted`, a plain bell about the mean serves.
    """
    for d in range(len(grid.size)):
        gaussian.u[d], gaussian.sigma[d] = 0.0, 1.0
        gaussian.a[d], gaussian.b[d], gaussian.n[d] = 0.0, 0.0, 0.0
    inverse = where(wanted, 1.0 / moments[0], 0.0)
    for d in range(1 if grid.angles else grid.directions):
        first = monomials.raised[d, 0]
        square = moments[monomials.raised[d, first]] * inverse
        mean, variance = _realisable(grid, span, d, moments[first] * inverse, square)
        scale = variance + (_LEAST_SIGMA * grid.spacing[d]) ** 2
        gaussian.u[d], gaussian.sigma[d], spread = mean, sqrt(scale), variance / scale
        # Start from the continuous Gaussian, cut off at zero, of this mean and variance.
        ratio = abs(mean) / sqrt(maximum(variance, 1e-100))
        b = maximum(1.0 - exp(_STIFFENING * (1.0 - ratio)), 0.0) / spread
        _fit(grid, span, gaussian, d, d + 1, b, spread, spread, wanted)
    _fit_plane(grid, span, monomials, moments, inverse, wanted, gaussian)


@inner
def _fit(
    grid: Grid, span: View, gaussian: Gaussian, d: int, stop: int, b: Lanes, own: Lanes,
    spread: Lanes, wanted: Mask,
) -> None:  # fmt: skip
    """`refine` from about this `b`. Direction `d` has its `own` share of the `spread`."""
    stiffest = stiffest_start(grid, span, gaussian, d)
    tilt = (b * own - 1.0) * gaussian.sigma[d] / gaussian.u[d]
    gaussian.a[d] = where((abs(tilt) * own < 2.0 * sqrt(own)) & (b < stiffest), tilt, 0.0)
    for e in range(d, stop):
        gaussian.b[e] = minimum(b, stiffest)
    found = refine(grid, span, gaussian, d, stop, 0, spread, wanted)
    if bits(~found):
        gaussian.a[d] = where(found, gaussian.a[d], 0.0)
        for e in range(d, stop):
            gaussian.b[e] = where(found, gaussian.b[e], minimum(1.0, stiffest))
        refine(grid, span, gaussian, d, stop, 0, spread, found & ~found)


def _fit_plane(
    grid: Grid, span: View, monomials: Monomials, moments: View, inverse: Lanes, wanted: Mask,
    gaussian: Gaussian,
) -> None:  # fmt: skip
    """The directions across the axis of a polar grid, which share one `b`."""


_FIT_PLANE = Generic(_fit_plane)
_FIT_PLANE.register(Grid)(lambda grid, span, monomials, moments, inverse, wanted, gaussian: None)


@_FIT_PLANE.register(PolarGrid)
def _fit_polar(
    grid: Grid, span: View, monomials: Monomials, moments: View, inverse: Lanes, wanted: Mask,
    gaussian: Gaussian,
) -> None:  # fmt: skip
    radial, azimuthal = monomials.raised[1, 0], monomials.raised[2, 0]
    mean, offset = moments[radial] * inverse, moments[azimuthal] * inverse
    variance = maximum(moments[monomials.raised[1, radial]] * inverse - mean * mean, 0.0)
    square = maximum(moments[monomials.raised[2, azimuthal]] * inverse, 0.0)
    least = (_LEAST_SIGMA * grid.spacing[1]) ** 2
    scale = 0.5 * (variance + square) + least
    gaussian.u[1], gaussian.sigma[1], gaussian.sigma[2] = mean, sqrt(scale), sqrt(scale)
    gaussian.n[2] = -0.5 * log(2.0 * np.pi * scale)
    b, spread = scale / maximum(square, 0.5 * scale), (variance + square) / scale
    _fit(grid, span, gaussian, 1, 3, b, variance / scale, spread, wanted)
    # The same azimuthal factor, about the mean of its half-line: its monomials are then distinct.
    sigma, b = sqrt(maximum(square - offset * offset, 0.0) + least), gaussian.b[2] / scale
    gaussian.n[2] -= 0.5 * b * offset * offset
    gaussian.u[2], gaussian.sigma[2] = offset, sigma
    gaussian.a[2], gaussian.b[2] = -b * offset * sigma, b * sigma * sigma


@inner
def weight_floor(dual: Dual, grid: Grid, span: View, gaussian: Gaussian, target: View) -> Lanes:
    """The floor under each factor of `s`, relative to its peak: `floor + rise x / (1 + x)`.

    It lets the closure put mass where `g` has none. The rise fades towards equilibrium, so that
    smooth flows stay smooth: `x = d^2 + 10 h`, from the standardised moments `target` less `g`'s.

    `d` is the squared norm of their tensors up to rank four: it brings the floor in where the
    gas is far from equilibrium. `h` is the squared norm of the Hermite coefficients above that,
    which smooth flow hardly has. It brings the floor in for the few fast molecules ahead of a
    shock. Without it their weight is tiny and swings with `d`, and ripples grow there.
    """
    rule, m, size = dual.rule, dual.monomials.degree, dual.monomials.size
    factors, excess = scratch(len(grid.size), m), scratch(1, size)
    if not rule.rise:
        return splat(rule.floor)
    for direction in range(len(grid.size)):
        factor_moments(grid, span, gaussian, direction, m, row(factors, direction))
    d = h = splat(0.0)
    for k in range(size):
        own = splat(1.0)
        for direction in range(len(grid.size)):
            own *= factors[direction, dual.monomials.power[k, direction]]
        excess[k] = target[k] - own
        d += dual.repeats[k] * excess[k] * excess[k]
    for n in range(dual.tail.shape[0]):
        coefficient = splat(0.0)
        for k in range(size):
            coefficient += numbers(dual.tail)[n, k] * excess[k]
        h += coefficient * coefficient
    x = d * d + _TAIL_GAIN * h
    return rule.floor + rule.rise * x / (1.0 + x)
