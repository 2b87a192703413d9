"""The steady solver, and small versions of the validation studies that use it."""

import json
from math import pi, sqrt

import numpy as np
import pytest
from flows_support import (
    M5,
    M9,
    OUTFLOW,
    PERIODIC,
    SYMMETRY,
    VACUUM,
    both_methods,
    box,
    line,
    steady,
)

from hpcmom.case import problem_of
from tools.validation import cavity, channel, gallery, plates, strong, units
from tools.validation.runs import DVM, build, example, inflow, label, moments, solve, wall

STATE = ("density", "velocity_x", "velocity_y", "temperature")


def distance(run, other):
    return max(np.nanmax(abs(run[name] - other[name])) for name in STATE)


def lid(speed, cells=8):
    return box((cells, cells), top=wall(velocity=[speed, 0]))


@pytest.mark.parametrize("flow", ["couette", "fourier", "poiseuille"])
@pytest.mark.parametrize(
    ("method", "delta", "bound"),
    [
        (DVM, 0.1, plates.DVM_BOUND),
        (DVM, 1, plates.DVM_BOUND),
        (DVM, 10, plates.DVM_BOUND),
        *((M9, delta, bound) for delta, bound in plates.MOMENT_BOUNDS.items()),
    ],
)
def test_flow_between_plates_matches_kinetic_theory(flow, method, delta, bound, request):
    if (flow, method, delta) == ("fourier", M9, 10):
        reason = "nine moments give a heat flux 0.33% low; see docs/validation.md"
        request.applymarker(pytest.mark.xfail(reason=reason, strict=True))
    published = plates.PUBLISHED[flow, "bgk"][delta]
    assert plates.coefficient(flow, delta, method) == pytest.approx(published, rel=bound)


@pytest.mark.parametrize(
    ("method", "bound"), [(DVM, strong.DVM_BOUND), (M9, strong.MOMENT_BOUND)], ids=["dvm", "M9"]
)
def test_strongly_driven_shakhov_flows_match_another_code(method, bound):
    found = strong.measure(0.886227, method, {"mesh.cells": [20]})
    assert found == pytest.approx(strong.PUBLISHED[0.886227], rel=bound)


def test_a_coarse_cavity_matches_dsmc():
    run = solve(example("cavity-dsmc"), M5, {"mesh.cells": [20, 20], "mesh.stretch": 2})
    assert abs(cavity.centre_lines(run) - cavity.DSMC)[:2].max() < cavity.BOUND


@both_methods
def test_a_channel_reaches_its_pressures_and_loses_no_mass(method):
    run = solve(example("channel"), method, {"mesh.cells": [16, 10], "velocity.nodes": 16})
    assert channel.end_pressures(run) == pytest.approx(channel.SET, rel=channel.PRESSURE_BOUND)
    assert abs(channel.imbalance(run)) < channel.BALANCE_BOUND
    published = plates.PUBLISHED["poiseuille", "bgk"][10]
    assert channel.reduced_rate(run) == pytest.approx(published, rel=channel.RATE_BOUND)


def test_gas_creeps_towards_the_hot_end():
    run = solve(example("thermal-creep"), M5, {"mesh.cells": [16, 6], "velocity.nodes": 16})
    assert [found.met for *_, found in gallery.creep(run)] == [True] * 3


@pytest.mark.parametrize("shares", [(1.0, 1.0), (0.8, 0.5)])
def test_free_molecules_carry_the_exact_stress_and_heat_between_maxwell_walls(shares):
    left, right = shares
    plates_ = line(
        wall(2.0, velocity=[0, 0.5], accommodation=left), wall(1.0, accommodation=right), cells=4
    )
    run = solve(plates_, DVM, steady(1e-8), {"gas.knudsen": "inf"})
    # Of the molecules that leave each wall, these shares last met that wall diffusely.
    own_left, own_right = np.array(shares) / (left + right - left * right)
    slowness = (own_left + 1 - own_right) / sqrt(2.0) + (1 - own_left + own_right)
    exchanged = (own_left + own_right - 1) / (sqrt(pi / 2) * slowness)
    expected = exchanged * np.array([0.5, 2 * (2.0 - 1.0) + 0.5**2 / 2])
    assert run.flux("right")[2:] == pytest.approx(expected, rel=2e-4)


def test_free_molecules_pass_a_square_duct_with_clausings_probability():
    x = (np.arange(400) + 0.5) / 400
    sees_inlet = (1 - x / np.hypot(x, 1)) / 2
    sees_opposite = 0.5 / np.hypot(x - x[:, None], 1) ** 3 / len(x)
    emitted = np.linalg.solve(np.eye(len(x)) - sees_opposite, sees_inlet)
    probability = sqrt(2) - 1 + 2 * np.mean(emitted * sees_inlet[::-1])
    case = box((10, 10), left=inflow(), right=VACUUM)
    run = solve(case, DVM, steady(), {"gas.knudsen": "inf"})
    assert run.flux("right")[0] * sqrt(2 * pi) == pytest.approx(probability, rel=5e-3)


@both_methods
def test_a_uniform_gas_settles_into_a_hydrostatic_atmosphere(method):
    run = solve(line(cells=32), method, steady(), {"gas.acceleration": [-1, 0]})
    assert run["density"] == pytest.approx(np.exp(-run.x) / (1 - np.exp(-1)), rel=2e-3)


@both_methods
@pytest.mark.parametrize("order", [1, 2])
def test_marching_ends_at_the_steady_state_but_for_its_time_error(method, order):
    case, scheme = line(wall(1.3), wall(0.8), cells=6), {"method.order": order}
    settled = solve(case, method, scheme, steady(1e-9))
    long, short = (
        distance(settled, solve(case, method, scheme, {"time.end": 8, "time.cfl": cfl}))
        for cfl in (0.5, 0.25)
    )
    assert long < (1.3 - 0.8) * problem_of(settled.case).time_step
    assert short < 0.6 * long


@both_methods
def test_a_closed_domain_keeps_its_mass(method):
    block = {"name": "block", "x": [0.25, 0.5], "y": [0.25, 0.5], "temperature": 1.4}
    run = solve(lid(0.5) | {"solid": [block]}, method, steady(), {"initial.density": "1 + x * y"})
    assert len(run.totals) > 2
    assert run.totals[:, 0] == pytest.approx(run.totals[0, 0], rel=1e-12, abs=0)


@both_methods
def test_a_slow_lid_converges_as_well_as_a_fast_one(method):
    fast, slow, slower = (solve(lid(speed), method, steady()) for speed in (0.2, 2e-4, 1e-4))
    assert slower.summary["steps"] <= 1.5 * fast.summary["steps"] + 1
    assert abs(slow["velocity_x"] / 2e-4 - slower["velocity_x"] / 1e-4).max() < 1e-4
    assert abs(fast["velocity_x"] / 0.2 - slower["velocity_x"] / 1e-4).max() < 0.05


@both_methods
def test_gas_at_rest_converges_at_once(method):
    summary = solve(box(), method, steady(), {"initial.density": 3}).summary
    assert (summary["status"], summary["steps"]) == ("converged", 0)


@both_methods
def test_the_residual_does_not_depend_on_the_time_step(method):
    first, second = (solve(lid(0.2, 5), method, steady(), {"time.cfl": c}) for c in (0.5, 0.01))
    assert first.history["residual"] == pytest.approx(second.history["residual"], rel=1e-6)


@both_methods
def test_nor_on_the_units(method):
    si, twin = units.twins(True, method)
    assert max(units.mismatch(si, twin)) < units.TOLERANCE
    assert si.history["residual"][0] == pytest.approx(twin.history["residual"][0], rel=1e-6)


PRESSURE = {"type": "pressure", "pressure": 1.2, "temperature": 1}
FLOWS = {
    "duct": ("bgk", {"left": PRESSURE, "right": PRESSURE | {"pressure": 0.9}, "top": SYMMETRY}),
    "leak": ("shakhov", {"left": inflow(), "right": VACUUM, "top": wall(1.2, accommodation=0.5)}),
    "stream": ("es-bgk", {"left": inflow(1, 1.5), "right": OUTFLOW, "top": inflow(1, 1.5)}),
    "shear": ("es-bgk", {"left": PERIODIC, "right": PERIODIC, "top": wall(velocity=[0.5, 0])}),
}


@pytest.mark.parametrize("method", [DVM, M5, moments(5, "l2")], ids=label)
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("flow", FLOWS)
def test_every_boundary_model_and_scheme_converges_to_balanced_fluxes(flow, order, method):
    model, sides = FLOWS[flow]
    run = solve(
        box((6, 5), **sides), method, steady(), {"gas.collision": model, "method.order": order}
    )
    assert run.summary["status"] == "converged"
    assert abs(sum(run.flux(name) for name in run.summary["boundaries"])).max() < 1e-5
    assert min(run["density"].min(), run["temperature"].min()) > 0


MIRROR = {"name": "mirror", "temperature": 1, "accommodation": 0}
RESTLESS = {
    # Beyond the block, nothing holds the gas back.
    "speeding": line(wall(), SYMMETRY, cells=4)
    | {"solid": [MIRROR | {"x": [0.25, 0.5]}], "gas": {"knudsen": 1, "acceleration": [0, 0.1]}},
    # The block holds the gas back, but nothing takes away the force's work.
    "warming": box((4, 4), left=PERIODIC, right=PERIODIC, bottom=SYMMETRY, top=SYMMETRY)
    | {
        "solid": [MIRROR | {"x": [0.25, 0.5], "y": [0, 0.5]}],
        "gas": {"knudsen": 1, "acceleration": [0.1, 0]},
    },
}


@pytest.mark.parametrize(("flow", "method"), [("speeding", DVM), ("warming", M5)])
def test_a_flow_without_a_steady_state_ends_with_status_3(flow, method, launch, tmp_path):
    case = build(RESTLESS[flow], method, steady())
    (tmp_path / "case.toml").write_text(case.to_toml())
    result = launch.hpcmom("case.toml")
    assert result.returncode == 3, result.stderr
    summary = json.loads((tmp_path / "case.out" / "summary.json").read_text())
    assert summary["status"] == "not-converged"
    assert summary["message"]
    assert (tmp_path / "case.out" / "checkpoint.h5").exists()
