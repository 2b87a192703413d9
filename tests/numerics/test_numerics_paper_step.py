"""The paper's scheme: its four steps, its feasibility lemma and its energy bound."""

import numpy as np
import pytest
from numerics_support import SIDES, march, moments_of, solver_for, velocities_of

M = 5


def inflow(density, velocity, temperature):
    return {"type": "inflow", "density": density, "velocity": velocity, "temperature": temperature}


def paper_step(space, moments, outside, widths, dt, knudsen, omega):
    """One step of `moments[row, column, function, k]`, with the Maxwellian `outside[side]`."""

    def optimise(cell):
        return np.array([space.l2(function, M) for function in cell])

    rows, columns, functions, _ = moments.shape
    collided, values = moments.copy(), np.zeros((rows + 2, columns + 2, functions, len(space.w)))
    for j, i in np.ndindex(rows, columns):
        density, velocity, temperature = space.state(moments[j, i])
        maxwellian = space.moments(space.maxwellian(density, velocity, temperature), M)
        ratio = dt * density * temperature ** (1 - omega) / knudsen
        collided[j, i] = (moments[j, i] + ratio * maxwellian) / (1 + ratio)
        values[j + 1, i + 1] = optimise(collided[j, i])
    ghosts = values[:, 0], values[:, -1], values[0], values[-1]
    for ghost, state in zip(ghosts, outside, strict=False):
        ghost[:] = optimise(space.moments(space.maxwellian(*state), M))
    faces = (values[1:-1, :-1], values[1:-1, 1:]), (values[:-1, 1:-1], values[1:, 1:-1])
    for axis, (xi, width, (below, above)) in enumerate(zip(space.xi, widths, faces, strict=False)):
        flux = space.moments((xi + abs(xi)) * below + (xi - abs(xi)) * above, M) / 2
        collided -= dt / width * np.diff(flux, axis=1 - axis)
    return collided


@pytest.mark.parametrize("cells", [[7], [3, 2]], ids=["line", "plane"])
def test_first_order_is_the_papers_four_steps(cells):
    axes = len(cells)
    states = [(3, [0.4, 0.1], 1.1), (1, [-0.3, 0], 0.9), (2, [0, 0.5], 1), (0.5, [0.2, 0], 1.3)]
    outside = [(density, velocity[:axes], theta) for density, velocity, theta in states[: 2 * axes]]
    changes = {f"boundary.{s}": inflow(*state) for s, state in zip(SIDES, outside, strict=False)}
    changes |= {"gas.knudsen": 0.03, "gas.omega": 0.7, "velocity.range": [-5, 5.5]}
    changes["velocity.nodes"] = [13, 12] if axes == 2 else 30
    along = "x + 2 * y" if axes == 2 else "x"
    initial = {
        "density": f"2 + sin(5 * ({along}))",
        "velocity": [f"0.6 * cos(4 * ({along}))", "0.5 * x"][:axes],
        "temperature": "1 + 0.4 * x",
    }
    solver = solver_for(cells, initial, changes)
    space, widths = velocities_of(solver), [1 / count for count in cells]
    dt = 0.5 / (5.5 * sum(cells))
    assert solver.problem.time_step == pytest.approx(dt, rel=1e-15)
    expected = moments_of(solver)
    for _ in range(3):
        expected = paper_step(space, expected, outside, widths, dt, 0.03, 0.7)
        np.testing.assert_allclose(moments_of(march(solver, 1)), expected, rtol=1e-9, atol=1e-9)


def test_initial_moments_are_cell_averages():
    solver = solver_for([4], {"density": "1 + x^3", "velocity": ["x"]}, {"velocity.range": [-9, 9]})
    x = np.polynomial.Polynomial([0, 1])
    for k, moment in enumerate((1 + x**3) * factor for factor in (1, x, 1 + x**2)):
        averages = 4 * np.diff(moment.integ()(np.linspace(0, 1, 5)))
        np.testing.assert_allclose(moments_of(solver)[0, :, 0, k], averages, rtol=1e-13)


def least_margin(solver):
    space, moments = velocities_of(solver), moments_of(solver)
    return min(space.margin(row, M) for row in moments.reshape(-1, moments.shape[-1]))


def fast_slab(cells, changes):
    """Fast gas at the edge of the velocity grid, beside a near vacuum."""
    inside = "x < 0.5 and y < 0.5" if len(cells) == 2 else "x < 0.5"
    initial = {"density": f"where({inside}, 1, 1e-5)", "velocity": [2.9] * len(cells)}
    return solver_for(cells, initial, changes)


@pytest.mark.parametrize("closure", ["l2", "weighted-l2"])
@pytest.mark.parametrize("cells", [[10], [4, 2]], ids=["line", "plane"])
@pytest.mark.parametrize(("order", "cfl"), [(1, 1.0), (2, 0.5)])
@pytest.mark.parametrize("knudsen", [np.inf, 1e-3])
def test_moments_stay_realisable_at_the_cfl_limit(closure, cells, order, cfl, knudsen):
    method = {"closure": closure, "moments": M, "order": order}
    solver = fast_slab(cells, {"method": method, "time.cfl": cfl, "gas.knudsen": knudsen})
    for _ in range(4):
        assert least_margin(march(solver, 1)) > -1e-9
    assert solver.counts()["blends"] == 0


def test_moments_do_not_stay_realisable_well_beyond_it():
    solver = fast_slab([10], {"time.cfl": 1.0, "gas.knudsen": np.inf})
    solver.advance(1.5 * solver.problem.time_step)
    assert least_margin(solver) < -1e-4


@pytest.mark.parametrize("closure", ["l2", "weighted-l2"])
@pytest.mark.parametrize("knudsen", [np.inf, 0.1, 1e-8])
def test_the_papers_energy_bound(closure, knudsen):
    changes = {"boundary.left": inflow(7, [0], 1), "boundary.right": inflow(1, [0], 1)}
    changes |= {"method.closure": closure, "gas.knudsen": knudsen}
    solver = solver_for([20], {"density": "where(x < 0.5, 7, 1)"}, changes)
    space, dt, nodes = velocities_of(solver), solver.problem.time_step, 30
    singular = np.linalg.svd(space.vandermonde(M) * np.sqrt(space.w), compute_uv=False)
    largest, kappa = singular[0], singular[0] / singular[-1]
    entering = space.gaussian(np.where(space.xi[0] > 0, 7, 1), 0, 1)
    from_boundary = largest**2 * (abs(space.xi[0]) * space.w) @ entering**2
    for _ in range(30):
        moments = moments_of(solver)[0, :, 0]
        ratio = dt * moments[:, 0] / knudsen
        from_before = 2 * kappa**2 * ((moments**2).sum(axis=1) / (1 + ratio) ** 2).sum()
        growth = nodes**3 * np.exp(2 * nodes * solver.time)
        from_maxwellian = 2 * (kappa * largest) ** 2 * ((ratio / (1 + ratio)) ** 2).sum() * growth
        energy = (moments_of(march(solver, 1)) ** 2).sum()
        assert energy <= from_before + from_maxwellian + from_boundary


def test_free_flight_lowers_the_norm_that_l2_minimises():
    """The sharp form of that bound: upwinding lowers `sum W^2`, and the closure lowers it again."""
    initial = {"density": "where(x < 0.5, 7, 1)", "velocity": ["sin(2 * pi * x)"]}
    solver = solver_for([12], initial, {"gas.knudsen": np.inf, "time.cfl": 1.0})
    space, norms = velocities_of(solver), []
    for _ in range(30):
        norms.append(sum((space.l2(row, M) ** 2).sum() for row in moments_of(solver)[0, :, 0]))
        march(solver, 1)
    assert (np.diff(norms) < 0).all()
