"""What every closure, collision model and order must keep, and one exact solution."""

import numpy as np
import pytest
from numerics_support import (
    CLOSURES,
    SIDES,
    assert_same_fields,
    march,
    march_to,
    moments_of,
    nodal_values,
    solver_for,
    using,
    velocities_of,
)
from scipy.special import erfc

EVERY_CLOSURE = pytest.mark.parametrize("closure", CLOSURES)
BOTH_ORDERS = pytest.mark.parametrize("order", [1, 2])
EVERY_MODEL = pytest.mark.parametrize("collision", ["bgk", "shakhov", "es-bgk"])
GASES = {
    "1D gas": ([9], {}),
    "one direction": ([9], {"velocity.dimensions": 3, "velocity.nodes": [20, 1]}),
    "planar": ([6, 5], {}),
}


def method(closure, order, collision="bgk"):
    return {**using(closure), "method.order": order, "gas.collision": collision}


def waves(x="x", y="y"):
    """A periodic state with no symmetry."""
    x, y = f"2 * pi * ({x})", f"2 * pi * ({y})"
    return {
        "density": f"1 + 0.3 * sin({x}) * cos({y} + 1) + 0.1 * cos(2 * {x})",
        "velocity": [f"0.2 + 0.3 * cos({x} + {y})", f"0.4 * sin({x} - 2) - 0.1 * cos({y})"],
        "temperature": f"1 + 0.2 * sin({x} + 0.5) + 0.1 * sin({y})",
    }


def waves_along_x():
    state = waves(y="0")
    return {**state, "velocity": state["velocity"][:1]}


@EVERY_CLOSURE
@BOTH_ORDERS
@EVERY_MODEL
@pytest.mark.parametrize("gas", GASES)
def test_a_stretched_periodic_box_conserves(closure, order, collision, gas):
    cells, grid = GASES[gas]
    changes = {**grid, **method(closure, order, collision), "gas.omega": 0.8, "gas.knudsen": 0.05}
    changes["mesh.stretch"] = [2.0, 0.7][: len(cells)]
    solver = solver_for(cells, waves() if len(cells) == 2 else waves_along_x(), changes)
    before, density = solver.totals(), solver.fields()["density"]
    assert march(solver, 40).totals() == pytest.approx(before, rel=0, abs=1e-12)
    assert abs(solver.fields()["density"] - density).max() > 0.05


@pytest.mark.parametrize("closure", ["l2", "weighted-l2", "split-l2", "dvm"])
def test_round_off_does_not_build_up(closure):
    solver = solver_for([8], waves_along_x(), {**method(closure, 2), "gas.knudsen": 1e-4})
    before = solver.totals()
    assert march(solver, 2000).totals() == pytest.approx(before, rel=0, abs=1e-12)


@EVERY_CLOSURE
@BOTH_ORDERS
@pytest.mark.parametrize("gas", GASES)
def test_uniform_gas_between_inflows_stays_uniform(closure, order, gas):
    cells, grid = GASES[gas]
    state = {"density": 2.0, "velocity": [0.5, -0.3][: len(cells)], "temperature": 1.2}
    sides = {f"boundary.{side}": {"type": "inflow", **state} for side in SIDES[: 2 * len(cells)]}
    solver = solver_for(cells, state, {**grid, **sides, **method(closure, order)})
    before = solver.fields()
    assert_same_fields(march(solver, 30).fields(), before, 1e-9)
    assert before["temperature"] == pytest.approx(1.2, abs=1e-13)


@pytest.mark.parametrize("closure", ["weighted-l2", "split-l2", "dvm"])
@BOTH_ORDERS
@EVERY_MODEL
@pytest.mark.parametrize("gas", GASES)
def test_gas_at_rest_between_walls_stays_a_maxwellian(closure, order, collision, gas):
    cells, grid = GASES[gas]
    wall = {"type": "wall", "temperature": 1.2, "accommodation": 0.8}
    changes = {f"boundary.{side}": wall for side in SIDES[: 2 * len(cells)]}
    changes |= {**grid, **method(closure, order, collision), "velocity.range": [-9, 9]}
    changes["velocity.nodes"] = [40, 1] if gas == "one direction" else 40
    solver = solver_for(cells, {"density": 2.0, "temperature": 1.2}, changes)
    found = nodal_values(march(solver, 20))
    space = velocities_of(solver)
    maxwellian = space.maxwellian(2.0, [0.0] * space.directions, 1.2)
    assert abs(found - maxwellian).max() < 1e-9


@pytest.mark.parametrize("closure", ["weighted-l2", "split-l2", "dvm"])
@BOTH_ORDERS
@EVERY_MODEL
@pytest.mark.parametrize("gas", GASES)
def test_a_force_gives_its_momentum_and_energy_and_keeps_f_positive(closure, order, collision, gas):
    cells, grid = GASES[gas]
    force = np.array([1.5, -2.0 * (len(cells) == 2)])
    changes = {**grid, **method(closure, order, collision), "gas.knudsen": 0.5}
    changes["gas.acceleration"] = force[: len(cells)].tolist()
    solver = solver_for(cells, waves() if len(cells) == 2 else waves_along_x(), changes)
    mass, *momentum, energy = solver.totals().values()
    gain = march(solver, 30).time * force
    expected = mass, *(momentum + mass * gain), energy + (momentum + mass * gain / 2) @ gain
    assert list(solver.totals().values()) == pytest.approx(expected, rel=0, abs=1e-10)
    assert nodal_values(solver).min() >= 0 and solver.counts().get("blends", 0) == 0


@BOTH_ORDERS
@pytest.mark.parametrize("cells", [[6], [3, 2]], ids=["line", "plane"])
def test_a_stream_too_fast_for_any_molecule_to_fly_back_conserves(order, cells):
    """Its backward parts are exactly empty."""
    changes = {**method("split-l2", order), "velocity.quadrature": "half-range"}
    changes["velocity.range"] = [[-4, 36], [-6, 6]] if len(cells) == 2 else [-4, 36]
    changes["velocity.nodes"] = [80, 16] if len(cells) == 2 else 80
    solver = solver_for(cells, {"density": "2 + sin(2 * pi * x)", "velocity": [30]}, changes)
    before = solver.totals()
    assert not moments_of(solver)[:, :, 0].any()
    assert march(solver, 10).totals() == pytest.approx(before, rel=1e-13, abs=1e-12)
    assert nodal_values(solver).min() >= 0


@BOTH_ORDERS
def test_a_force_carries_molecules_from_part_to_part(order):
    changes = {**method("split-l2", order), "gas.knudsen": np.inf, "gas.acceleration": [2.0, -1.0]}
    changes["velocity"] = {"range": [-7, 7], "nodes": 32, "quadrature": "half-range"}
    solver = march_to(solver_for([2, 2], {}, changes), 0.4)
    along, across = erfc((solver.time - solver.lag) * np.array([2.0, -1.0]) / np.sqrt(2)) / 2
    expected = np.outer([across, 1 - across], [along, 1 - along]).ravel()
    np.testing.assert_allclose(moments_of(solver)[0, 0, ::2, 0], expected, rtol=0, atol=1e-3)


@EVERY_CLOSURE
@BOTH_ORDERS
@EVERY_MODEL
def test_swapping_the_axes_transposes_the_flow(closure, order, collision):
    def flow(swap):
        pair = (lambda a, b: [b, a]) if swap else (lambda a, b: [a, b])
        x, y = pair("x", "y")
        initial = waves(x, y)
        initial["velocity"] = pair(*initial["velocity"])
        stream = {"type": "inflow", "density": 1.5, "temperature": 1, "velocity": pair(0.3, 0.1)}
        wall = {"type": "wall", "temperature": f"1 + 0.2 * {x}", "velocity": pair(0.2, 0)}
        sides = pair([stream, {"type": "outflow"}], [wall, {"type": "symmetry"}])
        changes = {
            "boundary": dict(zip(SIDES, sides[0] + sides[1], strict=True)),
            "mesh.stretch": pair(1.5, 1.0),
            "velocity.range": pair([-5.5, 6.5], [-6, 6]),
            "velocity.nodes": pair(18, 16),
            **method(closure, order, collision),
        }
        return march(solver_for(pair(6, 5), initial, changes), 10).fields()

    def swapped(name):
        stem, _, axes = name.rpartition("_")
        return f"{stem}_{''.join(sorted('x' if a == 'y' else 'y' for a in axes))}" if stem else name

    transposed = {swapped(name): values.T for name, values in flow(True).items()}
    assert_same_fields(transposed, flow(False), 1e-12 if closure == "dvm" else 1e-9)


@BOTH_ORDERS
@pytest.mark.parametrize("closure", ["l2", "weighted-l2", "split-l2", "dvm"])
@pytest.mark.parametrize("cells", [[2100], [37, 135]], ids=["line", "plane"])
def test_a_shifted_flow_does_not_feel_the_tiles(closure, order, cells):
    """Both meshes span more than two of the sweep's tiles along each axis."""
    shift = [701] if len(cells) == 1 else [11, 29]
    changes = {**method(closure, order), "velocity.range": [-5, 5], "velocity.nodes": 14}
    plain, shifted = (solver_for(cells, {}, changes) for _ in range(2))
    arrays, scalars = plain.save()
    name = "values" if closure == "dvm" else "moments"
    density = np.random.default_rng(0).uniform(1, 2, (*arrays[name].shape[:2], 1))

    def roll(values):
        return np.roll(values, shift, axis=(1, 0)[: len(shift)])

    start = arrays[name] * density
    shifted.restore({**arrays, name: roll(start)}, scalars)
    plain.restore({**arrays, name: start}, scalars)
    expected = {name: roll(values) for name, values in march(plain, 3).fields().items()}
    assert_same_fields(march(shifted, 3).fields(), expected, 1e-12)


@BOTH_ORDERS
@EVERY_MODEL
def test_integrating_out_the_y_velocity_changes_nothing(order, collision):
    # The limiter and the mending of a negative target are not linear: keep those flows weak.
    size = 0.2 if order == 1 and collision != "shakhov" else 1e-5
    initial = {"velocity": [f"{size} * sin(pi * x)"], "temperature": f"1 + {size} * cos(5 * x)"}

    def flow(nodes):
        changes = {"velocity.dimensions": 3, "velocity.range": [-9, 9], "velocity.nodes": nodes}
        changes["boundary.left"] = {"type": "wall", "temperature": 1 + size}
        changes["boundary.right"] = {"type": "inflow", "density": 1 + size, "temperature": 1}
        solver = solver_for([12], initial, {**changes, **method("dvm", order, collision)})
        return march(solver, 30).fields()

    assert_same_fields(flow([32, 1]), flow([32, 56]), 1e-12)


@pytest.mark.parametrize(("order", "rate"), [(1, 0.9), (2, 1.8)])
@pytest.mark.parametrize("axes", [1, 2])
def test_the_dvm_converges_to_a_freely_decaying_wave(order, rate, axes):
    """Without collisions, `f(x, xi, t) = f(x - xi t, xi, 0)`."""
    phase, end, drift = "2 * pi * (x + y)" if axes == 2 else "2 * pi * x", 0.08, 0.5

    def error(count):
        initial = {"density": f"1 + 0.5 * sin({phase})", "velocity": [drift]}
        changes = {**method("dvm", order), "gas.knudsen": np.inf, "velocity.nodes": 24}
        found = march_to(solver_for([count] * axes, initial, changes), end).fields()["density"]
        x = (np.arange(count) + 0.5) / count
        amplitude = 0.5 * (np.exp(-2 * (np.pi * end) ** 2) * np.sinc(1 / count)) ** axes
        along = x + x[:, None] if axes == 2 else x
        return abs(found - 1 - amplitude * np.sin(2 * np.pi * (along - drift * end))).mean()

    coarse, fine = error(32), error(64)
    assert np.log2(coarse / fine) > rate and fine < (0.01 if order == 1 else 3e-4)


@BOTH_ORDERS
def test_the_dvm_converges_to_the_collisionless_shock_tube(order):
    def error(count):
        changes = {**method("dvm", order), "gas.knudsen": np.inf, "mesh.x": [-2, 2]}
        changes["velocity.nodes"] = 2 * count
        for side, density in (("left", 7), ("right", 1)):
            changes[f"boundary.{side}"] = {"type": "inflow", "density": density, "temperature": 1}
        solver = solver_for([count], {"density": "where(x < 0, 7, 1)"}, changes)
        found, speed = march_to(solver, 0.3).fields(), solver.problem.axes[0].centres() / 0.3
        density = 1 + 3 * erfc(speed / np.sqrt(2))
        momentum = 6 * np.exp(-(speed**2) / 2) / np.sqrt(2 * np.pi)
        return np.mean(
            abs(found["density"] - density) + abs(found["density"] * found["velocity_x"] - momentum)
        )

    errors = np.array([error(count) for count in (50, 100, 200)])
    assert (errors[:-1] / errors[1:] > 1.8).all() and errors[-1] < 0.03


@pytest.mark.parametrize("closure", ["dvm", "weighted-l2", "split-l2"])
@pytest.mark.parametrize(("speed", "heat", "held"), [(25, 1, True), (60, 20, False)])
def test_a_beams_heat_flux_decays_at_the_prandtl_number_or_the_run_warns(
    closure, speed, heat, held
):
    beam = {
        "density": "where(x < 0.5, 1, 1e-3)",
        "velocity": [f"where(x < 0.5, 0, {speed})"],
        "temperature": f"where(x < 0.5, 1, {heat})",
    }
    changes = {"gas.collision": "shakhov", **using(closure), "velocity": {}}
    solver = solver_for([1], beam, changes)
    before = solver.fields()
    after = march(solver, 1).fields()
    collisions = before["density"].item() / 0.1 * solver.time
    prandtl = ((before["heat_flux_x"] / after["heat_flux_x"]).item() - 1) / collisions
    assert (prandtl == pytest.approx(2 / 3, rel=1e-8)) == held
    assert ["Prandtl" in text for text in solver.warnings()] == [True] * (not held)
