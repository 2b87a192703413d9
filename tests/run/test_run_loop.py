import math
import signal
import tomllib

import numpy as np
import pytest
import run_support as support
from run_support import BOX, COUETTE, THINNED, TUBE, after_step, make

from hpcmom.case import load_case
from hpcmom.errors import CaseError, NumericalError, SetupError
from hpcmom.running import resume, run
from hpcmom.solvers.volumes.fields import macroscopic
from hpcmom.storage import checkpoint

ARGON = """
gas = { species = "argon", collision = "bgk" }
velocity = { range = [-1750, 1750], nodes = 40 }
mesh = { x = [0, 2e-6], cells = [10] }
method = { closure = "weighted-l2", moments = 5 }
initial = { pressure = 1e5, temperature = 300 }
boundary.left = { type = "wall", temperature = 300 }
boundary.right = { type = "wall", temperature = 300 }
time.end = 3e-10
output.interval = 1e-10
"""


def interrupt(monkeypatch, step, number=signal.SIGUSR1, steady=False):
    after_step(monkeypatch, step, lambda _: signal.raise_signal(number), steady)


def test_a_run_fills_its_folder_and_prints_nothing(tmp_path, capfd):
    case = make(BOX)
    handler = signal.getsignal(signal.SIGINT)
    summary = run(case, tmp_path)
    assert capfd.readouterr() == ("", "")
    assert signal.getsignal(signal.SIGINT) is handler
    assert summary == support.summary(tmp_path)
    steps = math.ceil(0.08 / (0.5 / (6 * 11 + 6 * 7)))
    assert [summary[key] for key in ("status", "time", "steps", "cells")] == [
        "finished",
        0.08,
        steps,
        77,
    ]
    assert set(summary["boundaries"]) == {"left", "right", "bottom", "top"}
    assert set(support.contents(tmp_path)) == {
        *("case.toml", "checkpoint.h5", "history.csv", "totals.csv", "summary.json", "fields.xdmf"),
        *("fields_000000.h5", "fields_000001.h5", "surfaces/bottom.csv", "surfaces/top.csv"),
    }
    assert load_case(tmp_path / "case.toml").to_dict() == case.to_dict()
    fields, attributes = support.read(tmp_path / "fields_000001.h5")
    assert tomllib.loads(attributes["case"]) == case.to_dict()
    assert fields["density"].shape == (7, 11)
    np.testing.assert_allclose(fields["x"], (np.arange(11) + 0.5) / 11)
    rows = support.history(tmp_path)
    assert rows[:, 0].tolist() == [0, 10, steps]
    assert rows[-1, 2] == pytest.approx(fields["density"].mean(), rel=1e-12)


def test_an_si_run_writes_si(tmp_path):
    summary = run(make(ARGON), tmp_path)
    outputs = [support.read(path) for path in support.snapshots(tmp_path)]
    assert [attributes["time"] for _, attributes in outputs] == [0, 1e-10, 2e-10, 3e-10]
    fields, density = outputs[-1][0], 1e5 / (208.13 * 300)
    np.testing.assert_allclose(fields["x"], np.arange(1, 20, 2) * 1e-7)
    np.testing.assert_allclose(fields["temperature"], 300, rtol=1e-6)
    np.testing.assert_allclose(fields["density"], density, rtol=2e-3)
    assert summary["boundaries"]["right"]["momentum_flux"][0] == pytest.approx(1e5, rel=1e-6)
    mass, energy = support.history(tmp_path)[-1, [2, 5]]
    assert mass == pytest.approx(density * 2e-6, rel=2e-3)
    assert energy == pytest.approx(1.5 * 1e5 * 2e-6, rel=1e-6)


@pytest.mark.parametrize("text", [TUBE, BOX], ids=["1D", "2D"])
@pytest.mark.long
def test_a_run_stopped_after_every_step_equals_an_unbroken_one(tmp_path, text):
    case = make(text, "output.interval=0.03", "time.end=0.07")
    unbroken = run(case, tmp_path / "unbroken")
    for step in range(1, unbroken["steps"] + 1):
        summary = run(case, tmp_path / "broken", resume=True, max_walltime=1e-3)
        assert summary["steps"] == step
        assert summary["status"] == ("finished" if step == unbroken["steps"] else "interrupted")
    support.assert_same_run(tmp_path / "unbroken", tmp_path / "broken")


@pytest.mark.parametrize("number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT])
def test_signals_stop_at_the_end_of_the_step(tmp_path, monkeypatch, number):
    interrupt(monkeypatch, 5, number)
    summary = run(make(TUBE), tmp_path)
    assert (summary["status"], summary["steps"]) == ("interrupted", 5)
    assert number.name in summary["message"]
    assert checkpoint.read_header(tmp_path / "checkpoint.h5").record.step == 5


def test_resume_extends_the_end_and_repeats_nothing(tmp_path):
    case = make(TUBE, "output.interval=0.05")
    run(case, tmp_path / "unbroken")
    run(make(TUBE, "time.end=0.05"), tmp_path / "extended")
    for _ in range(2):
        assert run(case, tmp_path / "extended", resume=True)["status"] == "finished"
        support.assert_same_run(tmp_path / "unbroken", tmp_path / "extended")
    assert load_case(tmp_path / "extended" / "case.toml").time.end == 0.1


def test_a_longer_run_keeps_the_velocity_grid_it_began_with(tmp_path):
    heated = ("time.steady=false", "velocity={}", "boundary.left.temperature=1.2 + t")
    short, long = (make(COUETTE, *heated, f"time.end={end}") for end in (0.01, 0.05))
    assert long.velocity.range != short.velocity.range
    continued = resume.continuation(short.to_toml(), long)
    assert (continued.velocity, continued.time.end) == (short.velocity, 0.05)
    with pytest.raises(CaseError, match="cannot be extended that far"):
        resume.continuation(short.to_toml(), make(COUETTE, *heated, "time.end=9"))


@pytest.mark.parametrize(
    "change",
    [
        "gas.knudsen=1",
        "mesh.cells=[24]",
        "time.end=0.05",
        "boundary.left.density=2",
        "time.cfl=0.4",
    ],
)
def test_resume_refuses_other_changes_by_name(tmp_path, change):
    run(make(TUBE), tmp_path)
    before = support.contents(tmp_path)
    with pytest.raises(CaseError, match=change.partition("=")[0] + " was"):
        run(make(TUBE, change), tmp_path, resume=True)
    assert support.contents(tmp_path) == before


def test_a_damaged_checkpoint_gives_way_to_the_previous_one(tmp_path):
    case = make(TUBE, "output.interval=0.05", "output.checkpoint_seconds=1e-9")
    for name in ("whole", "damaged"):
        run(case, tmp_path / name)
    path = tmp_path / "damaged" / "checkpoint.h5"
    path.write_bytes(path.read_bytes()[:-100])
    summary = run(case, path.parent, resume=True)
    assert "checkpoint.h5 is damaged" in summary["warnings"][0]
    support.assert_same_run(tmp_path / "whole", path.parent)

    for path in (tmp_path / "whole").glob("checkpoint*.h5"):
        path.write_bytes(b"")
    before = support.contents(tmp_path / "whole")
    with pytest.raises(SetupError, match=r"damaged.*--overwrite"):
        run(case, tmp_path / "whole", resume=True)
    assert support.contents(tmp_path / "whole") == before


def test_a_steady_run_resumes_to_the_same_state(tmp_path, monkeypatch):
    case = make(COUETTE)
    assert run(case, tmp_path / "unbroken")["status"] == "converged"
    interrupt(monkeypatch, 2, steady=True)
    stopped = run(case, tmp_path / "resumed")
    assert (stopped["status"], stopped["steps"]) == ("interrupted", 2)
    for _ in range(2):
        summary = run(case, tmp_path / "resumed", resume=True)
        assert summary["status"] == "converged"
        rows = support.history(tmp_path / "resumed")
        assert rows[:, 0].tolist() == list(range(summary["steps"] + 1))
        assert len(support.snapshots(tmp_path / "resumed")) == 2
    assert rows[-1, -1] <= case.time.tolerance < rows[0, -1]
    latest = (tmp_path / name / "fields_000001.h5" for name in ("unbroken", "resumed"))
    support.assert_same_fields(*latest, case.time.tolerance)


@pytest.mark.parametrize("text", [THINNED, TUBE], ids=["steady", "marching"])
@pytest.mark.long
def test_an_automatic_run_stopped_after_every_step_ends_on_the_same_method(tmp_path, text):
    case = make(text, "method={}", "velocity={}")
    unbroken = run(case, tmp_path / "unbroken")
    for _ in range(unbroken["steps"] + 10):
        summary = run(case, tmp_path / "broken", resume=True, max_walltime=1e-3)
        if summary["status"] != "interrupted":
            break
    summary = run(case, tmp_path / "broken", resume=True)
    assert [summary[key] for key in ("status", "method", "warnings")] == [
        unbroken[key] for key in ("status", "method", "warnings")
    ]
    assert summary["velocity_error"] <= case.method.accuracy
    latest = (support.snapshots(tmp_path / name)[-1] for name in ("unbroken", "broken"))
    support.assert_same_fields(*latest, 1e-5 if case.time.steady else 1e-12)


def test_overwrite_replaces_a_run_and_nothing_else(tmp_path):
    run(make(TUBE, "output.interval=0.02"), tmp_path)
    own = {"notes.txt", "fields_best.h5", "fields_000001.h5.png", "checkpoint_mine.h5"}
    for name in own:
        (tmp_path / name).write_text("mine")
    before = support.contents(tmp_path)
    with pytest.raises(SetupError, match=r"--resume.*--overwrite"):
        run(make(TUBE), tmp_path)
    assert support.contents(tmp_path) == before
    run(make(TUBE), tmp_path, overwrite=True)
    gone = before.keys() - support.contents(tmp_path).keys()
    assert gone == {f"fields_00000{number}.h5" for number in (2, 3, 4, 5)}


def test_a_value_that_is_not_finite_is_never_written(tmp_path, monkeypatch):
    def spoilt(*arguments):
        fields = macroscopic(*arguments)
        fields["heat_flux_x"][11] = np.nan
        return fields

    where = "hpcmom.solvers.volumes.solver.macroscopic"
    after_step(monkeypatch, 4, lambda _: monkeypatch.setattr(where, spoilt))
    with pytest.raises(NumericalError, match=r"cell 11 \(x = 0\.5\) at t = 0\.1: its heat_flux_x"):
        run(make(TUBE), tmp_path)
    assert len(support.snapshots(tmp_path)) == 1
    assert support.summary(tmp_path)["status"] == "failed"


@pytest.mark.parametrize(
    "options",
    [
        {"resume": True, "overwrite": True},
        {"comm": 4},
        {"max_walltime": -1},
        {"case": {}},
        {"output": 3},
        {"output": "a\0"},
    ],
)
def test_bad_arguments_raise_before_anything_is_written(tmp_path, options):
    with pytest.raises(CaseError):
        run(**{"case": make(TUBE), "output": tmp_path / "out", **options})
    assert not list(tmp_path.iterdir())
