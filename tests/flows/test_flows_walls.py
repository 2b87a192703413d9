"""Walls that pump, give off gas or are adiabatic, and mass-flow inlets, against exact results."""

from math import pi, sqrt

import numpy as np
import pytest
from flows_support import IMPINGING, SYMMETRY, VACUUM, box, each_method, line, steady
from run_support import other_warnings

from tools.validation.runs import AUTO, DVM, SPLIT, attempt, inflow, solve, wall

FREE = {"gas.knudsen": "inf"}
FINE = {"method.accuracy": 1e-3}
ADIABATIC = wall("adiabatic")


def inlet(mass_flow, temperature=1.0):
    return {"type": "mass-flow", "mass_flow": mass_flow, "temperature": temperature}


def outlet(pressure=1.0, temperature=1.0):
    return {"type": "pressure", "pressure": pressure, "temperature": temperature}


def total(run, surface, name="mass_flow"):
    return run.summary["boundaries"][surface][name]


@pytest.mark.parametrize(("sticking", "accommodation"), [(0.3, 1), (0.3, 0.4), (0.8, 0)])
def test_a_pump_keeps_its_share_of_the_molecules(sticking, accommodation):
    """The rest come back at the wall's temperature, or mirrored."""
    pump = wall(2.25, sticking=sticking, accommodation=accommodation)
    run = solve(line(inflow(), pump, 4), FREE, steady())
    back = (1 - sticking) * np.array([accommodation, 1 - accommodation])
    push, energy = 0.5 * (1 + back @ [1.5, 1]), 2 * (1 - back @ [2.25, 1])
    expected = [sticking * IMPINGING, push, 0, energy * IMPINGING]
    assert run.flux("right") == pytest.approx(expected, rel=1e-3, abs=1e-12)


@each_method
def test_a_wall_that_keeps_every_molecule_is_a_vacuum(method):
    grid = {"velocity": {"range": [-6, 6], "nodes": [24, 1]}, "method.order": 1}
    pump, vacuum = (solve(line(None, side), method, grid) for side in (wall(sticking=1), VACUUM))
    np.testing.assert_allclose(pump["density"], vacuum["density"], rtol=1e-13)


def test_outgassing_and_a_pump_set_the_free_molecular_density():
    run = solve(line(wall(outgassing=0.02), wall(sticking=0.1), 4), FREE, steady())
    one_way = 0.02 / 0.1 * np.array([1, 0.9])
    assert run["density"] == pytest.approx(one_way.sum() / (2 * IMPINGING), rel=1e-3)
    assert total(run, "right") == pytest.approx(0.02, rel=1e-5)


@each_method
@pytest.mark.parametrize("accommodation", [1, 0.5, 0])
def test_outgassing_adds_its_integral_to_a_closed_box(method, accommodation):
    """A second-order step takes it half way, which is exact for a ramp."""
    bottom = wall(outgassing="4 * x * t", accommodation=accommodation)
    mass = solve(box(bottom=bottom), method).totals[:, 0]
    assert mass[-1] - mass[0] == pytest.approx(0.1**2, rel=1e-11)


@each_method
@pytest.mark.parametrize("order", [1, 2])
def test_adiabatic_walls_keep_the_energy(method, order):
    sides = dict.fromkeys(("left", "bottom", "top"), ADIABATIC)
    case = box(**sides, right=wall("adiabatic", accommodation=0.6))
    stirred = {"initial.temperature": "0.7 + 0.8 * x * y", "initial.velocity": ["0.5 * y", -0.2]}
    run = solve(case, method, stirred, {"method.order": order, "time.end": 0.2})
    np.testing.assert_allclose(run.totals[-1, [0, 3]], run.totals[0, [0, 3]], rtol=1e-13)
    assert abs(run.totals[-1, 1]) < 0.9 * abs(run.totals[0, 1])
    assert not other_warnings(run.summary)


def test_an_adiabatic_box_settles_at_the_temperature_that_holds_its_energy():
    start = {"initial.temperature": "1 + x", "initial.velocity": [0, 0.6]}
    run = solve(line(ADIABATIC, ADIABATIC), start, steady(1e-8))
    assert run["temperature"] == pytest.approx(1.5 + 0.6**2 / 3, rel=1e-5)


def test_beside_an_adiabatic_wall_the_gas_takes_the_other_walls_temperature():
    run = solve(line(wall(1.6), ADIABATIC), steady(1e-8))
    assert run["temperature"] == pytest.approx(1.6, rel=1e-6)


@pytest.mark.parametrize("sliding", ["left", "right"])
def test_dense_couette_flow_recovers_its_kinetic_energy_at_an_adiabatic_wall(sliding):
    """The rise is `Pr U^2 / (2 c_p)` whichever wall slides. A sliding one does the work."""
    case = line(wall(), ADIABATIC, 24)
    gas = {"gas.knudsen": 1e-3, "gas.omega": 0, "gas.collision": "shakhov"}
    run = solve(case, gas, {f"boundary.{sliding}.velocity": [0, 0.5]}, steady())
    assert run["temperature"][-1] - 1 == pytest.approx(2 / 3 * 0.5**2 / 5, rel=0.01)
    work = 0.5 * total(run, "right", "force")[1] * (sliding == "right")
    assert total(run, "right", "energy_flow") == pytest.approx(work, abs=1e-14)


def test_an_adiabatic_plate_takes_the_free_molecular_recovery_temperature(tmp_path):
    """Each molecule brings `U^2 / 2 + 2 theta`, and leaves with twice the wall's temperature."""
    stream = {"type": "inflow", "density": 1, "temperature": 1, "velocity": [0, 2]}
    solve(line(stream, ADIABATIC, 4), FREE, steady(), keep_in=tmp_path)
    row = np.genfromtxt(tmp_path / "surfaces" / "right.csv", delimiter=",", names=True)
    assert row["temperature"] == pytest.approx(2.0, rel=1e-3)
    assert row["shear_y"] == pytest.approx(2 * IMPINGING, rel=1e-3)


def test_an_adiabatic_wall_that_outgrows_the_grid_warns():
    case = line(None, wall("adiabatic", velocity=[0, -2.5]), 4)
    grid = {"velocity": {"range": [[-4, 4], [-6.5, 6.5]], "nodes": 24}}
    run = solve(case, DVM, FREE, grid, {"initial.velocity": [0, 2.5], "time.end": 1e-3})
    assert any("too hot or too fast for the range" in text for text in run.summary["warnings"])


def test_a_wall_that_cannot_return_a_beams_energy_says_so():
    grid = {"velocity": {"dimensions": 1, "range": [-16.5, 16.5], "nodes": 80}}
    beam = {"initial.velocity": [12], "time.end": 1e-4}
    run = solve(line(inflow(1, 12), ADIABATIC, 4), DVM, FREE, grid, beam)
    assert any("adiabatic or specular wall 'right'" in text for text in run.summary["warnings"])


@each_method
def test_a_stream_leaves_a_mass_flow_inlet_uniform_and_at_its_temperature(method):
    run = solve(line(inlet(0.3, 1.25), outlet(1.0, 1.25)), method, FINE, steady(1e-8))
    for name, value in (("density", 0.8), ("velocity_x", 0.375), ("temperature", 1.25)):
        assert run[name] == pytest.approx(value, rel=1e-5), name
    assert run.summary["steps"] < 15


@each_method
def test_an_inlet_that_opens_delivers_its_mass_through_what_a_solid_leaves(method):
    case = box(top=inlet("0.5 + 2 * t"))
    case["solid"] = [{"name": "lip", "x": [0, 1 / 3], "y": [0.5, 1], "temperature": 1}]
    mass = solve(case, method).totals[:, 0]
    assert mass[-1] - mass[0] == pytest.approx(0.05 + 0.1**2, rel=1e-11)


@pytest.mark.long
def test_a_mass_flow_raises_the_pressure_that_would_drive_it():
    """By the slip formula for plane Poiseuille flow, in the middle of a long channel."""
    case = box((40, 10), left=inlet(0.004), right=outlet(), top=SYMMETRY)
    shape = {"mesh.x": [0, 40], "mesh.y": [0, 0.5], "gas.delta": 20, "velocity": {}}
    run = solve(case, AUTO, shape, steady())
    pressure = run["pressure"].mean(axis=0)
    delta, gradient = 20 * pressure[19:21].mean(), pressure[19] - pressure[20]
    rate = delta / 6 + 1.018 + 1.07 / delta
    assert 0.5 * rate * gradient / sqrt(2) == pytest.approx(0.004, rel=0.01)
    assert total(run, "right") == pytest.approx(0.004, rel=1e-5)


def test_an_inlet_in_si_delivers_kilograms_per_second():
    case = box((4, 4), left=inlet(2e-7, 300), right=wall(300, sticking=0.2, outgassing=1e-5))
    case["boundary"] |= dict.fromkeys(("bottom", "top"), SYMMETRY)
    si = {"gas.species": "argon", "mesh.x": [0, 0.02], "mesh.y": [0, 0.01], "velocity": {}}
    run = solve(case, DVM, si, {"initial": {"pressure": 0.1, "temperature": 300}}, steady())
    assert total(run, "left") == pytest.approx(-2e-7, rel=1e-12)
    impinging = run["pressure"][0, -1] / sqrt(2 * pi * 208.24 * 300)
    assert 0.2 * impinging * 0.01 == pytest.approx(3e-7, rel=0.1)


@pytest.mark.parametrize("left", [wall(outgassing=0.1), VACUUM])
def test_gas_that_is_shut_off_from_its_pump_or_its_source_has_no_steady_state(left):
    case = line(left, inflow(), 8) | {
        "solid": [{"name": "gate", "x": [0.5, 0.625], "temperature": 1}]
    }
    summary = attempt(case, SPLIT, steady()).summary
    assert (summary["status"], summary["steps"]) == ("not-converged", 0)
    assert "only enters, or only leaves" in summary["message"]
