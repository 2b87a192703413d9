"""What the launcher says about this process, and starting MPI to match. Imports nothing heavy."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hpcmom.errors import SetupError

_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("an MPICH-style launcher", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_OTHER_LAUNCHERS = ("PMIX_RANK", "PALS_", "ALPS_", "MV2_COMM", "MPIRUN_", "MPT_", "FLUX_")
"""Beginnings of variables that show a launcher, though not its size."""


class Launch(NamedTuple):
    launcher: str
    size: int
    rank: int


def launch() -> Launch | None:
    """How this process was started, by its environment; None if no launcher gives a size.

    Launchers nest, and each passes on the variables of those around it. The innermost counts.
    """
    if _alone():
        return None
    claims, task = _claims(os.environ), _srun_task()
    if task is not None:
        if _traces(task) == _traces(os.environ):
            return claims[-1]
        claims = [claim for claim in claims if claim not in _claims(task)] or claims[:-1]
    elif _shows(_OTHER_LAUNCHERS):  # a PMI_SIZE of 1 may be from outside that launcher
        claims = [claim for claim in claims if claim[:2] != (_LAUNCHERS[1][0], 1)]
    return min(claims, key=lambda claim: claim.size == 1, default=None)


def _claims(environment: Mapping[str, str]) -> list[Launch]:
    claims = []
    for name, size, rank in _LAUNCHERS:
        values = environment.get(size, ""), environment.get(rank, "0")
        if all(value.isdecimal() for value in values):
            claims.append(Launch(name, *map(int, values)))
    return claims


def _shows(beginnings: tuple[str, ...]) -> bool:
    return any(name.startswith(beginnings) for name in os.environ)


def _traces(environment: Mapping[str, str]) -> dict[str, str]:
    """The variables of which any launcher but srun sets some."""
    beginnings = ("OMPI_COMM_WORLD_", "PMI_SIZE", "PMI_FD", "MPI_LOCAL", *_OTHER_LAUNCHERS)
    return {name: value for name, value in environment.items() if name.startswith(beginnings)}


def _srun_task() -> dict[str, str] | None:
    """The environment that srun gave the task which this process is, or comes from."""
    step = ("SLURM_JOB_ID", "SLURM_STEP_ID", "SLURM_TASK_PID", *_LAUNCHERS[-1][1:])
    if not all(os.environ.get(name, "").isdecimal() for name in step):
        return None
    try:
        entries = Path("/proc", os.environ["SLURM_TASK_PID"], "environ").read_bytes().split(b"\0")
    except OSError:
        return None
    task = dict(os.fsdecode(entry).partition("=")[::2] for entry in entries)
    return task if all(task.get(name) == os.environ[name] for name in step) else None


def _alone() -> bool:
    """Whether this process is a serial run, whatever the size of the step around it.

    It is if the user says so, or typed it into the shell of `srun --pty`: that shell gives each
    command a process group of its own, and no other task runs the command.
    """
    if os.environ.get("HPCMOM_SERIAL", "").strip().lower() not in ("", "0", "false", "no"):
        return True
    task = _srun_task()
    if task is None or "SLURM_PTY_PORT" not in task or _traces(task) != _traces(os.environ):
        return False
    try:
        os.close(os.open("/dev/tty", os.O_RDONLY | os.O_NONBLOCK))
    except OSError:  # a step started from that shell inherits the variable, but not the terminal
        return False
    return task["SLURM_PROCID"] == "0" and os.getpgrp() != int(task["SLURM_TASK_PID"])


def limit_threads() -> None:
    """Asks numerical libraries for one thread each. It acts on those not yet imported."""
    for library in _THREADS:
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def world() -> Any:
    """The communicator of all launched ranks, or None for a lone process, which needs no MPI."""
    if _alone():
        return None
    started = launch()
    size = started.size if started else 1
    other_launcher = not started and _shows(("PMI", "MPI_LOCAL", *_OTHER_LAUNCHERS))
    if size == 1 and not other_launcher:
        return joined_world()
    mpi = _import_without_starting()
    if not mpi.Is_initialized():
        if started and _would_abort(mpi, started):
            raise _mismatch(started, "cannot start under it")
        mpi.Init_thread(mpi.THREAD_SERIALIZED)
    if started and mpi.COMM_WORLD.Get_size() == 1:
        raise _mismatch(started, f"sees {size} separate one-rank jobs")
    return mpi.COMM_WORLD


def _import_without_starting() -> Any:
    import mpi4py

    if "mpi4py.MPI" not in sys.modules:
        mpi4py.rc(initialize=False, finalize=True)
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise SetupError(
            f"mpi4py cannot load an MPI library ({str(error).splitlines()[0]}). To run on several "
            "ranks, load your site's MPI module or install hpcmom with its [mpich] extra"
        ) from error
    return MPI


def _would_abort(mpi: Any, started: Launch) -> bool:
    """Two mismatches end the process inside `MPI_Init`, so they have to be foreseen."""
    pmix = "PMIX_RANK" in os.environ
    pmi = "PMI_FD" in os.environ or "PMI_PORT" in os.environ
    vendor = mpi.get_vendor()[0]
    if vendor == "MPICH":
        build = mpi.Get_library_version()
        inherited = os.environ.get("PMI_SIZE", str(started.size)) != str(started.size)
        unserved = inherited or (pmix and not pmi)
        return unserved and "pmix" not in build.lower() and "CRAY" not in build
    return vendor == "Open MPI" and started.launcher == "srun" and not (pmix or pmi)


def _mismatch(started: Launch, symptom: str) -> SetupError:
    beside = Path(sys.executable).with_name("mpirun")
    mpirun = beside if beside.exists() else "the mpirun that came with that library"
    return SetupError(
        f"the launcher ({started.launcher}) does not match the MPI library: {library()} {symptom}. "
        f"Use {mpirun}, or give srun --mpi=pmix for Open MPI, --mpi=cray_shasta for Cray's, or "
        "--mpi=pmi2 for MPICH and Intel MPI (which also needs I_MPI_PMI_LIBRARY). If each process "
        "is meant to run by itself, set HPCMOM_SERIAL=1"
    )


def library() -> str:
    """The name and version of the MPI library in use."""
    name, version = _import_without_starting().get_vendor()
    return f"{name} {'.'.join(map(str, version))}"


def joined_world() -> Any:
    """The world communicator if MPI is already running on several ranks, else None."""
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and not mpi.Is_finalized() and mpi.COMM_WORLD.Get_size() > 1:
        return mpi.COMM_WORLD
    return None
