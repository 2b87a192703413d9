"""Negative nodal values are removed, and the low moments stay."""

import numpy as np
import pytest

from hpcmom.collisions.positivity import mend
from hpcmom.problem import VelocitySpace
from hpcmom.velocity.gaussian import nodal_values
from hpcmom.velocity.grid import build_grid, pack, unpack
from hpcmom.velocity.maxwellian import Primitive, maxwellians


@pytest.mark.parametrize("internal", [0.0, 2.0])
@pytest.mark.parametrize("nodes", [(21,), (18, 13), (14, 12, 11)], ids=["line", "plane", "space"])
def test_mending_keeps_mass_momentum_energy_and_heat_flux(nodes, internal):
    """Each gas is a Maxwellian times a cubic, as in Shakhov's model, so its tail is negative."""
    rng, count = np.random.default_rng(len(nodes)), len(nodes)
    space = VelocitySpace(3, ((-6.0, 6.0),) * count, nodes, "gauss-legendre", internal=internal)
    grid, rules = build_grid(space), [np.polynomial.legendre.leggauss(n) for n in nodes[::-1]]
    xi, weights = (
        6 * np.reshape(np.meshgrid(*each, indexing="ij"), (count, -1))[::-1]
        for each in zip(*rules, strict=True)
    )
    mean, theta = rng.uniform(-0.5, 0.5, (count, 9)), rng.uniform(0.8, 1.3, 9)
    mean = np.r_[mean, np.zeros((max(2 - count, 0), 9))]
    found = maxwellians(grid, Primitive(rng.uniform(0.1, 10, 9), mean, theta))
    gaussians = nodal_values(grid, found)
    c = xi - mean[:count].T[:, :, None]
    cubic = np.einsum("nd,ndk->nk", rng.uniform(0.01, 0.02, (9, count)), c) * ((c**2).sum(1) - 5)
    given = gaussians.reshape(9, grid.functions, -1) * (1 + cubic[:, None])
    assert (given.min(axis=2) < -1e-9).all()

    def moments(values):
        energy = values[:, 0] * (c**2).sum(axis=1) + values[:, 1 : grid.kinetic].sum(axis=1)
        carried = np.stack([values[:, 0], energy, values[:, grid.kinetic :].sum(axis=1)], axis=1)
        tests = np.concatenate([np.ones_like(c[:, :1]), c], axis=1) * weights.prod(axis=0)
        return carried @ tests.swapaxes(1, 2)

    values = np.ascontiguousarray(pack(grid, given.reshape(gaussians.shape)))
    assert mend(grid, found, values).all() and values.min() >= 0
    mended = unpack(grid, values).reshape(given.shape)
    assert moments(mended) == pytest.approx(moments(given), rel=1e-11, abs=1e-11)
    assert abs(mended - given).max() < 0.02 * given.max()


@pytest.mark.parametrize("reach", [6.0, 10.0])
def test_a_heat_flux_of_many_thermal_units_is_mended_too(reach):
    """As ahead of a hypersonic shock. Giving up there makes the collision term jump."""
    grid = build_grid(VelocitySpace(3, ((-reach, reach),) * 2, (32, 24), "gauss-legendre"))
    strength, one = np.linspace(0.5, 2.9, 25).reshape(-1, 1, 1, 1), np.ones(25)
    found = maxwellians(grid, Primitive(one, np.zeros((2, 25)), one))
    x, y = grid.speed(0), grid.speed(1)
    given = nodal_values(grid, found) * (1 + strength * x * (x * x + y * y - 4))
    weights = np.outer(grid.along(1)[1], grid.along(0)[1])

    def conserved(values):
        f, reduced = values.swapaxes(0, 1)
        return (np.array([f, x * f, y * f, (x * x + y * y) * f + reduced]) * weights).sum((2, 3))

    values = np.ascontiguousarray(pack(grid, given))
    assert mend(grid, found, values).all() and values.min() >= 0
    assert conserved(unpack(grid, values)) == pytest.approx(conserved(given), abs=1e-12)
