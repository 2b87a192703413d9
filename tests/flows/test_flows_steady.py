"""The steady solver, and small versions of the validation studies that use it."""

import json

import numpy as np
import pytest
from flows_support import (
    M5,
    M9,
    OUTFLOW,
    PERIODIC,
    SYMMETRY,
    VACUUM,
    box,
    each_method,
    line,
    steady,
)

from hpcmom.case import problem_of
from tools.validation import cavity, channel, free, gallery, plates, strong, units
from tools.validation.runs import (
    AUTO,
    BOUND,
    DVM,
    SPLIT,
    build,
    example,
    inflow,
    label,
    moments,
    solve,
    wall,
)

STATE = ("density", "velocity_x", "velocity_y", "temperature")


def distance(run, other):
    return max(np.nanmax(abs(run[name] - other[name])) for name in STATE)


def lid(speed, cells=8):
    return box((cells, cells), top=wall(velocity=[speed, 0]))


@pytest.mark.parametrize("flow", plates.NAMES)
@pytest.mark.parametrize("delta", [0.1, 1, 10])
@pytest.mark.parametrize(("method", "bound"), [(DVM, plates.DVM_BOUND), (AUTO, BOUND)], ids=str)
def test_flow_between_plates_matches_kinetic_theory(flow, delta, method, bound):
    published = plates.PUBLISHED[flow, "bgk"][delta]
    assert plates.coefficient(flow, delta, method) == pytest.approx(published, rel=bound)


@pytest.mark.parametrize(("method", "bound"), [(DVM, strong.DVM_BOUND), (M9, 0.02)], ids=str)
@pytest.mark.long
def test_strongly_driven_shakhov_flows_match_another_code(method, bound):
    found = strong.measure(0.886227, method, {"mesh.cells": [20]})
    assert found == pytest.approx(strong.PUBLISHED[0.886227], rel=bound)


def test_a_coarse_cavity_matches_dsmc():
    run = solve(example("cavity-dsmc"), SPLIT, {"mesh.cells": [20, 20], "mesh.stretch": 2})
    assert abs(cavity.centre_lines(run) - cavity.DSMC)[:2].max() < cavity.BOUND


@each_method
def test_a_channel_reaches_its_pressures_and_loses_no_mass(method):
    run = solve(example("channel"), method, {"mesh.cells": [16, 10], "velocity.nodes": 16})
    assert channel.end_pressures(run) == pytest.approx(channel.SET, rel=channel.PRESSURE_BOUND)
    assert abs(channel.imbalance(run)) < channel.BALANCE_BOUND
    published = plates.PUBLISHED["poiseuille", "bgk"][10]
    assert channel.reduced_rate(run) == pytest.approx(published, rel=channel.RATE_BOUND)


def test_gas_creeps_towards_the_hot_end():
    run = solve(example("thermal-creep"), SPLIT, {"mesh.cells": [24, 8]})
    assert [found.met for *_, found in gallery.creep(run)] == [True] * 3


@pytest.mark.parametrize("method", [DVM, SPLIT, AUTO], ids=label)
@pytest.mark.parametrize("shares", [(1.0, 1.0), (0.8, 0.5)])
@pytest.mark.long
def test_free_molecules_carry_the_exact_stress_and_heat_between_maxwell_walls(shares, method):
    found = free.gap(shares, method, {"method.accuracy": 1e-3})
    assert found == pytest.approx(free.exact_gap(shares), rel=2e-4)


@pytest.mark.parametrize("method", [DVM, AUTO], ids=label)
def test_free_molecules_pass_a_square_duct_with_clausings_probability(method):
    found = free.duct(1, method, {"mesh.cells": [10, 5]})
    assert found == pytest.approx(free.exact_duct(1), rel=5e-3)


def test_a_force_leaves_a_steady_state_positive_on_few_nodes():
    """Interpolation alone would drain the nodes in the tails below zero."""
    run = solve(lid(0.2), DVM, steady(), {"gas.acceleration": [0.5, 0], "velocity": {}})
    assert run.summary["steps"] < 10


@each_method
def test_a_uniform_gas_settles_into_a_hydrostatic_atmosphere(method):
    run = solve(line(cells=32), method, steady(), {"gas.acceleration": [-1, 0]})
    assert run["density"] == pytest.approx(np.exp(-run.x) / (1 - np.exp(-1)), rel=2e-3)


@each_method
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.long
def test_marching_ends_at_the_steady_state_but_for_its_time_error(method, order):
    case, scheme = line(wall(1.3), wall(0.8), cells=6), {"method.order": order}
    settled = solve(case, method, scheme, steady(1e-9))
    long, short = (
        distance(settled, solve(case, method, scheme, {"time.end": 8, "time.cfl": cfl}))
        for cfl in (0.5, 0.25)
    )
    assert long < (1.3 - 0.8) * problem_of(settled.case).time_step
    assert short < 0.6 * long


@each_method
def test_a_closed_domain_keeps_its_mass(method):
    block = {"name": "block", "x": [0.25, 0.5], "y": [0.25, 0.5], "temperature": 1.4}
    run = solve(lid(0.5) | {"solid": [block]}, method, steady(), {"initial.density": "1 + x * y"})
    assert len(run.totals) > 2
    assert run.totals[:, 0] == pytest.approx(run.totals[0, 0], rel=1e-12, abs=0)


@each_method
def test_a_slow_lid_converges_as_well_as_a_fast_one(method):
    fast, slow, slower = (solve(lid(speed), method, steady()) for speed in (0.2, 2e-4, 1e-4))
    assert slower.summary["steps"] <= 1.5 * fast.summary["steps"] + 1
    assert abs(slow["velocity_x"] / 2e-4 - slower["velocity_x"] / 1e-4).max() < 1e-4
    assert abs(fast["velocity_x"] / 0.2 - slower["velocity_x"] / 1e-4).max() < 0.05


@each_method
def test_gas_at_rest_converges_at_once(method):
    summary = solve(box(), method, steady(), {"initial.density": 3}).summary
    assert (summary["status"], summary["steps"]) == ("converged", 0)


@each_method
def test_the_residual_does_not_depend_on_the_time_step(method):
    first, second = (solve(lid(0.2, 5), method, steady(), {"time.cfl": c}) for c in (0.5, 0.01))
    assert first.history["residual"] == pytest.approx(second.history["residual"], rel=1e-6)


@each_method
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


@pytest.mark.parametrize("method", [DVM, M5, SPLIT, moments(5, "l2")], ids=label)
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("flow", FLOWS)
@pytest.mark.long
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
@pytest.mark.long
def test_a_flow_without_a_steady_state_ends_with_status_3(flow, method, launch, tmp_path):
    case = build(RESTLESS[flow], method, steady())
    (tmp_path / "case.toml").write_text(case.to_toml())
    result = launch.hpcmom("case.toml")
    assert result.returncode == 3, result.stderr
    summary = json.loads((tmp_path / "case.out" / "summary.json").read_text())
    assert summary["status"] == "not-converged"
    assert summary["message"]
    assert (tmp_path / "case.out" / "checkpoint.h5").exists()
