"""Resuming never erases a result, and never goes on with another case in silence."""

import signal

import numpy as np
import pytest
import run_support as support
from run_support import BOX, TUBE, make

from hpcmom import CaseError, SetupError, run
from hpcmom.shape import Shape


def without_checkpoints(folder):
    for path in folder.glob("checkpoint*"):
        path.unlink()
    return support.contents(folder)


@pytest.mark.parametrize("changes", [(), ("gas.knudsen=1",), ("time.end=0.2",)])
def test_a_run_that_ended_survives_the_loss_of_its_checkpoints(tmp_path, changes):
    run(make(TUBE), tmp_path)
    before = without_checkpoints(tmp_path)
    with pytest.raises(SetupError, match=r"not its checkpoint.*--overwrite"):
        run(make(TUBE, *changes), tmp_path, resume=True)
    assert support.contents(tmp_path) == before


def test_a_run_killed_before_its_first_checkpoint_restarts_but_as_no_other_case(tmp_path):
    run(make(TUBE), tmp_path / "whole")
    run(make(TUBE), killed := tmp_path / "killed")
    for name in ("summary.json", "fields_000001.h5"):
        (killed / name).unlink()
    before = without_checkpoints(killed)
    with pytest.raises(CaseError, match=r"gas.knudsen was"):
        run(make(TUBE, "gas.knudsen=1"), killed, resume=True)
    assert support.contents(killed) == before
    run(make(TUBE), killed, resume=True)
    support.assert_same_run(tmp_path / "whole", killed)


def test_a_changed_function_is_refused_and_the_same_one_resumes(tmp_path):
    def case(peak, end):
        data = {"initial.density": lambda x: 1 + peak * np.exp(-50 * (x - 0.5) ** 2)}
        return make(TUBE).with_overrides(data | {"time.end": end})

    run(case(1.0, 0.02), tmp_path)
    with pytest.raises(CaseError, match=r"function in \[initial\] gives other values"):
        run(case(1.001, 0.04), tmp_path, resume=True)
    assert run(case(1.0, 0.04), tmp_path, resume=True)["time"] == 0.04


@pytest.mark.parametrize(
    ("value", "words"), [(lambda x, xi: 1 + xi, "initial.density"), (np.ones(23), "an array")]
)
def test_data_that_are_no_function_of_the_position_are_refused(value, words):
    with pytest.raises(CaseError, match=words):
        make(TUBE).with_overrides({"initial.density": value})


def test_a_checkpoint_whose_solid_did_not_wrap_resumes_with_a_warning(tmp_path, monkeypatch):
    from hpcmom.cutting import volumes

    blade = '{name="b", shape="circle", centre=[0.95, 0.5], radius=0.3, temperature=1}'
    keys = "boundary.left=periodic", "boundary.right=periodic", f"solid=[{blade}]"
    with monkeypatch.context() as patch:
        patch.setattr(Shape, "images", lambda self, *_: [self])
        run(make(BOX, *keys, "time.end=0.01"), tmp_path)
    volumes._cut.cache_clear()
    volumes.last_facets.cache_clear()
    summary = run(make(BOX, *keys, "time.end=0.02"), tmp_path, resume=True)
    assert summary["status"] == "finished"
    assert any("read the solids otherwise" in text for text in summary["warnings"])


def test_the_seconds_of_measuring_stand_apart_and_add_up_over_a_resume(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        support.after_step(patch, 3, lambda _: signal.raise_signal(signal.SIGUSR1))
        first = run(make(TUBE), tmp_path)["seconds"]
    last = run(make(TUBE), tmp_path, resume=True)["seconds"]
    assert list(last) == ["setup", "stepping", "measuring", "output"]
    assert first["measuring"] == 0 < last["measuring"] and last["setup"] > first["setup"]
