"""The job scripts on imitated sites. `tests/cluster` runs them under a real SLURM."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from run_support import TUBE, summary

JOBS = Path(__file__).parents[2] / "jobs"
COMMANDS = {
    "scontrol": 'echo "MpiDefault              = $SITE_DEFAULT"',
    "squeue": "echo 1:00:00",
    "srun": """
        case " $SITE_WORKS " in *" ${1#--mpi=} "*) ;; *) echo "no $1 here" >&2; exit 1 ;; esac
        echo "$1" >plugin
        while [ "${1#--}" != "$1" ]; do shift; done
        exec "$@"
    """,
    "apptainer": '[ "$APPTAINER_SHARENS" = true ] || exit 9; shift 2; exec "$@"',
    "env": f"""
        case $1 in --*-signal*) echo "coreutils 8.30 has no $1" >&2; exit 125 ;; esac
        exec {shutil.which("env")} "$@"
    """,
    "python": f'exec "{sys.executable}" "$@"',
}


@pytest.fixture
def submit(tmp_path):
    """Runs a script at a site whose MPI starts only under the plugins in `works`."""
    (tmp_path / "tube.toml").write_text(TUBE)
    (tmp_path / "bin").mkdir()
    for name, text in COMMANDS.items():
        (tmp_path / "bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / "bin" / name).chmod(0o755)

    def run(script, *arguments, default="none", works="pmix pmi2", **variables):
        env = {name: value for name, value in os.environ.items() if not name.startswith("SLURM")}
        env.update(variables, SLURM_JOB_ID="1", SITE_DEFAULT=default, SITE_WORKS=works)
        env.update(PATH=f"{tmp_path / 'bin'}:{env['PATH']}", HPCMOM_JOBS=str(JOBS))
        command = ["bash", JOBS / script, *arguments]
        return subprocess.run(
            command, cwd=tmp_path, env=env, capture_output=True, text=True, timeout=300
        )

    return run


@pytest.mark.parametrize(
    ("site", "plugin"),
    [
        ({"default": "cray_shasta", "works": "pmix pmi2 cray_shasta"}, "cray_shasta"),
        ({"default": "pmix_v4", "works": "pmix pmix_v4"}, "pmix_v4"),
        ({"default": "pmix", "works": "pmi2"}, "pmi2"),
        ({"default": "(null)", "works": "cray_shasta"}, "cray_shasta"),
        ({"default": "pmix", "SLURM_MPI_TYPE": "pmi2"}, "pmi2"),
    ],
)
def test_the_users_plugin_comes_first_then_the_sites_then_any(submit, tmp_path, site, plugin):
    result = submit("run.sbatch", "--help", **site)
    assert result.returncode == 0 and "usage: hpcmom run" in result.stdout, result.stderr
    assert (tmp_path / "plugin").read_text() == f"--mpi={plugin}\n"


def test_when_no_plugin_works_each_one_says_why(submit):
    result = submit("run.sbatch", "tube.toml", default="pmix", works="")
    assert result.returncode == 2 and "SLURM_MPI_TYPE" in result.stderr
    assert [result.stderr.count(f"no --mpi={name} here") for name in ("pmix", "pmi2")] == [1, 1]


def test_the_hosts_packages_do_not_shadow_the_images(submit, tmp_path):
    for module in (tmp_path / "host" / "numpy.py", tmp_path / "hpcmom.py"):
        module.parent.mkdir(exist_ok=True)
        module.write_text("raise SystemExit('a package of the host')")
    result = submit("container.sbatch", "a.sif", "tube.toml", PYTHONPATH=str(tmp_path / "host"))
    assert result.returncode == 0, result.stderr
    assert summary(tmp_path / "tube.out")["status"] == "finished"
