"""The collision targets of eight cells, as tables of their factors and coefficients."""

from typing import NamedTuple

from hpcmom.collisions.models import Model
from hpcmom.collisions.plane import conserve_in_plane
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import exp, splat, sqrt, where
from hpcmom.compiled.views import View, row, scratch, window
from hpcmom.velocity.gaussian import Gaussian, exponent, gaussian_size, measure, named
from hpcmom.velocity.grid import Grid


class Target(NamedTuple):
    """`factors[d polynomials + p, node] = g_d P_p`, and term `n` has `coefficient[h, n]`.

    Those rows, the model's `drivers` and the numbers of `g` follow each other for all `gaussians`.
    `maxwellian` has the numbers of the cell's own.
    """

    factors: View
    coefficient: View
    drivers: View
    gaussians: View
    maxwellian: View


@formula
def target_shapes(model: Model, grid: Grid) -> tuple[tuple[int, int], ...]:
    """The rows and columns of each view of a `Target`."""
    return (
        (model.gaussians * len(grid.size) * model.polynomials, grid.nodes.shape[1]),
        (model.gaussians * grid.functions, len(model.degree)),
        (model.gaussians, model.counts.shape[1]),
        (model.gaussians, gaussian_size(grid)),
        (1, gaussian_size(grid)),
    )


@formula
def summand(model: Model, grid: Grid, target: Target, which: int) -> Target:
    """The part of the `target` that one of its Gaussians has."""
    factors = len(grid.size) * model.polynomials * grid.nodes.shape[1]
    terms = model.factor.size
    return Target(
        window(target.factors, which * factors, factors),
        window(target.coefficient, which * terms, terms),
        row(target.drivers, which), row(target.gaussians, which), target.maxwellian,
    )  # fmt: skip


@inner
def tabulate(model: Model, grid: Grid, weight: float, target: Target) -> None:
    """Fill in a `summand` of this `weight`, from its Gaussian and its drivers."""
    gaussian = named(grid, target.gaussians)
    for n in range(len(model.degree)):
        driven = splat(weight)
        for j in range(model.counts.shape[1]):
            for _ in range(model.counts[n, j]):
                driven *= target.drivers[j]
        for h in range(grid.functions):
            target.coefficient[h, n] = gaussian.mass[h] * model.factor[h, n] * driven
    size = model.polynomials * grid.nodes.shape[1]
    for d in range(len(grid.size)):
        orthonormal_factors(
            grid, gaussian, d, model.polynomials, window(target.factors, d * size, size)
        )
    conserve_in_plane(grid, model, gaussian, target.factors, target.coefficient)


@inner
def orthonormal_factors(grid: Grid, gaussian: Gaussian, d: int, count: int, out: View) -> None:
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
