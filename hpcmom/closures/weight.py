"""The weight of the weighted closures: a part's own Gaussian, and the floor under it."""

from hpcmom.closures.dual import Dual
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import Lanes, Mask, bits, exp, maximum, minimum, splat, sqrt, where
from hpcmom.compiled.views import View, numbers, row, scratch
from hpcmom.velocity.fitting import refine, stiffest_start
from hpcmom.velocity.gaussian import Gaussian, factor_moments
from hpcmom.velocity.grid import Grid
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
    for d in range(grid.directions):
        first = monomials.raised[d, 0]
        square = moments[monomials.raised[d, first]] * inverse
        mean, variance = _realisable(grid, span, d, moments[first] * inverse, square)
        scale = variance + (_LEAST_SIGMA * grid.spacing[d]) ** 2
        gaussian.u[d], gaussian.sigma[d], spread = mean, sqrt(scale), variance / scale
        # Start from the continuous Gaussian, cut off at zero, of this mean and variance.
        stiffest = stiffest_start(grid, span, gaussian, d)
        ratio = abs(mean) / sqrt(maximum(variance, 1e-100))
        b = minimum(maximum(1.0 - exp(_STIFFENING * (1.0 - ratio)), 0.0) / spread, stiffest)
        tilt = (b * spread - 1.0) * gaussian.sigma[d] / mean
        gaussian.a[d], gaussian.b[d] = where(abs(tilt) * spread < 2.0 * sqrt(spread), tilt, 0.0), b
        gaussian.a[d] = where(b < stiffest, gaussian.a[d], 0.0)
        found = refine(grid, span, gaussian, d, d + 1, 0, spread, wanted)
        if bits(~found):
            gaussian.a[d] = where(found, gaussian.a[d], 0.0)
            gaussian.b[d] = where(found, gaussian.b[d], minimum(1.0, stiffest))
            refine(grid, span, gaussian, d, d + 1, 0, spread, found & ~found)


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
