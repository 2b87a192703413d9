"""The paper's scheme: its four steps, its feasibility lemma and its energy bound."""

import numpy as np
import pytest
from numerics_support import SIDES, march, moments_of, solver_for, velocities_of

M = 5


def inflow(density, velocity, temperature):
    return {"type": "inflow", "density": density, "velocity": velocity, "temperature": temperature}


def paper_step(space, split, moments, outside, widths, dt, knudsen, omega):
    """One step of `moments[row, column, function, part, k]`, with Maxwellians `outside[side]`."""

    def optimise(cell):
        return space.split_l2(cell, M) if split else np.array([space.l2(f[0], M) for f in cell])

    def project(values):
        return space.split_moments(values, M) if split else space.moments(values, M)[..., None, :]

    rows, columns, functions = moments.shape[:3]
    collided, values = moments.copy(), np.zeros((rows + 2, columns + 2, functions, len(space.w)))
    for j, i in np.ndindex(rows, columns):
        density, velocity, temperature = space.state(moments[j, i].sum(axis=1))
        maxwellian = project(space.maxwellian(density, velocity, temperature))
        ratio = dt * density * temperature ** (1 - omega) / knudsen
        collided[j, i] = (moments[j, i] + ratio * maxwellian) / (1 + ratio)
        values[j + 1, i + 1] = optimise(collided[j, i])
    ghosts = values[:, 0], values[:, -1], values[0], values[-1]
    for ghost, state in zip(ghosts, outside, strict=False):
        ghost[:] = optimise(project(space.maxwellian(*state)))
    faces = (values[1:-1, :-1], values[1:-1, 1:]), (values[:-1, 1:-1], values[1:, 1:-1])
    for axis, (xi, width, (below, above)) in enumerate(zip(space.xi, widths, faces, strict=False)):
        flux = project((xi + abs(xi)) * below + (xi - abs(xi)) * above) / 2
        collided -= dt / width * np.diff(flux, axis=1 - axis)
    return collided


@pytest.mark.parametrize("cells", [[7], [3, 2]], ids=["line", "plane"])
@pytest.mark.parametrize("closure", ["l2", "split-l2"])
def test_first_order_is_the_papers_four_steps(closure, cells):
    axes = len(cells)
    states = [(3, [0.4, 0.1], 1.1), (1, [-0.3, 0], 0.9), (2, [0, 0.5], 1), (0.5, [0.2, 0], 1.3)]
    outside = [(density, velocity[:axes], theta) for density, velocity, theta in states[: 2 * axes]]
    changes = {f"boundary.{s}": inflow(*state) for s, state in zip(SIDES, outside, strict=False)}
    changes |= {"gas.knudsen": 0.03, "gas.omega": 0.7, "velocity.range": [-5, 5.5]}
    changes |= {"method.closure": closure, "velocity.nodes": [13, 12] if axes == 2 else 30}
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

    def by_part(solver):
        moments = moments_of(solver)
        return moments.reshape(*moments.shape[:2], -1, axes, moments.shape[-1]).swapaxes(2, 3)

    split, expected = closure == "split-l2", by_part(solver)
    for _ in range(3):
        expected = paper_step(space, split, expected, outside, widths, dt, 0.03, 0.7)
        np.testing.assert_allclose(by_part(march(solver, 1)), expected, rtol=1e-9, atol=1e-9)


def test_initial_moments_are_cell_averages():
    solver = solver_for([4], {"density": "1 + x^3", "velocity": ["x"]}, {"velocity.range": [-9, 9]})
    x = np.polynomial.Polynomial([0, 1])
    for k, moment in enumerate((1 + x**3) * factor for factor in (1, x, 1 + x**2)):
        averages = 4 * np.diff(moment.integ()(np.linspace(0, 1, 5)))
        np.testing.assert_allclose(moments_of(solver)[0, :, 0, k], averages, rtol=1e-13)


def least_margin(solver):
    space, moments = velocities_of(solver), moments_of(solver)
    parts = [part for _, part in space.parts()] if solver.problem.method.split else [space]
    rows = moments.reshape(-1, len(parts), solver.scheme.grid.functions, moments.shape[-1])
    return min(
        part.margin(row, M)
        for part, own in zip(parts, rows.swapaxes(0, 1), strict=True)
        for row in np.concatenate(own)
    )


def fast_slab(cells, changes):
    """Fast gas at the edge of the velocity grid, beside a near vacuum."""
    inside = "x < 0.5 and y < 0.5" if len(cells) == 2 else "x < 0.5"
    initial = {"density": f"where({inside}, 1, 1e-5)", "velocity": [2.9] * len(cells)}
    return solver_for(cells, initial, changes)


@pytest.mark.parametrize("closure", ["l2", "weighted-l2", "split-l2"])
@pytest.mark.parametrize("cells", [[10], [4, 2]], ids=["line", "plane"])
@pytest.mark.parametrize(("order", "cfl"), [(1, 1.0), (2, 0.5)])
@pytest.mark.parametrize("knudsen", [np.inf, 1e-3])
@pytest.mark.long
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


@pytest.mark.parametrize("knudsen", [np.inf, 0.1, 1e-8])
@pytest.mark.long
def test_the_papers_energy_bound(knudsen):
    """In the closure's own norm `sum W^2`, which needs none of the paper's condition numbers.

    Collisions and upwinding both take convex combinations, and the closure only lowers the norm.
    """
    changes = {"boundary.left": inflow(7, [0], 1), "boundary.right": inflow(1, [0], 1)}
    changes["gas.knudsen"] = knudsen
    solver = solver_for([20], {"density": "where(x < 0.5, 7, 1)"}, changes)
    space, dt = velocities_of(solver), solver.problem.time_step
    xi, courant = space.xi[0], 20 * dt * space.xi[0]

    def squares(rows):
        return np.array([space.l2(row, M) ** 2 for row in rows])

    def maxwellians(rows):
        return np.array([space.moments(space.maxwellian(*state), M)[0] for state in rows])

    left, right = squares(maxwellians([(7, [0], 1), (1, [0], 1)]))
    for _ in range(30):
        moments = moments_of(solver)[0, :, 0]
        targets = maxwellians(space.state(row[None]) for row in moments)
        kept = 1 / (1 + dt * moments[:, :1] / knudsen)
        collided = kept * squares(moments) + (1 - kept) * squares(targets)
        crossing = np.where(xi > 0, left - collided[-1], collided[0] - right)
        bound = collided.sum() + courant @ crossing
        energy = squares(moments_of(march(solver, 1))[0, :, 0]).sum()
        assert 0.99 * bound < energy <= bound


def test_free_flight_lowers_the_norm_that_l2_minimises():
    """In a periodic box upwinding lowers `sum W^2`, and the closure lowers it again."""
    initial = {"density": "where(x < 0.5, 7, 1)", "velocity": ["sin(2 * pi * x)"]}
    solver = solver_for([12], initial, {"gas.knudsen": np.inf, "time.cfl": 1.0})
    space, norms = velocities_of(solver), []
    for _ in range(30):
        norms.append(sum((space.l2(row, M) ** 2).sum() for row in moments_of(solver)[0, :, 0]))
        march(solver, 1)
    assert (np.diff(norms) < 0).all()
