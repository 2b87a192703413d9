"""The vector arithmetic and the discrete Maxwellian that the kernels are built on."""

import numba
import numpy as np
import pytest
from numerics_oracle import Velocities

from hpcmom.compiled import lanes as vector
from hpcmom.compiled.views import aligned, lanes
from hpcmom.problem import VelocitySpace
from hpcmom.velocity.gaussian import mixture_values
from hpcmom.velocity.grid import build_grid
from hpcmom.velocity.maxwellian import Primitive, exist, maxwellians


def _operations(first, second, results):
    out = lanes(results)
    for n in range(len(first) // vector.WIDTH):
        a, b = lanes(first)[n], lanes(second)[n]
        out[0, n], out[1, n], out[2, n] = vector.exp(a), vector.log(abs(a)), vector.sqrt(abs(b))
        out[3, n], out[4, n], out[5, n] = 2 - a, -a * b, (a + 1.5) / b
        out[6, n], out[7, n] = vector.maximum(a, b), vector.minimum(a, b)
        out[8, n] = vector.where((a < b) & ~(a >= 0.0) | (b > 9), a, 7.0)
        out[9, n], out[10, n] = vector.total(b), vector.bits(a <= b)


@pytest.fixture(scope="module")
def operations():
    compiled = numba.njit(error_model="numpy")(_operations)

    def apply(a, b):
        results = aligned(np.zeros((11, len(a))))
        compiled(aligned(a), aligned(b), results)
        return results

    return apply


def test_lanes_compute_like_numpy(operations):
    a, b = np.random.default_rng(0).normal(0, 10, (2, 800))
    found = operations(a, b)
    np.testing.assert_array_max_ulp(found[1], np.log(abs(a)), 2)
    exact = [np.sqrt(abs(b)), 2 - a, -a * b, (a + 1.5) / b, np.maximum(a, b), np.minimum(a, b)]
    np.testing.assert_array_equal(found[2:8], exact)
    np.testing.assert_array_equal(found[8], np.where((a < b) & (a < 0) | (b > 9), a, 7.0))
    np.testing.assert_allclose(found[9, ::8], b.reshape(-1, 8).sum(axis=1), rtol=0, atol=1e-13)
    np.testing.assert_array_equal(found[10, ::8], np.packbits(a <= b, bitorder="little"))


def test_the_vector_exponential(operations):
    random = np.random.default_rng(1)
    halfway = (np.arange(-400, 400) + 0.5) * np.log(2)  # where the reduced argument is largest
    x = np.r_[random.uniform(-300, 700, 8000), random.normal(0, 1, 8000), halfway]
    np.testing.assert_array_max_ulp(operations(x, x)[0], np.exp(x), 2)
    edges = np.array([0.0, -0.0, 1e-300, -300.5, -np.inf, np.nan, 701, np.inf])
    expected = [1, 1, 1, 0, 0, np.nan, np.exp(700), np.exp(700)]
    np.testing.assert_allclose(operations(edges, edges)[0], expected, rtol=1e-15)


def compiled_maxwellians(space, density, velocity, temperature):
    description = space.dimensions, space.ranges, space.counts, "gauss-legendre"
    grid = build_grid(VelocitySpace(*description))
    found = maxwellians(grid, Primitive(density, velocity, temperature))
    values = mixture_values(grid, found[:, None], np.ones(1))
    return values.reshape(len(density), -1, len(space.w)), exist(grid, found)


@pytest.mark.parametrize(
    "space",
    [
        Velocities([(-4.0, 5.0)], [11]),
        Velocities([(-4.0, 5.0)], [11], hidden=2),
        Velocities([(-4.0, 5.0), (-5.0, 4.5)], [11, 9], hidden=1),
    ],
    ids=["1D gas", "one direction", "planar"],
)
def test_the_discrete_maxwellian_on_a_coarse_narrow_grid(space):
    random = np.random.default_rng(2)
    density, temperature = 10 ** random.uniform(-8, 8, 19), random.uniform(0.7, 2.5, 19)
    velocity = random.uniform(-1, 1, (space.directions, 19))
    found, exists = compiled_maxwellians(space, density, velocity, temperature)
    assert exists.all()
    for values, *state in zip(found, density, velocity.T, temperature, strict=True):
        np.testing.assert_allclose(values, space.maxwellian(*state), rtol=1e-11)
        held = np.hstack(space.state(space.moments(values / state[0], 3)))
        np.testing.assert_allclose(held, np.r_[1, state[1], state[2]], rtol=0, atol=1e-14)


def test_the_discrete_maxwellian_tends_to_the_continuous_one():
    space = Velocities([(-10.0, 10.0)] * 2, [60, 60], hidden=1)
    state = np.array([2.0]), np.array([[0.5], [-0.3]]), np.array([1.2])
    gaussian = space.gaussian(2.0, [0.5, -0.3], 1.2)
    found = compiled_maxwellians(space, *state)[0][0]
    np.testing.assert_allclose(found, [gaussian, 1.2 * gaussian], rtol=0, atol=1e-13)


def test_states_that_the_grid_cannot_hold_have_no_maxwellian():
    fine, fast, hot, cold, empty = (1, 0, 1), (1, 6, 1), (1, 0, 30), (1, 0, 1e-3), (0, 0, 1)
    density, velocity, temperature = np.array([fine, fast, hot, cold, empty], float).T
    space = Velocities([(-5.0, 5.0)], [12])
    with np.errstate(all="ignore"):
        exists = compiled_maxwellians(space, density, velocity[None], temperature)[1]
    assert exists.tolist() == [True, False, False, False, False]
