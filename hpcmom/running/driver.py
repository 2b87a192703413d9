"""The entry to a run: its arguments, and the ranks, signals and folder that it holds."""

import math
import os
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hpcmom.case import Case, load_case
from hpcmom.errors import CaseError
from hpcmom.parallel import launcher
from hpcmom.parallel.signals import stop_requests
from hpcmom.parallel.team import Team
from hpcmom.running import walltime
from hpcmom.running.histories import Observe
from hpcmom.running.job import Job
from hpcmom.running.observer import Observer
from hpcmom.storage.folder import Folder


@dataclass(frozen=True)
class Options:
    """As for `run`. It began at `started`, by `time.monotonic`.

    `spent` is how many seconds of `max_walltime` earlier runs have used.
    """

    resume: bool
    overwrite: bool
    max_walltime: float | str | None
    started: float
    spent: float = 0.0
    start_from: str | os.PathLike[str] | None = None
    device: str = "cpu"
    observe: Observe | None = None

    def checked_limit(self) -> float:
        """`max_walltime` in seconds, if the options are sound."""
        if self.resume and self.overwrite:
            raise CaseError("--resume and --overwrite contradict each other. Give one of them")
        if self.device not in ("cpu", "gpu"):
            raise CaseError(f'device must be "cpu" or "gpu", not {self.device!r:.60}')
        if not (self.observe is None or callable(self.observe)):
            raise CaseError(f"observe must be a function f(time, totals), not {self.observe!r:.60}")
        return math.inf if self.max_walltime is None else walltime.parse(self.max_walltime)


def run(
    case: Case | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    comm: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    max_walltime: float | str | None = None,
    start_from: str | os.PathLike[str] | None = None,
    device: str = "cpu",
    observe: Observe | None = None,
) -> dict[str, Any]:
    """Runs `case` (a `Case` or a case file) and returns the content of its `summary.json`.

    Every rank of `comm`, by default all that were launched, must make the same call. `output` is
    the results folder, by default `<case name>.out`. Every rank calls
    `observe(time, totals)` with each new row of `totals.csv`. The other options are the command
    line's.

    Nothing is printed. Look at the summary's `status` and `warnings`: a run stopped by a signal or
    by `max_walltime` returns `interrupted`, and a steady one may return `not-converged`. Bad input
    and failures raise an `HpcmomError` on every rank.
    """
    begun = time.monotonic()
    options = Options(resume, overwrite, max_walltime, begun, 0.0, start_from, device, observe)
    return watched_run(case, output, comm, options, Observer())


def watched_run(
    case: Case | str | os.PathLike[str],
    output: str | os.PathLike[str] | None,
    comm: Any,
    options: Options,
    observer: Observer,
) -> dict[str, Any]:
    """`run`, telling `observer` of its progress."""
    limit = options.checked_limit()
    if comm is not None and not (hasattr(comm, "Get_rank") and comm):
        raise CaseError(f"comm must be an mpi4py communicator that holds this rank, not {comm!r}")
    origin = None if options.start_from is None else _start_folder(options.start_from)
    with ExitStack() as stack:
        request = stack.enter_context(stop_requests())
        team = stack.enter_context(Team(launcher.world() if comm is None else comm))
        with team.together():
            if isinstance(case, str | os.PathLike):
                case = load_case(Path(case))
            if not isinstance(case, Case):
                raise CaseError(f"expected a Case or a case file, not a {type(case).__name__}")
            if options.observe and case.time.steady:
                raise CaseError("observe follows a run in time; leave it out for a steady case")
        folder = Folder(results_folder(case, output))
        stack.callback(folder.release)
        # The matrices are small, and idle threads spin on the cores of other ranks and runs.
        stack.enter_context(threadpool_limits(1))
        deadline = walltime.Deadline(options.started - options.spent, limit)
        observer = observer if team.rank == 0 else Observer()
        job = Job(case, folder, team, observer, options.device, options.observe)
        with team.together():
            job.set_up(options.resume, options.overwrite, origin, request, deadline)
        return job.execute(request, options.started, deadline)


def results_folder(case: Case, output: str | os.PathLike[str] | None) -> Path:
    if not isinstance(output, str | os.PathLike | None) or "\0" in f"{output or case.name}":
        raise CaseError(f"output must be the path of a folder, not {output or case.name!r:.60}")
    if output is not None and not os.fspath(output):
        raise CaseError("--output is empty. Name a folder, or leave the option out")
    return Path(f"{case.name}.out" if output is None else os.path.expanduser(output))


def _start_folder(given: object) -> Path:
    if not isinstance(given, str | os.PathLike) or not os.fspath(given) or "\0" in str(given):
        raise CaseError(f"--start-from must be the path of a results folder, not {given!r:.60}")
    return Path(os.path.expanduser(given))
