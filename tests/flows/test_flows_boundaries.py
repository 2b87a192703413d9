"""Each kind of boundary, and the body force, against exact results."""

from math import pi, sqrt

import numpy as np
import pytest
from flows_support import (
    IMPINGING,
    M5,
    OUTFLOW,
    PERIODIC,
    SYMMETRY,
    VACUUM,
    box,
    each_method,
    line,
    steady,
)
from run_support import other_warnings
from scipy.special import erf

from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.marching import Marching
from tools.validation.runs import DVM, build, inflow, solve, wall

FREE = {"gas.knudsen": "inf"}
FINE = {"method.accuracy": 1e-3}
both_orders = pytest.mark.parametrize("order", [1, 2])


def assert_same_fields(run, other, part):
    for name in run.snapshots[-1].fields:
        np.testing.assert_allclose(run[name], other[name][part], rtol=0, atol=1e-9, err_msg=name)


@each_method
@pytest.mark.parametrize("share", [0.0, 0.6, 1.0])
def test_a_wall_first_takes_what_maxwells_model_gives(method, share):
    left = wall(1.5, velocity=[0, 0.4], accommodation=share)
    run = solve(line(left), method, FREE, {"time.end": 1e-6, "method.order": 1}, FINE)
    push = 1 + share * (sqrt(1.5) - 1) / 2
    gained = share * IMPINGING * np.array([0.4, 2 * 0.5 + 0.4**2 / 2])
    assert run.flux("left") == pytest.approx([0, -push, *-gained], rel=2e-4, abs=1e-13)


def test_a_wall_that_varies_in_time_and_space_gives_the_exact_impulse_and_heat():
    """Without collisions, what hits the wall is the resting gas, whatever the wall has done."""
    bottom = wall("1 + t * (1 + x)", velocity=["sin(8 * t)", 0])
    case = box((4, 12), bottom=bottom, top=inflow(), left=PERIODIC, right=PERIODIC)
    end = 0.1
    grid = {"velocity": {}, "mesh.y": [0, 2], "time.end": end}
    run = solve(case, DVM, FREE, grid)
    impulse = (1 - np.cos(8 * end)) / 8
    heat = 1.5 * end**2 + end / 4 - np.sin(16 * end) / 64
    gained = run.totals[-1] - run.totals[0]
    assert gained[[1, 3]] == pytest.approx(IMPINGING * np.array([impulse, heat]), rel=2e-3)


@each_method
@pytest.mark.long
def test_an_oscillating_wall_drives_stokes_layer(method):
    """With first-order slip, whose coefficient for BGK is 1.016191."""
    viscosity, rate, end = 0.01, 2.0, 2 * pi
    depth = np.sqrt(viscosity / (1j * rate))
    size = 0.01 / (1 + 1.016191 * sqrt(2) * viscosity / depth)
    layer = f"{abs(size)} * exp(-10 * x) * cos({np.angle(size)} - 10 * x)"
    settings = {
        "gas.knudsen": viscosity,
        "mesh.x": [0, 0.6],
        "initial.velocity": [0, layer],
        "velocity.nodes": [16, 14],
        "time.end": end / 4,
    }
    run = solve(line(wall(velocity=[0, "0.01 * cos(2 * t)"]), cells=40), method, settings)
    exact = (size * np.exp(1j * rate * end / 4 - run.x / depth)).real
    outside_knudsen_layer = run.x > 5 * viscosity
    assert abs(run["velocity_y"] - exact)[outside_knudsen_layer].max() < 0.02 * 0.01


def test_gas_effuses_into_vacuum():
    errors = []
    for cells in (25, 100):
        run = solve(line(inflow(), VACUUM, cells), DVM, FREE, {"time.end": 0.2})
        assert run.flux("right") == pytest.approx([IMPINGING, 0.5, 0, 2 * IMPINGING], rel=1e-4)
        exact = (1 + erf((1 - run.x) / (0.2 * sqrt(2)))) / 2
        errors.append(abs(run["density"] - exact).mean())
    assert errors[1] < min(errors[0] / 3, 1e-3)


@each_method
def test_a_supersonic_pulse_leaves_through_an_outflow_side(method):
    pulse = {"density": "1 + 0.2 * exp(-200 * (x - 0.6)^2)", "velocity": [5], "temperature": 1}
    settings = {"initial": pulse, "gas.knudsen": 0.01, "time.end": 0.3}
    run = solve(line(inflow(1, 5), OUTFLOW, cells=40), method, settings)
    assert abs(run["density"] - 1).max() < 1e-4
    assert run.flux("right") == pytest.approx([5, 26, 0, 75], rel=1e-4)


@each_method
@pytest.mark.long
def test_a_closed_tube_fills_to_the_pressure_at_its_mouth(method):
    mouth = {"type": "pressure", "pressure": 1.3, "temperature": 1}
    run = solve(
        line(mouth, cells=3),
        method,
        {"time.end": 25, "gas.knudsen": 0.5, "velocity.nodes": [16, 1]},
    )
    assert abs(run["pressure"] - 1.3).max() < 1e-3
    assert abs(run["velocity_x"]).max() < 1e-3


@each_method
@pytest.mark.parametrize(("outlet", "held"), [(0.6, True), (0.05, False)])
def test_an_outlet_holds_its_pressure_or_the_run_says_that_it_is_choked(method, outlet, held):
    left, right = ({"type": "pressure", "pressure": p, "temperature": 1} for p in (1, outlet))
    duct = box((10, 2), left=left, right=right, top=SYMMETRY)
    run = solve(duct, method, steady(1e-3), {"mesh.x": [0, 2], "mesh.y": [0, 0.5]})
    at_the_end = (1.5 * run["pressure"][:, -1] - 0.5 * run["pressure"][:, -2]).mean()
    assert (at_the_end == pytest.approx(outlet, rel=0.03)) == held
    warnings = other_warnings(run.summary)
    assert ["boundary 'right'" in text for text in warnings] == [True] * (not held)


@each_method
@both_orders
def test_planes_of_symmetry_give_a_quarter_of_the_whole(method, order):
    hot = wall("1.2 + 0.1 * cos(x * y)", accommodation=0.7)
    shared = {
        "initial.density": "1 + exp(-6 * (x^2 + 2 * y^2))",
        "initial.velocity": ["0.2 * x", "-0.1 * y"],
        "gas.collision": "shakhov",
        "method.order": order,
    }
    whole = box((10, 8), left=hot, right=hot) | {
        "mesh": {"x": [-1, 1], "y": [-1, 1], "cells": [10, 8]}
    }
    quarter = box((5, 4), left=SYMMETRY, bottom=SYMMETRY, right=hot)
    whole, quarter = (solve(case, method, shared) for case in (whole, quarter))
    assert_same_fields(quarter, whole, np.s_[4:, 5:])
    assert quarter.flux("right")[[1, 3]] == pytest.approx(whole.flux("right")[[1, 3]], abs=1e-9)


@each_method
@both_orders
def test_solid_blocks_act_as_the_same_walls_on_sides(method, order):
    warm = {"temperature": "1.1 + 0.2 * y + t", "accommodation": 0.8}
    cool = {"temperature": "0.9 + 0.1 * x"}
    lid, shared = wall(velocity=[0.3, 0]), {"method.order": order}
    sides = solve(box((5, 4), right=wall(**warm), bottom=wall(**cool), top=lid), method, shared)
    blocks = {
        "mesh": {"x": [0, 1.4], "y": [-0.25, 1], "cells": [7, 5]},
        "solid": [
            {"name": "warm", "x": [1, 1.4], "y": [-0.25, 1], **warm},
            {"name": "cool", "x": [0, 1], "y": [-0.25, 0], **cool},
        ],
    }
    solids = solve(box(top=lid) | blocks, method, shared)
    assert_same_fields(sides, solids, np.s_[1:, :5])
    assert np.isnan(solids["density"]).sum() == 15
    for side, name in (("right", "warm"), ("bottom", "cool"), ("top", "top")):
        assert solids.flux(name) == pytest.approx(sides.flux(side), abs=1e-9)


@each_method
@both_orders
@pytest.mark.parametrize(
    "sides",
    [
        (inflow(1.2, 0.3), VACUUM, wall("1 + t", velocity=[0.2, 0]), SYMMETRY),
        ({"type": "pressure", "pressure": 1.3, "temperature": 1}, OUTFLOW, PERIODIC, PERIODIC),
    ],
)
def test_surface_fluxes_account_for_the_change_of_the_totals(method, order, sides):
    tables = box((6, 4), **dict(zip(("left", "right", "bottom", "top"), sides, strict=True)))
    block = {"name": "block", "x": [0.5, 1.0], "y": [0.25, 0.5], "temperature": 1.3}
    settings = {"mesh.x": [0, 1.5], "initial.density": "1 + x * y", "method.order": order}
    problem = problem_of(build(tables | {"solid": [block]}, method, settings))
    areas = {"left": 1, "right": 1, "bottom": 1.5, "top": 1.5, "block": 1.5}
    solver = Marching(problem, Block(problem, None))
    expected = np.array(list(solver.totals().values()))
    for _ in range(10):
        solver.advance(problem.time_step)
        for name, flux in solver.fluxes()[0].items():
            rates = np.r_[flux["mass_flux"], flux["momentum_flux"], flux["energy_flux"]]
            expected -= problem.time_step * areas[name] * rates
    assert list(solver.totals().values()) == pytest.approx(expected, abs=1e-13)


@each_method
def test_periodic_sides_report_the_fluxes_of_a_uniform_stream(method):
    case = box((4, 3), left=PERIODIC, right=PERIODIC, bottom=PERIODIC, top=PERIODIC)
    density, u, v, temperature = 2, 0.5, -0.3, 1.2
    state = {"density": density, "velocity": [u, v], "temperature": temperature}
    run = solve(case, method, {"initial": state, "velocity": {}, "time.end": 0.02})
    carried = density * np.array([1, u, v, (u * u + v * v + 5 * temperature) / 2])
    along_x, along_y = np.outer([u, v], carried) + density * temperature * np.eye(4)[1:3]
    expected = {"left": -along_x, "right": along_x, "bottom": -along_y, "top": along_y}
    for name, flux in expected.items():
        assert run.flux(name) == pytest.approx(flux, rel=1e-4)


@each_method
@both_orders
@pytest.mark.parametrize("force", [(0.8, 0.0), (-0.5, 1.0)])
def test_a_force_accelerates_free_gas_without_heating_it(method, order, force):
    settings = {"gas.acceleration": force, "method.order": order, "time.end": 1.0}
    run = solve(line(PERIODIC, PERIODIC, cells=2), method, settings)
    found = [run[name][0] for name in ("density", "velocity_x", "velocity_y", "temperature")]
    assert found == pytest.approx([1, *force, 1], abs=1e-11)
    assert run.totals[-1] == pytest.approx([1, *force, 1.5 + np.dot(force, force) / 2], abs=1e-11)
    assert abs(run["heat_flux_x"]).max() < 1e-4


@each_method
@pytest.mark.long
def test_an_atmosphere_stays_hydrostatic_to_second_order(method):
    settings = {"gas.acceleration": [-1, 0], "initial.density": "exp(-x)", "time.end": 1.0}
    runs = [solve(line(cells=cells), method, settings) for cells in (16, 32)]
    coarse, fine = (abs(run["density"] - run.series("density")[0]).mean() for run in runs)
    assert fine < min(coarse / 3, 1e-3)
    weight = runs[1].flux("left")[1] + runs[1].flux("right")[1]
    assert weight == pytest.approx(np.exp(-1) - 1, rel=2e-3)


@each_method
def test_a_run_warns_with_the_mend_when_gas_outgrows_the_grid(method):
    settings = {
        "gas.knudsen": 0.01,
        "time.end": 0.2,
        "initial.velocity": [3],
        "velocity.dimensions": 1,
    }
    case = line(inflow(1, 3), SYMMETRY)
    assert other_warnings(solve(case, method, settings).summary) == []
    narrow = {"velocity.range": [-7, 7], "velocity.nodes": 32}
    (warning,) = other_warnings(solve(case, method, settings, narrow).summary)
    assert "outgrown" in warning
    assert "Widen velocity.range" in warning


def test_a_run_warns_with_the_mend_when_gas_gets_too_cold_for_the_grid():
    parting = {"initial.velocity": ["4 * (x - 0.5)"], "gas.knudsen": 1e-3, "time.end": 0.6}
    case = line(OUTFLOW, OUTFLOW)
    assert not any("outgrown" in w for w in solve(case, M5, parting).summary["warnings"])
    coarse = {"velocity": {"range": [-7, 7], "nodes": [18, 1], "quadrature": "gauss-legendre"}}
    assert any(
        "Raise velocity.nodes" in w for w in solve(case, M5, parting, coarse).summary["warnings"]
    )
