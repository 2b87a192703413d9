"""One run, from the checks before it to the summary after it."""

import math
import os
import signal
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hpcmom.case import Case, load_case
from hpcmom.errors import CaseError, HpcmomError, NumericalError
from hpcmom.parallel import launcher, memory
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.signals import StopRequest, stop_requests
from hpcmom.parallel.team import Team, stranded
from hpcmom.running import resume as resuming
from hpcmom.running import startup, walltime
from hpcmom.running.balancer import Balancer
from hpcmom.running.courses import Course, MarchingCourse, SteadyCourse
from hpcmom.running.observer import Observer
from hpcmom.running.recorder import Recorder
from hpcmom.solvers.memory import estimate
from hpcmom.storage.folder import Folder


def run(
    case: Case | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    comm: Any = None,
    resume: bool = False,
    overwrite: bool = False,
    max_walltime: float | str | None = None,
) -> dict[str, Any]:
    """Runs `case` (a `Case` or a case file) and returns the content of its `summary.json`.

    Every rank of `comm`, by default all that were launched, must make the same call. `output` is
    the results folder, by default `<case name>.out`. The other options are the command line's.

    Nothing is printed. Look at the summary's `status` and `warnings`: a run stopped by a signal or
    by `max_walltime` returns `interrupted`, and a steady one may return `not-converged`. Bad input
    and failures raise an `HpcmomError` on every rank.
    """
    started = time.monotonic()
    return watched_run(case, output, comm, resume, overwrite, max_walltime, Observer(), started)


def watched_run(
    case: Case | str | os.PathLike[str],
    output: str | os.PathLike[str] | None,
    comm: Any,
    resume: bool,
    overwrite: bool,
    max_walltime: float | str | None,
    observer: Observer,
    started: float,
) -> dict[str, Any]:
    """`run`, telling `observer` of its progress and counting time from `started`."""
    if resume and overwrite:
        raise CaseError("--resume and --overwrite contradict each other. Give one of them")
    if comm is not None and not (hasattr(comm, "Get_rank") and comm):
        raise CaseError(f"comm must be an mpi4py communicator that holds this rank, not {comm!r}")
    limit = math.inf if max_walltime is None else walltime.parse(max_walltime)
    with ExitStack() as stack:
        request = stack.enter_context(stop_requests())
        team = stack.enter_context(Team(launcher.world() if comm is None else comm))
        with team.together():
            if isinstance(case, str | os.PathLike):
                case = load_case(Path(case))
            if not isinstance(case, Case):
                raise CaseError(f"expected a Case or a case file, not a {type(case).__name__}")
        folder = Folder(results_folder(case, output))
        stack.callback(folder.release)
        job = _Job(case, folder, team, observer if team.rank == 0 else Observer())
        with team.together():
            job.set_up(resume, overwrite)
        if team.size > 1:
            stack.enter_context(threadpool_limits(1))
        return job.execute(request, started, limit)


def results_folder(case: Case, output: str | os.PathLike[str] | None) -> Path:
    if output is not None and not os.fspath(output):
        raise CaseError("--output is empty. Name a folder, or leave the option out")
    return Path(f"{case.name}.out" if output is None else os.path.expanduser(output))


class _Job:
    def __init__(self, case: Case, folder: Folder, team: Team, observer: Observer) -> None:
        self.case, self.folder, self.team, self.observer = case, folder, team, observer
        self.warnings: list[str] = []

    def set_up(self, resume: bool, overwrite: bool) -> None:
        """Everything that can refuse the run. No earlier result is touched yet."""
        team, steady = self.team, self.case.time.steady
        for text in self.case.warnings:
            self._warn(text)
        with team.together():
            problem = self.case.problem()
            block = Block(problem, team.comm)
        memory.check(block, estimate(problem, steady, math.prod(block.shape)))
        for text in team.on_root(lambda: self.folder.claim(resume or overwrite)):
            self._warn(text)
        saved = resuming.find(self.folder, self.case, block, team, self._warn) if resume else None
        if saved and saved.case is not self.case:
            self.case, problem = saved.case, saved.case.problem()
        with team.together():
            startup.load_kernels(problem, steady, self.observer)
        begun = time.monotonic()
        self.solver = startup.build_solver(self.case, problem, block, team, saved)
        self.balancer = Balancer(team, time.monotonic() - begun, self._warn)
        self.header = saved.header if saved else None
        state = saved.header.record.run["loop"] if saved else {}
        kind = SteadyCourse if steady else MarchingCourse
        self.course: Course = kind(self.case, problem, self.solver, state)
        self.recorder = Recorder(self.case, problem, self.solver, self.folder, block, team)
        self.cells = math.prod(problem.shape)
        self.course.start()

    def execute(self, request: StopRequest, started: float, limit: float) -> dict[str, Any]:
        recorder, team = self.recorder, self.team
        try:
            with team.together():
                recorder.begin(self.header)
                if self.header:
                    self.observer.note(f"Resuming from step {self.solver.step}")
                recorder.seconds["setup"] += time.monotonic() - started
                stopped_by = self._loop(request, walltime.Deadline(started, limit))
                return self._finish(stopped_by)
        except Exception as error:
            self._leave_word(error)
            if isinstance(error, CaseError):  # a formula gone bad on the way, after real work
                failure = NumericalError(str(error))
                vars(failure).update(vars(error))
                raise failure from error
            raise

    def _loop(self, request: StopRequest, deadline: walltime.Deadline) -> str | None:
        """Steps until the course ends, or until the ranks agree to stop and why."""
        course, recorder = self.course, self.recorder
        deadline.expect_checkpoint(8 * self.cells * sum(self.solver.layout().values()))
        pause = self.case.output.checkpoint_seconds
        signalled, late, save = self.team.vote(request.number, False, False)
        last_saved = time.monotonic()
        while True:
            course.record(recorder)
            if self.solver.step % course.warning_stride == 0:
                self._collect_warnings()
            self.observer.moved(course.position())
            if course.ending():
                return None
            if signalled or late:
                return signal.Signals(signalled).name if signalled else "the wall-time limit"
            if save:
                begun = time.monotonic()
                recorder.checkpoint(course.position().time, course.state())
                last_saved = time.monotonic()
                deadline.checkpoint_took(last_saved - begun)
            self._rebalance(deadline)
            begun = time.monotonic()
            with self.balancer.timing(self.solver):
                course.advance()
            now = time.monotonic()
            deadline.step_took(now - begun)
            due = now - last_saved >= pause
            signalled, late, save = self.team.vote(request.number, deadline.near(), due)
            recorder.seconds["stepping"] += time.monotonic() - begun

    def _rebalance(self, deadline: walltime.Deadline) -> None:
        course = self.course
        if self.balancer.due and isinstance(course, MarchingCourse):
            with self.recorder.timed("stepping"):
                solver = self.balancer.rebalance(self.solver, course.steps_left, deadline.left())
            self.solver = solver
            course.follow(solver)
            self.recorder.follow(solver)

    def _finish(self, stopped_by: str | None) -> dict[str, Any]:
        now = self.course.position().time
        self.recorder.checkpoint(now, self.course.state())
        boundaries = self.recorder.boundaries(now)
        self._collect_warnings()
        self.balancer.measure(self.solver.block)
        summary = self._summary(self.course.ending() or "interrupted")
        summary.update(closure=self._counts(), boundaries=boundaries)
        if stopped_by:
            summary["message"] = f"stopped by {stopped_by}"

        def publish() -> dict[str, Any]:
            self.recorder.summary(summary)
            return summary

        return self.team.on_root(publish)

    def _leave_word(self, error: Exception) -> None:
        """Writes the summary of a failed run if the disk allows; the error itself comes first."""
        counts = {}
        if isinstance(error, HpcmomError) and not stranded(error):
            with suppress(Exception), self.team.together():
                counts = self._counts()
                self._collect_warnings()
        if self.team.rank == 0 or stranded(error):
            with suppress(HpcmomError):
                message = str(error) or type(error).__name__
                self.recorder.summary(
                    {**self._summary("failed"), "closure": counts, "message": message}
                )

    def _summary(self, status: str) -> dict[str, Any]:
        position = self.course.position()
        return {
            "status": status,
            "time": float(position.time),
            "steps": int(position.step),
            "cells": self.cells,
            "ranks": self.team.size,
            "seconds": dict(self.recorder.seconds),
            **({} if self.case.time.steady else {"balance": self.balancer.report()}),
            "closure": {},
            "boundaries": {},
            "warnings": self.warnings,
            **self.course.report(),
        }

    def _counts(self) -> dict[str, int]:
        return {name: int(count) for name, count in self.solver.counts().items()}

    def _collect_warnings(self) -> None:
        for text in self.solver.warnings():
            self._warn(text)

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)
            self.observer.warn(text)
