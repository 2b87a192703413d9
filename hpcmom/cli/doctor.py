"""Show the MPI, HDF5, GPUs and compile cache in use, and test them on the launched ranks."""

import argparse
import platform
import shutil
import socket
import sys
import tempfile
from importlib import metadata
from pathlib import Path

from hpcmom.cli import arguments
from hpcmom.errors import SetupError
from hpcmom.parallel import launcher
from hpcmom.version import __version__


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_device(parser)
    parser.add_argument(
        "--output",
        metavar="DIR",
        help="a folder in which to try writing (default: the working directory; on one rank, "
        "the system's temporary folder)",
    )


def execute(args: argparse.Namespace) -> int:
    from hpcmom.parallel.team import Team
    from hpcmom.running.selftest import self_test

    comm = launcher.world()
    with Team(comm) as team, team.together():
        nodes = len(set(comm.allgather(socket.gethostname()))) if comm else 1
        team.on_root(lambda: _describe(team.size, nodes))
        scratch = team.on_root(lambda: _scratch(args.output or ("." if team.size > 1 else None)))
        try:
            for passed in self_test(scratch, team, args.device):
                if team.rank == 0:
                    print(f"ok        {passed}", flush=True)
        finally:
            if team.rank == 0:
                shutil.rmtree(scratch, ignore_errors=True)
    if team.size == 1:
        print("To test several ranks: mpirun -n 2 hpcmom doctor")
    return 0


def _scratch(parent: str | None) -> Path:
    try:
        return Path(tempfile.mkdtemp(prefix="hpcmom-doctor-", dir=parent))
    except OSError as error:
        raise SetupError(
            f"cannot write to the folder {parent or tempfile.gettempdir()}: {error.strerror}. "
            "Choose another with --output"
        ) from error


def _describe(ranks: int, nodes: int) -> None:
    import h5py

    from hpcmom.compiled import cache
    from hpcmom.parallel import memory
    from hpcmom.running.devices import gpus_here

    libraries = ("numpy", "scipy", "numba", "mpi4py", "h5py")
    launch, folder = launcher.launch(), cache.configure()
    started = launch.launcher if launch else f"none; mpirun is {shutil.which('mpirun') or 'absent'}"
    try:
        library = launcher.library()
    except SetupError as error:
        library = f"none, so only serial runs will work: {error}"
    lines = {
        "hpcmom": f"{__version__} in {Path(__file__).parents[1]}",
        "Python": f"{platform.python_version()} at {sys.executable}",
        "Libraries": ", ".join(f"{name} {metadata.version(name)}" for name in libraries),
        "MPI": library,
        "Launcher": started,
        "Ranks": f"{ranks} on {nodes} node{'s' * (nodes > 1)}",
        "HDF5": h5py.version.hdf5_version,
        "Memory": f"{memory.available() / 1e9:.1f} GB available on this node",
        "GPU": gpus_here(),
        "Cache": f"{folder}, with {len(list(folder.rglob('*.nbc')))} compiled kernels",
    }
    print("\n".join(f"{name:10}{text}" for name, text in lines.items()), flush=True)
