"""A gas that outgrows its automatic velocity grid gets a wider one."""

import signal

import numpy as np
import pytest
from run_support import after_step, assert_same_run, history, make, other_warnings, summary

import hpcmom

RUBBED = """
# Friction heats the gas for ever.
gas.knudsen = 0.3
mesh = { x = [0, 1], cells = [8] }
method.closure = "dvm"
initial = { density = 1, temperature = 1 }
boundary.left = { type = "wall", temperature = "adiabatic", velocity = [0, -1] }
boundary.right = { type = "wall", temperature = "adiabatic", velocity = [0, 1] }
probe = [{ name = "p", at = [0.4], distribution = true }]
time.end = 6
"""
WIDE = "velocity={range=[-17, 17], nodes=[64, 40]}"
LONGER = [
    pytest.param(x, marks=pytest.mark.long)
    for x in ("time.step=0.1", "method.closure=split-l2", "method.closure=adaptive")
]


@pytest.mark.parametrize("change", ["time.cfl=0.5", *LONGER])
def test_a_gas_that_heats_up_gets_the_answer_of_a_wide_grid(change, tmp_path):
    case = make(RUBBED, change)
    found = hpcmom.run(case, tmp_path / "grown")
    assert all("shorter ones" in text for text in other_warnings(found))
    assert found["velocity_error"] is not None
    hpcmom.run(make(RUBBED, change, WIDE), tmp_path / "wide")
    grown, wide = (hpcmom.open_results(tmp_path / k).isel(time=-1) for k in ("grown", "wide"))
    assert wide.temperature.min() > 5
    np.testing.assert_allclose(grown.temperature, wide.temperature, 0.01)
    assert np.ptp(history(tmp_path / "grown")[:, 2]) < 1e-6
    with pytest.raises(hpcmom.CaseError, match=r"snapshots=slice\(1, 2\)"):
        hpcmom.open_distribution(tmp_path / "grown", "p")


@pytest.mark.long
def test_a_gas_gets_a_hundred_times_as_hot_on_few_nodes(tmp_path):
    """The figure is that of a grid which keeps its first spacing, and ends with 406 x 108 nodes."""
    found = hpcmom.run(make(RUBBED, "time.end=24.47", "time.cfl=0.5"), tmp_path)
    assert history(tmp_path)[-1, 5] == pytest.approx(153.24, 0.01)
    assert other_warnings(found) == [] and max(found["method"]["nodes"]) <= 40


@pytest.mark.long
def test_it_resumes_and_is_the_same_on_two_ranks(launch, tmp_path, monkeypatch):
    (tmp_path / "case.toml").write_text(RUBBED)
    steps = hpcmom.run(tmp_path / "case.toml", tmp_path / "whole")["steps"]
    assert launch.hpcmom("case.toml", ranks=2).returncode == 0
    assert_same_run(tmp_path / "whole", tmp_path / "case.out")
    after_step(monkeypatch, steps - 30, lambda _: signal.raise_signal(signal.SIGUSR1))
    hpcmom.run(tmp_path / "case.toml", tmp_path / "parts")
    monkeypatch.undo()
    hpcmom.run(tmp_path / "case.toml", tmp_path / "parts", resume=True)
    assert_same_run(tmp_path / "whole", tmp_path / "parts")
    errors = [summary(tmp_path / run)["velocity_error"] for run in ("whole", "parts")]
    assert errors[0] == pytest.approx(errors[1])
