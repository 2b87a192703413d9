"""Files written by the first release, which every later one must open. Never remake them."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import run_support as support

from hpcmom import load_case, open_results, run
from hpcmom.backends.cpu import CPU
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.running import resume, startup
from hpcmom.storage.folder import Folder


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).with_name("version1"), tmp_path / "old.out")


def test_the_checkpoint_restores_the_flow_in_the_snapshot(folder):
    """The fields that collisions conserve: the others depend on how the owed half step is taken."""
    case, team = load_case(folder / "case.toml"), Team(None)
    block = Block(problem_of(case))
    saved = resume.find(Folder(folder), case, block, team, pytest.fail)
    solver = startup.build_course(case, problem_of(case), block, team, saved, CPU).solver
    expected = support.read(folder / "fields_000001.h5")[0]
    fields = solver.fields()
    assert fields.keys() >= expected.keys() - {"x", "y"}
    for name in ("density", "velocity_x", "velocity_y", "temperature", "pressure"):
        np.testing.assert_allclose(fields[name], expected[name], rtol=0, atol=1e-9)
    stored = support.read(folder / "checkpoint.h5")[0]
    np.testing.assert_array_equal(solver.save()[0]["moments"], stored["moments"])


def test_the_run_can_be_extended(folder):
    summary = run(load_case(folder / "case.toml", {"time.end": 0.1}), folder, resume=True)
    assert (summary["status"], summary["time"]) == ("finished", 0.1)
    assert support.read(folder / "fields_000002.h5")[1]["step"] == summary["steps"]


def test_the_snapshots_open(folder):
    data = open_results(folder)
    assert data.time.values.tolist() == [0.0, 0.05]
    np.testing.assert_allclose(data.x, [0.125, 0.375, 0.625, 0.875])
    np.testing.assert_allclose(data.density[0, 0], 1 + 0.2 * data.x)
