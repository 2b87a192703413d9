"""From the low moments of eight cells to their collision targets, and how far they relax."""

from typing import NamedTuple

from hpcmom.collisions.models import BGK, ES_BGK, SHAKHOV, Collision, Model
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, Mask, exp, log, maximum, splat, sqrt, where
from hpcmom.compiled.views import View, row, scratch, scratch_integers, window
from hpcmom.velocity.fitting import fit
from hpcmom.velocity.gaussian import Gaussian, exponent, gaussian_size, named
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import maxwellian_of, span_whole
from hpcmom.velocity.monomials import Monomials, dilate, translate


class Target(NamedTuple):
    """`factors[d polynomials + p, node] = g_d P_p`, and term `n` has `coefficient[h, n]`.

    `maxwellian` has the numbers of the cell's own, and `drivers` are the model's.
    """

    factors: View
    coefficient: View
    drivers: View
    maxwellian: View


@formula
def _decayed(collision: Collision, rate: Lanes) -> Lanes:
    """The share of a moment relaxing at `rate` that the step removes.

    Equal times `behind` and `ahead` give the trapezoidal rule, whose viscosity is exact. The cap
    at one keeps the step a convex combination when the step is longer than `2 tau`.
    """
    if collision.as_rate:
        return rate
    share = rate * (collision.behind + collision.ahead) / (1.0 + rate * collision.behind)
    return where(share > 1.0, 1.0, share)


@inner
def _orthonormal(grid: Grid, gaussian: Gaussian, d: int, count: int, out: View) -> None:
    """`out[p, node] = g_d P_p` for `p < count`, by Stieltjes's recurrence."""
    size = grid.size[d]
    c, now, before = scratch(1, size), scratch(1, size), scratch(1, size)
    inverse, norm = 1.0 / gaussian.sigma[d], splat(0.0)
    for i in range(size):
        c[i] = (grid.nodes[d, i] - gaussian.u[d]) * inverse
        out[0, i], now[i], before[i] = exp(exponent(gaussian, d, c[i])), 1.0, 0.0
    for p in range(1, count):
        mean = square = splat(0.0)
        for i in range(size):
            mean += grid.weights[d, i] * out[p - 1, i] * now[i] * c[i]
        for i in range(size):
            now[i], before[i] = (c[i] - mean) * now[i] - norm * before[i], now[i]
            square += grid.weights[d, i] * out[0, i] * now[i] * now[i]
        norm = sqrt(square)
        inverse = where(square > 1e-4, 1.0 / norm, 0.0)  # g covers too few nodes for this degree
        for i in range(size):
            now[i] *= inverse
            out[p, i] = out[0, i] * now[i]


@inner
def _standardise(grid: Grid, low: Monomials, maxwellian: Gaussian, moments: View) -> None:
    """To moments of `c` per unit density; the reduced functions' are over `theta` too."""
    inverse, per_mass = scratch(1, len(grid.size)), 1.0 / maxwellian.mass[0]
    for d in range(len(grid.size)):
        inverse[d] = 1.0 / maxwellian.sigma[d]
    for h in range(grid.functions):
        translate(low, row(moments, h), maxwellian.u, -1.0)
        dilate(low, row(moments, h), per_mass * inverse[0] * inverse[0] if h else per_mass, inverse)


@inner
def _heat_flux_drivers(grid: Grid, low: Monomials, standard: View, kept: Lanes, out: View) -> None:
    """Shakhov's `A`, which carries `kept` of the heat flux."""
    for d in range(grid.directions):
        along, flux = low.raised[d, 0], splat(0.0)
        for e in range(grid.directions):
            flux += standard[0, low.raised[e, low.raised[e, along]]]
        for h in range(1, grid.functions):
            flux += standard[h, along]
        out[d] = 0.5 * kept / (grid.freedom + 2) * flux


@inner
def _stress_drivers(
    grid: Grid, low: Monomials, standard: View, kept: Lanes, gaussian: Gaussian, out: View
) -> Mask:
    """Turn the Maxwellian into the Gaussian that carries `kept` of the stress, if there is one.

    `out` gets its correlations.
    """
    span, spread = scratch_integers(len(grid.size), 2), scratch(1, len(grid.size))
    span_whole(grid, span)
    found, pair = gaussian.mass[0] > 0.0, 0
    for d in range(grid.directions):
        spread[d] = 1.0 + kept * (standard[0, low.raised[d, low.raised[d, 0]]] - 1.0)
        found = found & fit(grid, span, gaussian, d, d + 1, 0, spread[d])
    for h in range(1, grid.functions):
        heat = gaussian.mass[0] * gaussian.sigma[0] * gaussian.sigma[0]
        gaussian.mass[h] = heat * (grid.carried[h] + kept * (standard[h, 0] - grid.carried[h]))
    for d in range(grid.directions):
        for e in range(d + 1, grid.directions):
            covariance = kept * standard[0, low.raised[e, low.raised[d, 0]]]
            out[pair] = covariance / sqrt(spread[d] * spread[e])
            pair += 1
    return found


@inner
def relaxation(
    model: Model, collision: Collision, grid: Grid, low: Monomials, moments: View, heat_flux: bool,
    target: Target,
) -> tuple[Lanes, Mask]:  # fmt: skip
    """Fill in `target`; return the `share` in `f += share (T - f)`, and where `T` exists.

    `moments[function, k]` are the `low` ones, and are used up; they hold the `heat_flux` if so
    told. Stress decays at `1 / tau` and heat flux at `prandtl / tau`. The model relaxes `f` at one
    of these rates, and its target keeps just so much of the other moment that the same time
    integration holds for both.
    """
    items, count = scratch(1, gaussian_size(grid)), model.polynomials
    found, gaussian = maxwellian_of(grid, low, moments, named(grid, items)), named(grid, items)
    for k in range(gaussian_size(grid)):
        target.maxwellian[k] = items[k]
    rate = model.frequency * gaussian.mass[0]
    if model.omega != 1.0:
        rate *= exp(2.0 * (1.0 - model.omega) * log(gaussian.sigma[0]))
    stress, heat = _decayed(collision, rate), _decayed(collision, model.prandtl * rate)
    share, other = (heat, stress) if model.kind == ES_BGK else (stress, heat)
    kept = 1.0 - other / maximum(share, 1e-300)
    if model.kind != BGK:
        _standardise(grid, low, gaussian, moments)
    if model.kind == SHAKHOV:
        _heat_flux_drivers(grid, low, moments, kept if heat_flux else splat(0.0), target.drivers)
    if model.kind == ES_BGK:
        found = found & _stress_drivers(grid, low, moments, kept, gaussian, target.drivers)
    for n in range(len(model.degree)):
        driven = splat(1.0)
        for j in range(model.counts.shape[1]):
            for _ in range(model.counts[n, j]):
                driven *= target.drivers[j]
        for h in range(grid.functions):
            target.coefficient[h, n] = gaussian.mass[h] * model.factor[h, n] * driven
    for d in range(len(grid.size)):
        table = window(target.factors, d * count * grid.nodes.shape[1], count * grid.nodes.shape[1])
        _orthonormal(grid, gaussian, d, count, table)
    return share, found
