"""The discrete Maxwellian: the Gaussian of least entropy for given mass, momentum and energy.

Every direction has `sigma = sqrt(theta)` and the same `b`, and a reduced function has the mass
`density carried theta / b`.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH, Mask, splat, sqrt, where
from hpcmom.compiled.transpose import gather, scatter
from hpcmom.compiled.views import View, numbers, scratch, scratch_integers
from hpcmom.problem import Array
from hpcmom.velocity.fitting import fit
from hpcmom.velocity.gaussian import Gaussian, gaussian_size, named, named_array, no_gaussians
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.monomials import Monomials


class Primitive(NamedTuple):
    """Arrays over states; `velocity` has the direction first."""

    density: Array
    velocity: Array
    temperature: Array


@formula
def span_whole(grid: Grid, span: View) -> None:
    """Make `span[d]` cover all the nodes."""
    for d in range(len(grid.size)):
        span[d, 0], span[d, 1] = 0, grid.size[d]


@inner
def _complete(grid: Grid, maxwellian: Gaussian) -> Mask:
    """Fill in the rest, given `mass[0]`, `u` and `sigma[0]`; return where the Maxwellian exists."""
    span, sigma = scratch_integers(len(grid.size), 2), maxwellian.sigma[0]
    span_whole(grid, span)
    for d in range(grid.moving, grid.directions):
        maxwellian.u[d] = 0.0
    for d in range(len(grid.size)):
        maxwellian.sigma[d], maxwellian.a[d], maxwellian.b[d], maxwellian.n[d] = (
            sigma,
            0.0,
            0.0,
            0.0,
        )
    reduced = grid.freedom - grid.directions
    found = fit(grid, span, maxwellian, 0, grid.directions, reduced, splat(grid.freedom))
    for h in range(1, grid.functions):
        heat = grid.carried[h] * sigma * sigma
        maxwellian.mass[h] = maxwellian.mass[0] * heat / maxwellian.b[0]
    return found


@inner
def maxwellian_of(grid: Grid, monomials: Monomials, moments: View, maxwellian: Gaussian) -> Mask:
    """The one with the mass, momentum and energy of `moments[function, k]`, where it exists."""
    energy, kinetic = splat(0.0), splat(0.0)
    for d in range(len(grid.size)):
        maxwellian.u[d] = 0.0
    for d in range(grid.directions):
        momentum = monomials.raised[d, 0]
        if d < grid.moving:
            maxwellian.u[d] = moments[0, momentum] / moments[0, 0]
        energy += moments[0, monomials.raised[d, momentum]]
        kinetic += maxwellian.u[d] * maxwellian.u[d]
    for h in range(1, grid.functions):
        energy += moments[h, 0]
    maxwellian.mass[0] = moments[0, 0]
    maxwellian.sigma[0] = sqrt((energy / moments[0, 0] - kinetic) / grid.freedom)
    return _complete(grid, maxwellian)


@kernel
def _complete_all(grid: Grid, maxwellians: Array, every: Array) -> None:
    size = gaussian_size(grid)
    items = scratch(1, size)
    maxwellian = named(grid, items)
    for first in range(0, len(every), WIDTH):
        gather(numbers(maxwellians), every, first, 0, size, items)
        found = _complete(grid, maxwellian)
        for h in range(grid.functions):
            maxwellian.mass[h] = where(found, maxwellian.mass[h], np.nan)
        scatter(numbers(maxwellians), every, first, 0, size, items)


def maxwellians(grid: Grid, state: Primitive) -> Array:
    """One for each state. Where the grid cannot hold it, its masses are NaN."""
    found = no_gaussians(grid, len(state.density))
    fields = named_array(grid, found)
    fields.mass[0], fields.u[: len(state.velocity)] = state.density, state.velocity
    fields.sigma[0] = np.sqrt(np.maximum(state.temperature, 0.0))
    _complete_all(grid, found, np.arange(len(found), dtype=np.int32))
    return found


def exist(grid: Grid, found: Array) -> Array:
    """Which of these `maxwellians` the grid holds."""
    return np.isfinite(named_array(grid, found).mass).all(axis=0)


def primitive(grid: Grid, conserved: Array) -> Primitive:
    """From rows of mass, momenta and energy."""
    with np.errstate(all="ignore"):
        specific = conserved[:, 1:].T / conserved[:, 0]
        heat = 2 * specific[-1] - (specific[:-1] ** 2).sum(axis=0)
    return Primitive(conserved[:, 0], specific[:-1], heat / grid.freedom)


def maxwellians_holding(grid: Grid, conserved: Array) -> Array:
    """The `maxwellians` of rows of mass, momenta and energy."""
    return maxwellians(grid, primitive(grid, conserved))
