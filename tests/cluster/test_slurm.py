"""The job scripts and `srun` under a real SLURM: two nodes of three CPUs, on loopback."""

import os
import pty
import re
import subprocess
import sys
import time
from pathlib import Path

import pytest
import run_support as support
from run_support import TUBE, make, summary

from hpcmom import run

pytestmark = pytest.mark.slurm
SOURCE = Path(__file__).parents[2]
JOBS = SOURCE / "jobs"
ENDLESS = "--set=time.end=1e6"


@pytest.fixture(autouse=True)
def cluster(tmp_path, monkeypatch):
    assert "HPCMOM_TRIAL_SLURM" in os.environ, "start these tests with tools/check_slurm.sh"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HPCMOM_JOBS", str(JOBS))
    Path("tube.toml").write_text(TUBE)
    yield
    call("scancel", "--user=root")
    drain()


def call(*command):
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def submit(options, script, *arguments):
    return call("sbatch", "--parsable", *options.split(), JOBS / script, *arguments)


def log():
    return "".join(path.read_text() for path in sorted(Path().glob("slurm-*.out")))


def until(holds):
    deadline = time.monotonic() + 200
    while not holds():
        assert time.monotonic() < deadline, log()
        time.sleep(0.1)


def drain():
    until(lambda: not call("squeue", "--noheader"))


def state(job):
    text = call("scontrol", "show", "job", job)
    return re.search(r"JobState=(\w+)", text)[1], int(re.search(r"Restarts=(\d+)", text)[1])


def stepping(options, folder):
    job = submit(options, "run.sbatch", "tube.toml", ENDLESS, "--output", folder)
    until(lambda: Path(folder, "fields_000000.h5").exists() or state(job)[0] == "FAILED")
    assert state(job) == ("RUNNING", 0), log()
    return job


def mpi_type():
    return call("salloc", "--quiet", "--ntasks=2", "bash", JOBS / "run.sbatch", "--mpi-type")


def test_a_signalled_job_requeues_itself_and_ends_as_an_unbroken_run():
    Path("a case.toml").write_text(TUBE.replace("end = 0.1", "end = 5"))
    job = submit("--ntasks=2", "run.sbatch", "a case.toml", "--set", "output.interval=1")
    until(Path("a case.out/fields_000000.h5").exists)
    call("scancel", "--signal=USR1", job)
    drain()
    assert re.search("stopped by SIGUSR1.*Requeueing.*Resuming from step", log(), re.S), log()
    assert state(job) == ("COMPLETED", 1)
    run(make(TUBE, "time.end=5", "output.interval=1"), "unbroken")
    support.assert_same_run(Path("unbroken"), Path("a case.out"))


def test_nodes_times_tasks_per_node_is_the_size(monkeypatch):
    monkeypatch.setenv("HPCMOM_SERIAL", "1")  # left over from an interactive step
    submit("--nodes=2 --ntasks-per-node=3", "run.sbatch", "tube.toml")
    drain()
    assert "on 6 ranks" in log()
    assert summary(Path("tube.out"))["status"] == "finished"


def test_a_second_job_is_refused_and_scancel_ends_the_first_for_good():
    first = stepping("--nodes=1 --nodelist=one --ntasks=2", "tube.out")
    second = submit("--nodes=1 --nodelist=two --ntasks=1", "run.sbatch", "tube.toml", ENDLESS)
    until(lambda: state(second)[0] == "FAILED")
    assert "another run is writing" in log()
    call("scancel", first)
    drain()
    assert state(first) == ("CANCELLED", 0)
    assert summary(Path("tube.out"))["status"] == "interrupted"


def test_preempted_jobs_checkpoint_and_meet_the_fate_that_the_site_chose():
    cancelled, requeued = (
        stepping(f"--partition={fate} --nodes=1 --nodelist={node} --ntasks=2", fate)
        for fate, node in (("cancelled", "one"), ("requeued", "two"))
    )
    call("srun", "--nodes=2", "--ntasks=6", "--mpi=none", "true")
    assert log().count("stopped by SIGTERM") == 2 and "Requeueing" not in log()
    assert state(cancelled) == ("PREEMPTED", 0)
    assert Path("cancelled/checkpoint.h5").exists()
    assert state(requeued)[1] == 1

    until(lambda: "Resuming from step" in log())
    call("scancel", "--signal=USR1", requeued)
    until(lambda: "Requeueing" in log() or log().count("pre-empted") > 2)
    assert "Requeueing" in log(), "the earlier pre-emption was taken for a new one"


def test_a_sweep_runs_each_value():
    submit("--ntasks-per-node=2 --array=0-1", "sweep.sbatch", "tube.toml", "gas.knudsen", "2", "3")
    drain()
    for folder in ("tube-0-gas.knudsen=2.out", "tube-1-gas.knudsen=3.out"):
        assert [summary(Path(folder))[key] for key in ("status", "ranks")] == ["finished", 2]


def test_scaling_goes_up_to_the_jobs_size():
    Path("tools").symlink_to(SOURCE / "tools")
    sizes = "--cells=32", "--cells-per-rank=16", "--steps=2"
    job = submit("--nodes=2 --ntasks-per-node=2", "scaling.sbatch", *sizes)
    drain()
    assert state(job) == ("COMPLETED", 0), log()
    rows = Path(f"scaling-{job}.csv").read_text().split()
    assert [row.partition(",")[0] for row in rows] == ["ranks", "1", "2", "4"]


def test_srun_without_an_mpi_plugin_is_refused():
    command = ["srun", "--mpi=none", "--ntasks=2", sys.executable, "-m", "hpcmom", "tube.toml"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 2 and "does not match the MPI library" in result.stderr
    assert not Path("tube.out").exists()


def test_an_inherited_size_of_one_is_not_believed(monkeypatch):
    monkeypatch.setenv("PMI_SIZE", "1")
    monkeypatch.setenv("PMI_RANK", "0")
    submit("--ntasks=2", "run.sbatch", "tube.toml")
    drain()
    assert "on 2 ranks" in log() and "error:" not in log()


def test_mpirun_in_an_allocation_has_its_own_size(monkeypatch):
    for name in ("OMPI_ALLOW_RUN_AS_ROOT", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM"):
        monkeypatch.setenv(name, "1")
    monkeypatch.setenv("OMPI_MCA_oob_tcp_if_include", "127.0.0.0/8")
    mpirun = "mpirun", "--bind-to", "none", "-n", "2", sys.executable, "-m", "hpcmom", "tube.toml"
    call("salloc", "--nodes=1", "--ntasks=3", *mpirun)
    assert summary(Path("tube.out"))["ranks"] == 2


@pytest.mark.parametrize("plugin", [lambda: "none", mpi_type], ids=["none", "fitting"])
def test_a_command_typed_into_an_interactive_step_runs_alone(plugin):
    screen, terminal = pty.openpty()
    command = ["srun", f"--mpi={plugin()}", "--ntasks=3", "--pty", "bash", "--norc"]
    with subprocess.Popen(command, stdin=terminal, stdout=terminal, stderr=terminal) as shell:
        line = f"{sys.executable} -m hpcmom tube.toml >slurm-typed.out 2>&1; exit\n"
        os.write(screen, line.encode())
        try:
            assert shell.wait(100) == 0, log()
        finally:
            shell.terminate()
    os.close(screen)
    os.close(terminal)
    assert summary(Path("tube.out"))["ranks"] == 1
