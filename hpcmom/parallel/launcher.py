"""What the launcher says about this process, and starting MPI to match. Imports nothing heavy."""

import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from hpcmom.errors import SetupError

_THREADS = ("OMP", "OPENBLAS", "MKL", "BLIS", "NUMBA")
_LAUNCHERS = (
    ("Open MPI's mpirun", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("an MPICH-style launcher", "PMI_SIZE", "PMI_RANK"),
    ("srun", "SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
_OTHER_LAUNCHERS = ("PMI", "PALS_", "ALPS_", "MV2_COMM", "MPIRUN_", "MPI_LOCAL", "MPT_", "FLUX_")
"""Beginnings of variables that show a launcher, though not its size."""


class Launch(NamedTuple):
    launcher: str
    size: int
    rank: int


def launch() -> Launch | None:
    """How this process was started, by its environment; None without a launcher."""
    for name, size, rank in _LAUNCHERS:
        values = os.environ.get(size, ""), os.environ.get(rank, "0")
        if all(value.isdecimal() for value in values):
            return Launch(name, *map(int, values))
    return None


def limit_threads() -> None:
    """Asks numerical libraries for one thread each. It acts on those not yet imported."""
    for library in _THREADS:
        os.environ.setdefault(f"{library}_NUM_THREADS", "1")


def world() -> Any:
    """The communicator of all launched ranks, or None for a lone process, which needs no MPI."""
    started = launch()
    size = started.size if started else 1
    other_launcher = not started and any(name.startswith(_OTHER_LAUNCHERS) for name in os.environ)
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
        return pmix and not pmi and "pmix" not in build.lower() and "CRAY" not in build
    return vendor == "Open MPI" and started.launcher == "srun" and not pmix


def _mismatch(started: Launch, symptom: str) -> SetupError:
    beside = Path(sys.executable).with_name("mpirun")
    mpirun = beside if beside.exists() else "the mpirun that came with that library"
    return SetupError(
        f"the launcher ({started.launcher}) does not match the MPI library: {library()} {symptom}. "
        f"Use {mpirun}, or give srun --mpi=pmix for Open MPI or --mpi=pmi2 for MPICH"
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
