"""The collision term of a gas with internal energy, against the published models."""

import numpy as np
import pytest
from numerics_support import solver_for, using

from hpcmom.collisions.models import RATE, Collision
from hpcmom.physics.collisions import heat_rates
from hpcmom.problem import Gas
from hpcmom.solvers.volumes.fields import macroscopic
from hpcmom.velocity.grid import pack, unpack

MODELS = ("bgk", "shakhov", "es-bgk")
INTERNAL, KNUDSEN, OMEGA = 2.5, 0.1, 0.75
TIME_PER_COLLISION = 3.5 * 5.5 / 30
WALLS = {side: {"type": "wall", "temperature": 1} for side in ("left", "right", "bottom", "top")}
FINE = {"velocity.range": [-11, 11], "velocity.nodes": 64}
SPACES = {
    "line": ([1], {"velocity.dimensions": 3, "velocity.nodes": [24, 1]}),
    "plane": ([1, 1], {}),
    "polar": ([1, 1], {"mesh.axisymmetric": True, "mesh.y": [1, 2], "boundary": WALLS}),
    "cube": ([1, 1], {"mesh.z": [0, 1], "mesh.cells": [1] * 3, "boundary.back": "periodic",
                      "boundary.front": "periodic"}),
}  # fmt: skip


def unknowns_for(model, collisions, closure="dvm", space="plane", **more):
    cells, own = SPACES[space]
    gas = {"knudsen": KNUDSEN, "omega": OMEGA, "collision": model, "internal": INTERNAL}
    changes = {"gas": gas | {"internal_collisions": collisions}, **using(closure), **own, **more}
    return solver_for(cells, {}, changes).scheme.unknowns


def beams(grid, seed, count, spread):
    """Two Gaussians a cell, whose velocities and both temperatures differ by about `spread`."""
    random, shape = np.random.default_rng(seed), (count, 2, *[1] * len(grid.shape))
    theta, internal = np.exp(spread * random.uniform(-1, 1, (2, *shape)))
    f = random.uniform(0.2, 1, shape) / (2 * np.pi * theta) ** (grid.directions / 2)
    for d in range(grid.directions):
        u = spread * random.uniform(-1.5, 1.5, shape) * (d < grid.moving)
        f = f * np.exp(-0.5 * (grid.speed(d) - u) ** 2 / theta)
    f = np.broadcast_to(f, (count, 2, *grid.shape))
    reduced = [(3 - grid.directions) * theta * f] * (grid.directions < 3)
    return pack(grid, np.stack([f, *reduced, INTERNAL * internal**2 * f], axis=2).sum(axis=1))


def collided(unknowns, collision, rows):
    out = np.zeros(rows.shape)
    every = np.arange(len(rows), dtype=np.int32)
    assert unknowns.relax(collision, np.ones(len(rows)), rows, every, out) == -1
    return out


def published_rate(model, prandtl, z, grid, f, h, g):
    """For one cell of a planar gas, with continuous Gaussians. `z` is in units of `mu / p`."""
    w = np.outer(grid.along(1)[1], grid.along(0)[1])
    xi = np.array(np.broadcast_arrays(grid.speed(0), grid.speed(1)))
    rho = (w * f).sum()
    c = xi - (w * f * xi).sum(axis=(1, 2), keepdims=True) / rho
    square, tensor = (c**2).sum(axis=0), np.einsum("ayx,byx,yx->ab", c, c, w * f) / rho
    across = (w * h).sum() / rho
    t_t, t_i = (np.trace(tensor) + across) / 3, (w * g).sum() / (INTERNAL * rho)
    t = (3 * t_t + INTERNAL * t_i) / (3 + INTERNAL)
    rate = rho * t_t ** (1 - OMEGA) / KNUDSEN
    if model != "shakhov":
        theta = 1 / (prandtl * z)
        nu = (1 - 1 / prandtl) / (1 - theta)
        mean = (1 - theta) * (1 - nu) * t_t + theta * t
        covariance = mean * np.eye(2) + (1 - theta) * nu * tensor
        exponent = np.einsum("ayx,ab,byx->yx", c, np.linalg.inv(covariance), c)
        e = rho * np.exp(-0.5 * exponent) / (2 * np.pi * np.linalg.det(covariance) ** 0.5)
        carried = 1, mean + (1 - theta) * nu * across, INTERNAL * (theta * t + (1 - theta) * t_i)
        return prandtl * rate * (np.multiply.outer(carried, e) - [f, h, g])
    heat, internal_heat = heat_rates(Gas(1, OMEGA, model, prandtl, exchange=1 / z), INTERNAL)
    q_t, q_i = (
        np.einsum("a,ayx->yx", (0.5 * w * c * energy).sum(axis=(1, 2)), c)
        for energy in (square * f + h, g)
    )

    def target(a, b):
        e = rho * np.exp(-0.5 * square / a) / (2 * np.pi * a)
        plain, reduced = (
            e * (1 + (1 - heat) * q_t * (square / a - k) / (5 * rho * a * a)) for k in (4, 2)
        )
        flux = 2 * (1 - internal_heat) * q_i / (rho * a) * e
        return np.array([plain, a * reduced, INTERNAL * b * plain + flux])

    return rate * ((1 - 1 / z) * target(t_t, t_i) + target(t, t) / z - [f, h, g])


@pytest.mark.parametrize("model", MODELS)
def test_the_collision_term_is_the_published_one(model):
    unknowns = unknowns_for(model, 4, **FINE)
    grid, prandtl = unknowns.grid, unknowns.mesh.problem.gas.prandtl
    values = beams(grid, 0, 5, 0.25)
    rates = unpack(grid, collided(unknowns, RATE, values))
    for found, cell in zip(rates, unpack(grid, values), strict=True):
        expected = published_rate(model, prandtl, 4 * TIME_PER_COLLISION, grid, *cell)
        np.testing.assert_allclose(found, expected, atol=1e-4 * abs(expected).max())


@pytest.mark.parametrize("collisions", [1, 4, 1000])
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("closure", "space"),
    [
        *((closure, space) for closure in ("dvm", "split-l2") for space in ("line", "plane")),
        ("weighted-l2", "plane"),
        *(
            pytest.param(closure, space, marks=pytest.mark.long)
            for closure in ("dvm", "split-l2")
            for space in ("polar", "cube")
        ),
    ],
)
def test_collisions_conserve_and_exchange_at_the_set_rate(closure, space, model, collisions):
    unknowns = unknowns_for(model, collisions, closure, space)
    rows = unknowns.from_values(beams(unknowns.grid, 1, 11, 0.6))
    rate, held = collided(unknowns, RATE, rows), unknowns.conserved(rows)
    assert abs(unknowns.conserved(rate)).max() < 1e-12 * abs(held).max() / KNUDSEN
    gas = macroscopic(unknowns.grid, unknowns.low_moments(rows, AssertionError))
    moments = unknowns.moments(rate).reshape(len(rows), unknowns.grid.functions, -1)
    time = KNUDSEN / (gas["density"] * gas["temperature_translational"] ** (1 - OMEGA))
    gap = gas["temperature"] - gas["temperature_internal"]
    jeans = INTERNAL * gas["density"] * gap / (collisions * TIME_PER_COLLISION * time)
    np.testing.assert_allclose(moments[:, -1, 0], jeans, rtol=1e-8)
    for steps in (0.01, 1, 1e4):
        after = collided(unknowns, Collision(steps * KNUDSEN, steps * KNUDSEN), rows)
        np.testing.assert_allclose(unknowns.conserved(after), held, atol=1e-13 * abs(held).max())
        assert unknowns.to_values(after, AssertionError).min() >= 0
    assert not unknowns.counts().get("blends")


@pytest.mark.parametrize("model", MODELS)
def test_a_target_that_would_overshoot_stops_short_and_says_so(model):
    unknowns = unknowns_for(model, 1, **FINE, **{"gas.omega": 2})
    values = beams(unknowns.grid, 2, 3, 0.2)
    values[:, -values.shape[1] // 3 :] *= 1e-3
    rate = collided(unknowns, RATE, values)
    assert unknowns.weakened[0]
    assert (unknowns.moments(rate).reshape(3, 3, -1)[:, -1, 0] > 0).all()
    assert abs(unknowns.conserved(rate)).max() < 1e-11


@pytest.mark.parametrize("seed", range(20))
def test_the_two_heat_fluxes_make_up_the_conductivity(seed):
    random = np.random.default_rng(seed)
    internal, exchange = 10 ** random.uniform(-2, 2), 10 ** random.uniform(-3, 0.3)
    gas = Gas(1, 1, "shakhov", random.uniform(0.3, 1.5), exchange=exchange)
    heat, internal_heat = heat_rates(gas, internal)
    assert 5 / heat + internal / internal_heat == pytest.approx((5 + internal) / gas.prandtl)
    assert heat > 0 < internal_heat


def test_nitrogen_has_the_translational_eucken_factor_of_mason_and_monchick():
    """Their formula, as in the CHEMKIN transport package, for `Z = 4` and `rho D / mu = 1.33`."""
    factor = 2.5 * (1 - 2 / np.pi / 1.5 * 1.17 / (4 + 2 / np.pi * (5 / 3 + 1.33)))
    gas = Gas(1, 1, "shakhov", 0.715, exchange=1 / (0.6 * np.pi / 4 * 4))
    assert 5 / 3 / heat_rates(gas, 2)[0] == pytest.approx(factor)
