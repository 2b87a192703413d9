"""Which launcher is believed, in imitated environments."""

import pytest
from run_support import TUBE, summary

from hpcmom.cli.main import main

STEP = {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"}
INHERITED = {"PMI_SIZE": "1", "PMI_RANK": "0"}


@pytest.fixture(autouse=True)
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "tube.toml").write_text(TUBE)


def test_an_inherited_size_of_one_does_not_make_each_rank_a_serial_job(launch, tmp_path):
    result = launch.hpcmom("tube.toml", env=STEP | INHERITED)
    assert result.returncode == 2
    assert "does not match the MPI library" in result.stderr and "HPCMOM_SERIAL" in result.stderr
    assert not (tmp_path / "tube.out").exists()


def test_a_serial_run_can_be_asked_for_inside_a_step(monkeypatch, tmp_path):
    for name, value in {**STEP, "HPCMOM_SERIAL": "1"}.items():
        monkeypatch.setenv(name, value)
    assert main(["tube.toml"]) == 0
    assert summary(tmp_path / "tube.out")["ranks"] == 1


def test_mpirun_inside_a_step_has_its_own_size(launch):
    script = "from hpcmom.parallel.launcher import world; print(world().size)"
    result = launch.python("-c", script, ranks=2, env=STEP | INHERITED)
    assert "".join(result.stdout.split()) == "22", result.stderr
