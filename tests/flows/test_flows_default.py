"""The default method meets its accuracy, and every run says what its accuracy is."""

import json

import numpy as np
import pytest
from flows_support import IMPINGING, M5, OUTFLOW, box, line, steady

from hpcmom.accuracy.escalation import leaner
from hpcmom.case import problem_of
from hpcmom.parallel import memory
from hpcmom.solvers.memory import estimate as needed
from tools.validation import estimate, free, plates, strong
from tools.validation.runs import AUTO, BOUND, DVM, SPLIT, build, example, inflow, solve, wall

COARSE = {"mesh.cells": [30]}


@pytest.mark.parametrize("flow", plates.NAMES)
@pytest.mark.parametrize("delta", [0.01, 0.3, 10, 100])
@pytest.mark.long
def test_flow_between_plates_is_within_the_accuracy_of_a_fine_grid(flow, delta):
    run = solve(example(flow), COARSE, {"gas.delta": delta})
    fine = estimate.fine_twin(run)
    assert plates.measure(flow, run) == pytest.approx(plates.measure(flow, fine), rel=BOUND)
    assert run.summary["velocity_error"] <= BOUND
    assert run.summary["warnings"] == []
    assert run.summary["method"]["closure"] == "transport"


def test_strongly_driven_plates_match_another_code():
    found = strong.measure(8.86227, COARSE)
    assert found == pytest.approx(strong.PUBLISHED[8.86227], rel=BOUND)


def test_a_body_in_a_collisionless_stream_has_its_exact_loads():
    run = free.square({"mesh.cells": [10, 10]})
    assert run.flux("body")[[1, 3]] == pytest.approx(free.exact_square(), rel=BOUND)


@pytest.mark.parametrize(("length", "published"), [(1, 0.6844), (10, 0.2408)])
def test_clausings_equation_gives_the_published_transmission(length, published):
    """F. Sharipov and V. Seleznev, J. Phys. Chem. Ref. Data 27 (1998), from a transcription."""
    assert free.exact_duct(length) == pytest.approx(published, rel=2e-3)


def test_a_coarse_cavity_is_swept_on_few_nodes():
    summary = solve(example("cavity"), {"mesh.cells": [8, 8], "mesh.refine": 0}).summary
    assert summary["method"] == {"closure": "transport", "moments": None, "nodes": [8, 8]}
    assert 0 < summary["velocity_error"] <= BOUND
    assert summary["elements"] == 64 and summary["sweeps"] > summary["steps"]


def test_moments_are_tried_where_nodes_do_not_fit(monkeypatch):
    case = build(box((8, 8), top=wall(velocity=[0.1, 0])), steady(), {"gas.knudsen": 2})
    case = build(case, {"velocity.nodes": 20, "gas.acceleration": [0, 0.1]})
    nodal = problem_of(case)
    enough = needed(leaner(nodal, True), True, nodal.shape)
    monkeypatch.setattr(memory, "available", lambda: enough)
    summary = solve(case).summary
    assert nodal.method.nodal and summary["method"]["closure"] == "split-l2"
    assert "could not be measured" in " ".join(summary["warnings"])


RAREFIED = {
    "plates": line(wall(1.5), wall(velocity=[0, 0.5])) | steady() | {"gas": {"knudsen": 1}},
    "cavity": box((7, 7), top=wall(velocity=[0.3, 0])) | steady() | {"gas": {"knudsen": 0.7}},
    "impact": line(inflow(1, 1), cells=40)
    | {"initial": {"density": 1, "velocity": [1], "temperature": 1}, "time": {"end": 0.3}},
    "start-up": box((8, 8), top=wall(1.5)) | {"time": {"end": 0.4}},
}
FEW_NODES = DVM | {"velocity": {"range": [-6, 6], "nodes": 10}}


@pytest.mark.parametrize("method", [SPLIT, M5, FEW_NODES], ids=["split", "whole", "nodes"])
@pytest.mark.parametrize("flow", RAREFIED)
@pytest.mark.long
def test_a_poor_method_has_its_error_measured_and_is_warned_of(flow, method):
    run = solve(RAREFIED[flow], method, {"time.cfl": 0.35, "method.accuracy": 0.001})
    true = estimate.errors(run, estimate.fine_twin(run)).max()
    assert true > estimate.MATTERS
    assert 1 / estimate.FACTOR < run.summary["velocity_error"] / true < estimate.FACTOR
    (warning,) = (text for text in run.summary["warnings"] if "above method.accuracy" in text)
    assert 'method.closure = "auto"' in warning


@pytest.mark.parametrize("flow", ["plates", "impact"])
def test_the_default_is_as_accurate_as_it_says(flow):
    run = solve(RAREFIED[flow], {"time.cfl": 0.35})
    assert run.summary["velocity_error"] <= BOUND
    assert estimate.errors(run, estimate.fine_twin(run)).max() < 1.5 * BOUND


def test_a_steady_run_goes_on_from_an_answer_that_will_not_do():
    run = solve(RAREFIED["cavity"], {"velocity": {}, "method.accuracy": 0.003})
    assert run.summary["method"]["nodes"][0] > problem_of(run.case).velocity.nodes[0]
    assert run.summary["velocity_error"] <= 0.003
    assert estimate.errors(run, estimate.fine_twin(run)).max() < 0.0045
    assert run.history["step"].tolist() == list(range(run.summary["steps"] + 1))


def test_a_grid_that_is_given_is_kept_and_blamed():
    run = solve(RAREFIED["plates"], FEW_NODES, AUTO)
    assert run.summary["method"]["nodes"] == [10, 10]
    assert any("velocity.nodes" in text for text in run.summary["warnings"])


def test_moments_alone_leave_the_choice_to_auto():
    assert build(line(), {"method.moments": 5}).method.closure == "auto"
    assert build(line(), {"method.closure": "split-l2"}).method.moments == 5


def test_check_shows_the_choice_and_its_reason(launch, tmp_path):
    (tmp_path / "case.toml").write_text(build(RAREFIED["plates"], {"gas.delta": 0.01}).to_toml())
    shown = launch.hpcmom("check", "case.toml").stdout
    assert "transport on" in shown and "steady flow the quickest" in shown


def test_converge_refines_the_method_that_auto_ended_on(launch, tmp_path):
    case = build(RAREFIED["plates"], {"gas.delta": 0.01, "time": {"end": 0.2}})
    (tmp_path / "case.toml").write_text(case.to_toml())
    result = launch.hpcmom("converge", "case.toml")
    assert result.returncode == 0, result.stderr
    summaries = {
        path.parent.name: json.loads(path.read_text())["method"]
        for path in tmp_path.glob("case.converge.out/*/summary.json")
    }
    assert summaries["mesh"] == summaries["base"] and "moments" not in summaries
    assert summaries["nodes"]["nodes"][0] > summaries["base"]["nodes"][0]


@pytest.mark.parametrize(("speed", "warned"), [(0.1, True), (3, False)])
def test_an_outflow_side_in_subsonic_gas_is_warned_of(speed, warned):
    duct = box((8, 3), left=inflow(1, speed), right=OUTFLOW, top=inflow(1, speed))
    duct["boundary"] |= {"top": wall()} if warned else {}
    run = solve(duct, DVM, steady(1e-4), {"initial.velocity": [speed, 0], "velocity": {}})
    found = [text for text in run.summary["warnings"] if "'right'" in text and "pressure" in text]
    assert len(found) == warned


def test_warnings_describe_the_answer_and_not_the_way_to_it():
    """The first iterate is too hot for the grid, and the answer is not."""
    case = line(inflow(), inflow()) | {"velocity": {"range": [-5, 5], "nodes": [24, 1]}}
    hot = {"initial.temperature": 2.6}
    assert any("outgrown" in text for text in solve(case, DVM, hot).summary["warnings"])
    run = solve(case, DVM, hot, steady())
    assert not any("outgrown" in text for text in run.summary["warnings"])
    assert abs(run.flux("right")[0]) < 1e-5 * IMPINGING
    assert np.allclose(run["temperature"], 1, atol=1e-4)
