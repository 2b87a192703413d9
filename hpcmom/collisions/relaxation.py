"""From the low moments of eight cells to their collision targets, and how far they relax."""

from typing import NamedTuple

import numpy as np

from hpcmom.collisions.drivers import departure, heat_flux_drivers, stress_drivers
from hpcmom.collisions.models import BGK, ES_BGK, Collision, Model, in_use
from hpcmom.collisions.plane import conserve_in_plane
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, Mask, bits, exp, log, maximum, minimum, splat, sqrt, where
from hpcmom.compiled.views import View, row, scratch, window
from hpcmom.velocity.gaussian import Gaussian, exponent, gaussian_size, measure, named
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import maxwellian_of
from hpcmom.velocity.monomials import Monomials, dilate, translate

_FURTHEST = 0.005
"""The most stress or heat flux, in thermal units, that over-relaxing gives a target. A flow that
the mesh resolves needs less, and a shock is left the viscosity that keeps it from ringing."""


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

    Equal times `behind` and `ahead` give the trapezoidal rule, whose viscosity is exact. In a step
    longer than `2 tau` the share exceeds one: it *over-relaxes*. The first step has nothing to
    over-relax, and the second allows for that, or the moment would swing from step to step.
    """
    if collision.as_rate:
        return rate
    behind, ahead = rate * collision.behind, rate * collision.ahead
    share = rate * (collision.behind + collision.ahead) / (1.0 + behind)
    if collision.second:
        return where(behind > 1.0, 1.0 + (ahead - 1.0) / (2.0 * behind), share)
    return share if collision.behind else minimum(1.0, share)


@inner
def _orthonormal(grid: Grid, gaussian: Gaussian, d: int, count: int, out: View) -> None:
    """`out[p, node] = g_d P_p` for `p < count`, by Stieltjes's recurrence."""
    size = grid.size[d]
    c, w, now, before = scratch(1, size), scratch(1, size), scratch(1, size), scratch(1, size)
    inverse, norm = 1.0 / gaussian.sigma[d], splat(0.0)
    for i in range(size):
        c[i], w[i] = (grid.nodes[d, i] - gaussian.u[d]) * inverse, measure(grid, gaussian, d, i)
        out[0, i], now[i], before[i] = exp(exponent(gaussian, d, c[i])), 1.0, 0.0
    for p in range(1, count):
        mean = square = splat(0.0)
        for i in range(0 if grid.moving <= d < grid.directions else size):  # zero if `g` is even
            mean += w[i] * out[p - 1, i] * now[i] * c[i]
        for i in range(size):
            now[i], before[i] = (c[i] - mean) * now[i] - norm * before[i], now[i]
            square += w[i] * out[0, i] * now[i] * now[i]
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
def relaxation(
    model: Model, collision: Collision, grid: Grid, low: Monomials, moments: View, heat_flux: bool,
    target: Target,
) -> tuple[Lanes, Mask, bool]:  # fmt: skip
    """Fill in `target`; return the `share` in `f += share (T - f)`, where `T` exists, and whether
    it has all the model's terms.

    `moments[function, k]` are the `low` ones, and are used up; they hold the `heat_flux` if so
    told. Stress decays at `1 / tau` and heat flux at `prandtl / tau`. The model relaxes `f` at one
    of these rates, and its target keeps just so much of the other moment that the same time
    integration holds for both.

    The share stops at one, so the step is a convex combination. To over-relax, the target takes
    the opposite stress and heat flux, as in regularised lattice Boltzmann schemes (Latt and
    Chopard, Math. Comput. Simul. 72, 2006).
    """
    items, drivers = scratch(1, gaussian_size(grid)), target.drivers
    found, gaussian = maxwellian_of(grid, low, moments, named(grid, items)), named(grid, items)
    for k in range(gaussian_size(grid)):
        target.maxwellian[k] = items[k]
    rate = model.frequency * gaussian.mass[0]
    if model.omega != 1.0:
        rate *= exp(2.0 * (1.0 - model.omega) * log(gaussian.sigma[0]))
    stress, heat = _decayed(collision, rate), _decayed(collision, model.prandtl * rate)
    most = splat(np.inf if collision.as_rate else 1.0)
    share, over = (
        minimum(most, heat if model.kind == ES_BGK else stress),
        maximum(stress, heat) > most,
    )
    over_relaxed = bits(over) != 0
    for j in range(model.counts.shape[1]):
        drivers[j] = 0.0
    if model.kind != BGK or over_relaxed:
        _standardise(grid, low, gaussian, moments)
        if heat_flux:
            heat_flux_drivers(grid, low, moments, gaussian, drivers)
        if over_relaxed:
            size = (maximum(stress, heat) - 1.0) * departure(grid, low, moments, drivers)
            allowed = _FURTHEST / maximum(size, _FURTHEST)
            stress = where(stress > 1.0, 1.0 + allowed * (stress - 1.0), stress)
            heat = where(heat > 1.0, 1.0 + allowed * (heat - 1.0), heat)
        for d in range(grid.moving):
            drivers[d] *= 1.0 - heat / maximum(share, 1e-300)
    if model.kind == ES_BGK or over_relaxed:
        kept, ellipsoid = 1.0 - stress / maximum(share, 1e-300), model.kind == ES_BGK
        fitted = stress_drivers(grid, low, moments, kept, ellipsoid, gaussian, drivers)
        found = found & (fitted if ellipsoid else fitted | ~over)
        for k in range(0 if ellipsoid else gaussian_size(grid)):
            items[k] = where(over, items[k], target.maxwellian[k])
    _tabulate(in_use(model, over_relaxed), grid, gaussian, target)
    return share, found, over_relaxed


@inner
def _tabulate(model: Model, grid: Grid, gaussian: Gaussian, target: Target) -> None:
    for n in range(len(model.degree)):
        driven = splat(1.0)
        for j in range(model.counts.shape[1]):
            for _ in range(model.counts[n, j]):
                driven *= target.drivers[j]
        for h in range(grid.functions):
            target.coefficient[h, n] = gaussian.mass[h] * model.factor[h, n] * driven
    size = model.polynomials * grid.nodes.shape[1]
    for d in range(len(grid.size)):
        _orthonormal(grid, gaussian, d, model.polynomials, window(target.factors, d * size, size))
    conserve_in_plane(grid, model, gaussian, target.factors, target.coefficient)
