"""Error bars, halved cells, and steady cases that give no mesh."""

from math import pi

import numpy as np
import pytest
from flows_support import IMPINGING, PERIODIC, VACUUM, box, line, steady

import hpcmom
from hpcmom.accuracy import refining
from hpcmom.analysis.results import Results
from hpcmom.solvers.sweeps.solver import Transport
from tools.validation import bars, hidden, steady_cases, thick
from tools.validation.bar_cases import draw
from tools.validation.runs import AS_GIVEN, DVM, TRANSPORT, build, example, inflow, solve, wall

AUTOMATIC = {"velocity": {}} | steady()
CAVITY = box((8, 8), top=wall(velocity=[0.2, 0])) | AUTOMATIC | {"gas": {"knudsen": 0.01}}


@pytest.mark.parametrize("mode", bars.MODES)
@pytest.mark.parametrize("seed", [3, 14, 25])
def test_a_wires_exact_loads_lie_within_their_bars(seed, mode):
    _, case, exact = draw(seed)
    found = bars.found(case, bars.MODES[mode])
    for key, value in exact.items():
        assert abs(found[key].value - value) <= found[key].error
        assert mode == "off" or found[key].error <= 0.01 * abs(value)


@pytest.mark.parametrize("name", hidden.QUICK)
def test_what_the_mesh_hides_is_found(name):
    found, exact, bar = hidden.FLOWS[name]()
    assert abs(found - exact) <= min(bars.WORST * bar, hidden.BOUND * abs(exact))


def test_without_refinement_the_bar_shows_what_is_hidden():
    found, exact, bar = hidden.hot_wire(AS_GIVEN)
    assert 0.05 * exact < abs(found - exact) <= bar


@pytest.mark.long
def test_a_small_source_lights_a_far_wall_evenly():
    assert hidden.rings() <= hidden.BOUND


@pytest.mark.long
def test_the_drag_on_a_dense_lid_grows_as_taylors_corner_flow_says():
    found, exact = thick.corners()
    assert found == pytest.approx(exact, rel=0.03)


def test_refinement_meets_the_accuracy_and_leaves_snapshots_on_the_given_mesh(tmp_path):
    run = solve(CAVITY, keep_in=tmp_path)
    walls, level = run.summary["boundaries"], hpcmom.open_results(tmp_path).level[-1].values
    assert run.summary["warnings"] == [] and run["density"].shape == level.shape == (8, 8)
    assert 0 < walls["top"]["error"]["force"][0] <= 0.01 * abs(walls["top"]["force"][0])
    assert level[-1, 0] > level[0, 4] and len(Results(tmp_path).wall("top")["x"]) > 16
    for load in walls.values():
        assert {k: np.shape(v) for k, v in load["error"].items()} == {
            k: np.shape(v) for k, v in load.items() if k != "error"
        }
    for total in ("force", "energy_flow", "torque"):
        each = np.array([load[total] for load in walls.values()])
        assert abs(each.sum(axis=0)).max() < 1e-5 * abs(each).max()


def test_a_run_that_may_not_refine_names_the_totals_in_doubt():
    summary = solve(CAVITY, TRANSPORT).summary
    assert summary["elements"] == 64
    assert any("top.force_x by" in text and "mesh.refine" in text for text in summary["warnings"])
    assert solve(CAVITY, {"mesh.refine": 1}).summary["elements"] == 256


def test_a_target_meets_the_accuracy_against_itself():
    loose = {"method.accuracy": 0.015}
    plain, aimed = (
        solve(CAVITY, loose, more).summary["boundaries"]["bottom"]
        for more in ({}, {"method.targets": ["bottom.energy_flow"]})
    )
    shares = [load["error"]["energy_flow"] / abs(load["energy_flow"]) for load in (plain, aimed)]
    assert shares[0] > 0.015 >= shares[1]
    with pytest.raises(hpcmom.CaseError, match=r"method\.targets.*did you mean .top\.force_x"):
        build(CAVITY, {"method.targets": ["top.forcex"]})


def test_refinement_stops_at_its_limit_and_says_so(monkeypatch):
    monkeypatch.setitem(refining._ELEMENTS, 2, 300)
    summary = solve(CAVITY).summary
    assert summary["elements"] <= 300 and "limit of work" in " ".join(summary["warnings"])


def test_if_a_finer_mesh_does_not_converge_the_last_answer_stands(monkeypatch):
    advance = Transport.advance

    def stalling(solver):
        advance(solver)
        if solver.elements.count > 400:
            solver.converged, solver.advice = False, "no"

    monkeypatch.setattr(Transport, "advance", stalling)
    summary = solve(CAVITY).summary
    assert summary["elements"] == 256 and "did not converge" in " ".join(summary["warnings"])
    assert summary["boundaries"]["top"]["error"]["force"][0] > 0


@pytest.mark.parametrize("method", [{}, DVM], ids=["auto", "dvm"])
def test_a_torque_is_about_the_origin(method):
    """The gas presses on the walls, and passes its pressure through the periodic sides."""
    moved = {"mesh.x": [2, 3], "mesh.y": [1, 4], "boundary.top": PERIODIC}
    loads = solve(box(bottom=PERIODIC), moved, steady(), method).summary["boundaries"]
    torques = [loads[side]["torque"] for side in ("left", "right", "bottom", "top")]
    assert np.ravel(torques) == pytest.approx(np.kron([7.5, -7.5, -2.5, 2.5], [0, 0, 1]), rel=1e-3)


def test_an_si_torque_is_that_of_its_wall_loads():
    air = {"gas": {"species": "argon"}, "initial": {"pressure": 2.0, "temperature": 300}}
    sides = {"boundary": dict.fromkeys(("left", "right", "bottom", "top"), wall(300))}
    mesh = {"mesh.x": [0.1, 0.3], "mesh.y": [0, 0.05]}
    top = solve(box() | air | sides | AUTOMATIC, mesh).summary["boundaries"]["top"]
    assert top["torque"] == pytest.approx([0, 0, 2.0 * 0.2 * 0.2], rel=1e-3)


def test_a_case_needs_no_mesh_and_its_stored_case_is_the_same():
    plate = {"name": "plate", "x": [0.53, 2], "y": [0, 1], "temperature": 1, "sticking": 1}
    left = [{"name": "port", "y": [0.31, 0.37], **inflow()}, {"name": "rim", "type": "vacuum"}]
    tables = box(left=left, right=VACUUM, top=PERIODIC, bottom=PERIODIC) | AUTOMATIC
    free = {"mesh": {"x": [0, 1], "y": [0, 1]}, "gas.knudsen": "inf", "solid": [plate]}
    case = build(tables, free, {"method.accuracy": 0.03})
    assert hpcmom.Case.from_toml(case.to_toml()).to_toml() == case.to_toml()
    flow = solve(case).summary["boundaries"]["plate"]["mass_flow"]
    assert flow == pytest.approx(0.06 * IMPINGING, rel=1e-3)


def test_a_tube_without_a_mesh_has_its_tabulated_transmission():
    tables = box(left=inflow(), right=VACUUM, bottom="axis") | AUTOMATIC
    mesh = {"mesh": {"axisymmetric": True, "x": [0, 20], "y": [0, 1]}, "gas.knudsen": "inf"}
    right = solve(tables, mesh, TRANSPORT, {"velocity.nodes": 24}).summary["boundaries"]["right"]
    assert abs(right["mass_flow"] - 0.109321 * pi * IMPINGING) <= right["error"]["mass_flow"]


@pytest.mark.parametrize("more", [{"time": {"end": 1}}, DVM, {"gas.acceleration": [0, 5]}])
def test_only_sweeps_can_do_without_a_mesh(more):
    with pytest.raises(hpcmom.CaseError, match=r"mesh\.cells.*is missing"):
        build(line() | steady(), {"mesh": {"x": [0, 1]}}, more)


def test_an_edge_within_an_element_counts_in_the_error_bar():
    """Here both meshes let as many molecules through a corner, and so agree on too low a drag."""
    _, case, _ = draw(1160)
    given, finer = (
        solve(case, {"velocity.nodes": 28}, more).summary["boundaries"]["body"]
        for more in (AS_GIVEN, {"method.accuracy": 0.003})
    )
    error = abs(given["force"][0] - finer["force"][0])
    assert finer["error"]["force"][0] < error < given["error"]["force"][0] < 5 * error


@pytest.mark.long
def test_the_satellite_has_an_error_bar_though_cutting_leaves_sheets_of_no_volume():
    summary = solve(example("satellite"), {"method.accuracy": 0.05}).summary
    loads = summary["boundaries"]["satellite"]
    assert 0 < loads["error"]["force"][0] < 0.05 * loads["force"][0]


def test_asking_for_little_accuracy_leaves_a_grid_on_which_dense_gas_converges():
    rotor = steady_cases.draw(4, steady_cases.SHAPED)
    summary = solve(rotor, {"method.accuracy": 0.5, "time.tolerance": 1e-3}).summary
    assert summary["steps"] < 50
