"""The commands on real, tiny runs."""

import csv
import json
import math
import time
from pathlib import Path

import numpy as np
import pytest

import hpcmom
from hpcmom import examples
from hpcmom.analysis import distribution, refinement
from hpcmom.analysis.results import Results
from hpcmom.case import problem_of
from hpcmom.cli import converge

BEAMS = """
gas.knudsen = inf
mesh = { x = [0, 1], cells = [64] }
velocity = { dimensions = 1, range = [-6, 6], nodes = 32 }
method = { closure = "dvm", order = 1 }
initial = { density = "1 + 0.1 * cos(2 * pi * x)", temperature = 1 }
boundary = { left = { type = "periodic" }, right = { type = "periodic" } }
time.end = 0.2
"""
DRIFT = """
gas.species = "argon"
mesh = { x = [0, 3e-6], y = [0, 2e-6], cells = [6, 4] }
velocity = { range = [[-1300, 1500], [-1500, 1400]], nodes = [28, 24] }
method = { closure = "weighted-l2", moments = 5 }
initial = { density = "1 + x / 3e-6 + y / 1e-6", velocity = [100, -50], temperature = 300 }
time.end = 1e-15
[boundary]
left.type = "outflow"
right.type = "outflow"
bottom.type = "outflow"
top.type = "outflow"
"""


def estimates(folder):
    with open(Path(folder, "convergence.csv")) as file:
        rows = list(csv.DictReader(file))
    return {row.pop("setting"): {name: float(x) for name, x in row.items()} for row in rows}


@pytest.mark.parametrize("closure", ["weighted-l2", "dvm"])
def test_the_distribution_is_the_cells_maxwellian_in_si_units(command, closure):
    hpcmom.run(hpcmom.Case.from_toml(DRIFT, overrides={"method.closure": closure}), "run")
    found = distribution.read(Results("run"), [2.3e-6, 0.7e-6])
    theta = 1.380649e-23 / 66.3e-27 * 300
    squared = (found.nodes[0] - 100) ** 2 + (found.nodes[1][:, None] + 50) ** 2
    exact = 2.5 / (2 * np.pi * theta) * np.exp(-squared / (2 * theta))
    np.testing.assert_allclose(found.values, exact, atol=1e-3 * exact.max())
    np.testing.assert_allclose(found.maxwellian(), exact, atol=1e-3 * exact.max())
    assert command("plot", "run", "--distribution", "y=0,x=3e-6")[0] == 0


def test_converge_estimates_the_true_error_of_free_streaming(command):
    Path("wave.toml").write_text(BEAMS)
    status, out, err = command("converge", "wave.toml")
    assert (status, err) == (0, "")
    assert "Refine mesh.cells first" in out and "--set 'mesh.cells=[128]'" in out
    found = estimates("wave.converge.out")
    assert list(found) == ["velocity.nodes", "velocity.range", "mesh.cells"]

    last = hpcmom.open_results("wave.converge.out/base").isel(time=-1)
    damping = math.exp(-((2 * np.pi * 0.2) ** 2) / 2) * np.sinc(1 / 64)
    exact = 0.1 * damping * np.cos(2 * np.pi * last.x.values)
    error = np.linalg.norm(last.density.values - 1 - exact) / np.linalg.norm(exact)
    assert found["mesh.cells"]["density"] == pytest.approx(error, rel=0.1)
    assert found["velocity.range"]["density"] < error / 1000

    steps = {
        run.name: json.loads((run / "summary.json").read_text())["steps"]
        for run in Path("wave.converge.out").glob("*/")
        if run.is_dir()
    }
    assert steps["range"] == steps["range-base"] and steps["nodes"] == steps["base"]
    assert f"steps      {steps['base']}," in command("check", "wave.toml")[1]
    assert command("converge", "wave.toml")[0] == 2
    assert command("converge", "wave.toml", "--resume")[0] == 0
    assert estimates("wave.converge.out") == found


def test_each_run_of_a_study_reports_its_own_time_and_all_share_the_limit(command, monkeypatch):
    Path("wave.toml").write_text(BEAMS)
    clock, conduct = time.monotonic, converge._Study.conduct

    def a_day_later(study):
        monkeypatch.setattr(time, "monotonic", lambda: clock() + 86400)
        return conduct(study)

    words = ["converge", "wave.toml", "--set", "mesh.cells=8", "--refine", "mesh"]
    with monkeypatch.context() as patch:
        patch.setattr(converge._Study, "conduct", a_day_later)
        assert command(*words, "--max-walltime", "23:00:00")[0] == 75
    summary = json.loads(Path("wave.converge.out/base/summary.json").read_text())
    assert summary["seconds"]["setup"] < 86400
    assert command(*words, "--resume")[0] == 0


def test_converge_on_ranks_blames_a_narrow_range(command, launch):
    Path("wave.toml").write_text(BEAMS)
    words = ["converge", "wave.toml", "--set", "velocity.range=[-3.1,3.1]"]
    words += ["--set", "mesh.cells=16", "--refine", "range", "--refine", "nodes"]
    result = launch.hpcmom(*words, "--output", "ranks", ranks=2)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Refine velocity.range first") == 1
    assert command(*words, "--output", "serial")[0] == 0
    for setting, errors in estimates("serial").items():
        assert estimates("ranks")[setting] == pytest.approx(errors, abs=1e-9)


def test_converge_goes_on_past_a_refused_run(command):
    Path("wave.toml").write_text(BEAMS)
    words = ["--set", "mesh.cells=4", "--set", "velocity.nodes=700"]
    status, _, err = command(
        "converge", "wave.toml", *words, "--refine", "nodes", "--refine", "mesh"
    )
    assert status == 1
    assert "no estimate for velocity.nodes" in err and "1024" in err
    assert list(estimates("wave.converge.out")) == ["mesh.cells"]


def test_converge_measures_the_moments_against_the_dvm(command):
    Path("wave.toml").write_text(BEAMS)
    # With 6 nodes M = 7 is refused, which spares this test a compilation.
    keys = ["method.closure=weighted-l2", "method.moments=5", "velocity.nodes=6"]
    keys += ["velocity.range=[-3.1,3.1]", "velocity.quadrature=gauss-legendre"]
    words = [word for key in keys for word in ("--set", key)]
    status, out, err = command("converge", "wave.toml", *words, "--refine", "moments")
    assert status == 0 and "'moments' could not be done" in err
    assert "--set method.closure=dvm" in out
    base, dvm = (
        hpcmom.open_results(f"wave.converge.out/{run}").velocity_x.values[-1]
        for run in ("base", "dvm")
    )
    gap = np.linalg.norm(base - dvm) / np.linalg.norm(dvm)
    assert gap > 1e-6
    assert estimates("wave.converge.out")["method.moments"]["velocity"] == pytest.approx(gap)


def test_each_trial_changes_its_own_setting_alone(boxed):
    case = boxed([8, 6], {"mesh.stretch": [3, 0.5], "velocity.range": None, "velocity.nodes": None})
    allowed = {"moments": "method", "nodes": "velocity", "range": "velocity", "mesh": "mesh"}
    for trial in refinement.plan(case, refinement.SETTINGS):
        coarse, fine = trial.coarse.of(case), trial.fine.of(case)
        changed = {key for key, table in fine.to_dict().items() if table != coarse.to_dict()[key]}
        assert changed - {"time"} == {allowed[trial.setting]}
        if trial.setting == "mesh":
            for old, new in zip(problem_of(coarse).axes, problem_of(fine).axes, strict=True):
                np.testing.assert_allclose(new.edges()[::2], old.edges(), atol=1e-14)
        else:
            assert problem_of(fine).time_step == pytest.approx(
                problem_of(coarse).time_step, rel=1e-12
            )


@pytest.mark.parametrize(("closure", "most"), [("split-l2", 9), ("weighted-l2", 13)])
def test_converge_plans_no_run_beyond_the_limit_on_moments(closure, most):
    for moments, planned in ((most - 2, ["moments", "dvm"]), (most - 1, ["dvm"])):
        method = {"method.closure": closure, "method.moments": moments, "velocity.nodes": 32}
        case = hpcmom.Case.from_toml(examples.text("cavity"), overrides=method)
        variants = [trial.fine for trial in refinement.plan(case, ["moments"])]
        assert [variant.name for variant in variants] == planned
        assert all(variant.of(case).velocity.nodes == (32, 32) for variant in variants)
