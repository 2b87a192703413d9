"""Whole runs of the adaptive method: resuming, ranks, and what reads their results."""

import signal

import numpy as np
import pytest
from run_support import after_step, assert_same_run, history, make, summary

import hpcmom
from hpcmom.accuracy import cost
from hpcmom.analysis import distribution
from hpcmom.analysis.results import Results

BLAST = """
gas.knudsen = 0.002
mesh = { x = [0, 1], y = [0, 1], cells = [30, 24] }
velocity = { range = [-7, 7], nodes = 24 }
method.closure = "adaptive"
initial = { density = "where((x - 0.15)^2 + (y - 0.3)^2 < 0.01, 2, 1)", temperature = 1 }
boundary.left = "periodic"
boundary.right = "periodic"
boundary.bottom = "symmetry"
boundary.top = { type = "wall", temperature = 1 }
solid = [{ name = "ball", shape = "circle", centre = [0.52, 0.49], radius = 0.11, temperature = 1 }]
section = [{ name = "cut", x = 0.3 }]
probe = [{ name = "p", at = [0.31, 0.3], distribution = true }]
output = { interval = 0.03, entropy = true }
time.end = 0.06
"""

RAREFIED = """
gas.knudsen = 0.5
mesh = { x = [0, 1], y = [0, 1], cells = [36, 36] }
velocity = { range = [-6, 6], nodes = 16 }
initial = { density = "1 + 0.1 * sin(2 * pi * x) * cos(pi * y)", temperature = 1 }
boundary = { left = "periodic", right = "periodic", bottom = "symmetry", top = "symmetry" }
output.interval = 0.04
time.end = 0.08
"""


def stopped(case, folder, step, monkeypatch):
    after_step(monkeypatch, step, lambda _: signal.raise_signal(signal.SIGUSR1))
    assert hpcmom.run(case, folder)["status"] == "interrupted"
    monkeypatch.undo()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("adaptive") / "whole"
    hpcmom.run(make(BLAST), folder)
    return folder


def test_snapshots_say_what_each_cell_keeps(whole, launch):
    last = hpcmom.open_results(whole).isel(time=-1)
    kept = last.moments_kept.values
    assert set(kept[np.isfinite(kept)]) == {0, 4, 5}
    assert np.array_equal(np.isnan(kept), np.isnan(last.density))
    assert "moments_kept" in (whole / "fields.xdmf").read_text()
    assert launch.hpcmom("plot", str(whole), "--field", "moments_kept").returncode == 0
    assert np.ptp(history(whole)[:, 2]) < 1e-13


def test_three_ranks_resume_what_one_began(whole, launch, tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(BLAST)
    stopped(tmp_path / "case.toml", tmp_path / "case.out", 13, monkeypatch)
    done = launch.hpcmom("case.toml", "--resume", ranks=3)
    assert done.returncode == 0, done.stderr
    assert_same_run(whole, tmp_path / "case.out")
    assert summary(whole)["closure"] == summary(tmp_path / "case.out")["closure"]


@pytest.mark.parametrize("at", [(0.31, 0.3), (0.4, 0.44), (0.8, 0.8), (0.37, 0.15)])
def test_a_stored_cell_has_the_distribution_of_its_gas(whole, at):
    found = distribution.read(Results(whole), at)
    density = hpcmom.open_results(whole).density[-1].sel(x=at[0], y=at[1], method="nearest")
    assert found.marginal(found.values) == pytest.approx(float(density), rel=1e-9)
    assert found.values.min() >= 0


def test_another_run_starts_from_all_that_its_cells_hold(whole, tmp_path):
    hpcmom.run(make(BLAST, "method.closure=dvm", "time.end=1e-3"), tmp_path, start_from=whole)
    last, first = (
        hpcmom.open_results(whole).isel(time=-1),
        hpcmom.open_results(tmp_path).isel(time=0),
    )
    uncut = np.hypot(last.x - 0.52, last.y - 0.49) > 0.2  # merged cells are interpolated
    for name in ("density", "heat_flux_x", "entropy"):
        assert abs(first[name] - last[name]).where(uncut).max() < 1e-7


def test_auto_goes_on_with_nodes_once_most_cells_need_them(tmp_path, monkeypatch):
    case = make(RAREFIED)
    assert cost.adapting_pays(hpcmom.case.problem_of(case))
    found = hpcmom.run(case, tmp_path / "auto")
    hpcmom.run(make(RAREFIED, "method.closure=dvm"), tmp_path / "dvm")
    ours, nodal = (hpcmom.open_results(tmp_path / name) for name in ("auto", "dvm"))
    assert found["method"]["closure"] == "dvm"
    assert ours.moments_kept.mean(["x", "y"]).values.tolist()[::2] == [4, 0]
    np.testing.assert_allclose(ours.density, nodal.density, rtol=0, atol=0.1 * 0.001)
    assert np.ptp(history(tmp_path / "auto")[:, [2, 5]], axis=0).max() < 1e-13
    for step in (10, 30):
        stopped(case, tmp_path / str(step), step, monkeypatch)
        hpcmom.run(case, tmp_path / str(step), resume=True)
        assert_same_run(tmp_path / "auto", tmp_path / str(step))


@pytest.mark.long
def test_converge_compares_it_with_nodes(launch, tmp_path):
    (tmp_path / "case.toml").write_text(BLAST)
    done = launch.hpcmom("converge", "case.toml", "--refine", "moments")
    assert done.returncode == 0 and "adaptive to dvm" in done.stdout
