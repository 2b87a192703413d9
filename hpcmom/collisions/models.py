"""BGK, Shakhov and ES-BGK collisions, each a relaxation of `f` towards a target.

Every target is a short sum of separable terms,

    T_h = g_x g_y sum_{p, q} C[h, p, q] P_p(xi_x) P_q(xi_y),

where `g` is a discrete Gaussian and the `P` are orthonormal under it on the grid. The terms after
the first are orthogonal to mass, momentum and energy, so every target conserves them exactly.
"""

from typing import NamedTuple

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, Mask, exp, log, maximum, splat, sqrt, where
from hpcmom.compiled.views import View, scratch
from hpcmom.problem import Gas
from hpcmom.velocity.basis import dilate, position, translate
from hpcmom.velocity.grid import Direction, Grid
from hpcmom.velocity.maxwellian import FRAME, MASS, MASS2, SIGMA, U, X, Y, exponent, fit

BGK, SHAKHOV, ES_BGK = range(3)
MODELS = {"bgk": (BGK, 1), "shakhov": (SHAKHOV, 4), "es-bgk": (ES_BGK, 7)}
"""Each model's code, and how many polynomials `P` its target needs per direction."""


class Collision(NamedTuple):
    """A collision step, or if `as_rate` the collision term itself.

    The step is implicit over the time `behind` and explicit over the time `ahead`.
    """

    model: int
    terms: int
    frequency: float
    omega: float
    prandtl: float
    behind: float
    ahead: float
    as_rate: bool


class Target(NamedTuple):
    """`x[p, node] = g_x P_p`, `y[q, node] = g_y P_q` and `coefficient[h terms + p, q]`."""

    x: View
    y: View
    coefficient: View


def collision(gas: Gas, behind: float = 0.0, ahead: float = 0.0, rate: bool = False) -> Collision:
    model, terms = MODELS[gas.collision]
    times = float(behind), float(ahead)
    return Collision(
        model, terms, 1 / gas.knudsen, float(gas.omega), float(gas.prandtl), *times, rate
    )


@formula
def _decayed(step: Collision, rate: Lanes) -> Lanes:
    """The share of a moment relaxing at `rate` that the step removes.

    Equal times `behind` and `ahead` give the trapezoidal rule, whose viscosity is exact. The cap
    at one keeps the step a convex combination when the step is longer than `2 tau`.
    """
    if step.as_rate:
        return rate
    share = rate * (step.behind + step.ahead) / (1.0 + rate * step.behind)
    return where(share > 1.0, 1.0, share)


@inner
def _orthonormal(direction: Direction, frame: View, axis: int, terms: int, out: View) -> None:
    """`out[p, node] = g P_p`, by Stieltjes's recurrence."""
    size = direction.size
    g, c, now, before = scratch(1, size), scratch(1, size), scratch(1, size), scratch(1, size)
    inverse, norm = 1.0 / frame[SIGMA], splat(0.0)
    for i in range(size):
        c[i] = (direction.nodes[i] - frame[axis + U]) * inverse
        out[0, i] = g[i] = exp(exponent(frame, axis, c[i]))
        now[i], before[i] = 1.0, 0.0
    for p in range(1, terms):
        mean = square = splat(0.0)
        for i in range(size):
            mean += direction.weights[i] * out[p - 1, i] * now[i] * c[i]
        for i in range(size):
            now[i], before[i] = (c[i] - mean) * now[i] - norm * before[i], now[i]
            square += direction.weights[i] * g[i] * now[i] * now[i]
        norm = sqrt(square)
        inverse = where(square > 1e-4, 1.0 / norm, 0.0)  # g covers too few nodes for this degree
        for i in range(size):
            now[i] *= inverse
            out[p, i] = g[i] * now[i]


@inner
def _standard(grid: Grid, m: int, size: int, moments: View, frame: View, out: View) -> None:
    """`out[10 h + k]`: the moments of `c` up to degree three, per unit density."""
    rows = 4 if grid.directions == 2 else 1
    part = scratch(1, 10)
    for h in range(grid.functions):
        for k in range(10):
            part[k] = 0.0
        for q in range(min(rows, m)):
            for p in range(min(4, m) - q):
                part[position(4, p, q)] = moments[h * size + position(m, p, q)]
        translate(4, rows, part, -frame[X + U], -frame[Y + U])
        mass = frame[MASS] * frame[SIGMA] * frame[SIGMA] if h else frame[MASS]
        dilate(4, rows, part, 1.0 / mass, 1.0 / frame[SIGMA])
        for q in range(4):
            for p in range(4 - q):
                known = 1.0 if p + q < m else 0.0
                out[10 * h + position(4, p, q)] = part[position(4, p, q)] * known
    if grid.functions == 1:
        for k in range(10):
            out[10 + k] = 0.0


@inner
def _shakhov(grid: Grid, terms: int, standard: View, kept: Lanes, coefficient: View) -> None:
    """Add `A . c (c^2 - D - 2)`, in Hermite form, which carries `kept` of the heat flux."""
    scale = 0.5 * kept / (grid.directions + grid.hidden + 2)
    ax = scale * (standard[3] + standard[8] + standard[11])
    ay = scale * (standard[9] + standard[6] + standard[14])
    for h in range(grid.functions):
        row = h * terms
        mass = coefficient[row, 0]
        coefficient[row + 3, 0], coefficient[row, 3] = 6**0.5 * mass * ax, 6**0.5 * mass * ay
        coefficient[row + 1, 2], coefficient[row + 2, 1] = 2**0.5 * mass * ax, 2**0.5 * mass * ay
        coefficient[row + 1, 0], coefficient[row, 1] = 2 * h * mass * ax, 2 * h * mass * ay


@inner
def _ellipsoid(
    grid: Grid, terms: int, standard: View, kept: Lanes, frame: View, coefficient: View
) -> Mask:
    """Turn `frame` into the Gaussian that carries `kept` of the stress.

    Its correlation `r` enters by Mehler's series, `sum_k r^k P_k P_k`, which cut after `terms`
    terms leaves every moment below degree `2 terms` as it is.
    """
    xx, yy = 1.0 + kept * (standard[2] - 1.0), 1.0 + kept * (standard[7] - 1.0)
    found = fit(grid, frame, 0, 0, 0, xx)
    if grid.directions == 2:
        found = found & fit(grid, frame, 1, 1, 0, yy)
    heat = frame[MASS] * frame[SIGMA] * frame[SIGMA]
    frame[MASS2] = heat * (grid.hidden + kept * (standard[10] - grid.hidden))
    correlation = kept * standard[5] / sqrt(xx * yy) if grid.directions == 2 else splat(0.0)
    for h in range(grid.functions):
        term = frame[MASS + h]
        for k in range(terms):
            coefficient[h * terms + k, k] = term
            term *= correlation
    return found


@inner
def relaxation(
    step: Collision, grid: Grid, m: int, size: int, moments: View, maxwellian: View, target: Target
) -> tuple[Lanes, Mask]:
    """Fill in `target`; return the `share` in `f += share (T - f)`, and where `T` exists.

    Stress decays at `1 / tau` and heat flux at `prandtl / tau`. The model relaxes `f` at one of
    these rates, and its target keeps just so much of the other moment that the same time
    integration holds for both.
    """
    frame, standard, terms = scratch(1, FRAME), scratch(1, 20), step.terms
    for k in range(FRAME):
        frame[k] = maxwellian[k]
    rate = step.frequency * frame[MASS]
    if step.omega != 1.0:
        rate *= exp(2.0 * (1.0 - step.omega) * log(frame[SIGMA]))
    stress, heat = _decayed(step, rate), _decayed(step, step.prandtl * rate)
    share, other = (heat, stress) if step.model == ES_BGK else (stress, heat)
    kept, found = 1.0 - other / maximum(share, 1e-300), frame[MASS] > 0.0
    for k in range(grid.functions * terms * terms):
        target.coefficient[k] = 0.0
    for h in range(grid.functions):
        target.coefficient[h * terms, 0] = frame[MASS + h]
    if step.model != BGK:
        _standard(grid, m, size, moments, frame, standard)
    if step.model == SHAKHOV:
        _shakhov(grid, terms, standard, kept, target.coefficient)
    if step.model == ES_BGK:
        found = _ellipsoid(grid, terms, standard, kept, frame, target.coefficient)
    _orthonormal(grid.x, frame, X, terms, target.x)
    _orthonormal(grid.y, frame, Y, terms, target.y)
    return share, found
