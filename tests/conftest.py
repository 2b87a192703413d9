"""Launching the program, and ranks, from a plain `pytest`."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from hpcmom.parallel.launcher import limit_threads

limit_threads()

TESTS = Path(__file__).parent
sys.path.insert(0, str(TESTS))  # for run_support

_OPEN_MPI = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_oob_tcp_if_include": "127.0.0.0/8",  # or it will not start without a network
}


class Launcher:
    """Starts Python in the test's folder, alone or under mpirun, and always under a timeout."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []

    def start(self, *arguments, ranks=1, env=None, **options):
        command = [sys.executable, *map(str, arguments)]
        if ranks > 1:
            search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
            mpirun = shutil.which("mpirun", path=search)
            assert mpirun, 'the tests need mpirun: pip install -e ".[mpich,test]"'
            command = [mpirun, "-n", str(ranks), *command]
        path = [str(TESTS.parent), str(TESTS), *filter(None, [os.environ.get("PYTHONPATH")])]
        env = {**os.environ, **_OPEN_MPI, "PYTHONPATH": os.pathsep.join(path), **(env or {})}
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        process = subprocess.Popen(
            command, cwd=self.folder, env=env, text=True, **{**pipes, **options}
        )
        self.processes.append(process)
        return process

    def finish(self, process, timeout=300):
        out, err = process.communicate(timeout=timeout)
        return subprocess.CompletedProcess(process.args, process.returncode, out, err)

    def python(self, *arguments, timeout=300, **options):
        return self.finish(self.start(*arguments, **options), timeout)

    def hpcmom(self, *arguments, **options):
        return self.python("-m", "hpcmom", *arguments, **options)

    def pytest(self, file, *options, ranks, timeout=600):
        """Runs a file of pytest-mpi tests, and checks that they ran and passed."""
        flags = ["-x", "-q", "--with-mpi", "-p", "no:cacheprovider", "-p", "no:hypothesispytest"]
        result = self.python(
            *("-m", "mpi4py", "-m", "pytest", *flags, *options, file),
            ranks=ranks,
            timeout=timeout,
            env={"SHARED_FOLDER": str(self.folder)},
        )
        assert result.returncode == 0, result.stdout + result.stderr
        assert " passed" in result.stdout and "skipped" not in result.stdout, result.stdout

    def family(self, process):
        """The ids of a process started here and of its descendants, parents first."""
        ids = [process.pid]
        for pid in ids:
            for children in Path(f"/proc/{pid}/task").glob("*/children"):
                with contextlib.suppress(OSError):
                    ids.extend(map(int, children.read_text().split()))
        return ids

    def kill(self, process):
        for pid in reversed(self.family(process)):
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        process.communicate(timeout=60)


@pytest.fixture
def launch(tmp_path):
    launcher = Launcher(tmp_path)
    yield launcher
    for process in launcher.processes:
        if process.poll() is None:
            launcher.kill(process)
