"""Estimate a case's error from its moments, velocity nodes, velocity range and mesh.

Each is refined in turn while the others are held. `auto` is held at the method of its answer.
The runs use all the ranks that were launched.
"""

import argparse
import csv
import io
import time
from typing import Any

from hpcmom.analysis import refinement
from hpcmom.analysis.comparison import Comparison
from hpcmom.analysis.refinement import BASE, SETTINGS, Trial, Variant
from hpcmom.analysis.results import Results
from hpcmom.case import Case, load_case
from hpcmom.cli import arguments
from hpcmom.cli.progress import Display
from hpcmom.cli.tables import table, warn
from hpcmom.errors import CaseError, NumericalError, SetupError
from hpcmom.parallel import launcher
from hpcmom.parallel.signals import stop_requests
from hpcmom.parallel.team import Team, stranded
from hpcmom.running.driver import Options, results_folder, watched_run
from hpcmom.storage import atomic
from hpcmom.storage.folder import Folder

_NEGLIGIBLE = 1e-5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_case(parser)
    parser.add_argument(
        "--output", metavar="DIR", help="folder for the runs (default: <case name>.converge.out)"
    )
    parser.add_argument(
        "--refine",
        action="append",
        type=str.lower,
        choices=list(SETTINGS),
        help="study only this setting; repeatable (default: all)",
    )
    arguments.add_run_options(parser)


def execute(args: argparse.Namespace) -> int:
    with stop_requests():
        comm = launcher.world()
        with Team(comm) as team:
            with team.together():
                case = load_case(args.case, args.set)
            return _Study(case, args, comm, team).conduct()


class _Study:
    """Every rank takes part in each run. Rank 0 alone compares them and reports."""

    def __init__(self, case: Case, args: argparse.Namespace, comm: Any, team: Team) -> None:
        self.case, self.args, self.comm, self.team = case, args, comm, team
        default = f"{case.name}.converge.out"
        self.folder = results_folder(case, default if args.output is None else args.output)
        self.table = self.folder / "convergence.csv"
        self.trials = refinement.plan(case, args.refine or SETTINGS)
        self.keys = SETTINGS | ({"mesh": "mesh.spacing"} if case.mesh.spacing else {})
        self.failures: dict[str, str] = {}
        self.statuses: dict[str, str] = {}
        if not self.trials:
            lacking = (
                "the dvm has no moments" if "moments" in args.refine else "no time.step is set"
            )
            raise CaseError(f"{lacking}; give --refine nodes, range or mesh")

    def conduct(self) -> int:
        """The exit status."""
        self._say(f"Run 1: {self.folder / BASE.name}")
        status = self.statuses[BASE.name] = self._run(BASE)
        self.team.on_root(self._forget_table)
        if status == "not-converged":
            self._say(f"The case itself {self.failures[BASE.name]}")
            return 3
        if status != "interrupted":
            with self.team.together():
                self.case = refinement.as_run(self.case, Folder(self.folder / BASE.name))
            self.trials = refinement.plan(self.case, self.args.refine or SETTINGS)
        pairs = (run for trial in self.trials for run in (trial.coarse, trial.fine))
        variants = {variant.name: variant for variant in pairs if variant is not BASE}
        for number, variant in enumerate(variants.values(), 2):
            if status != "interrupted":
                self._say(f"\nRun {number} of {len(variants) + 1}: {self.folder / variant.name}")
                status = self.statuses[variant.name] = self._run(variant)
        if status == "interrupted":
            self._say("The study was interrupted. Continue it with --resume")
            return 75
        self._say("")
        return self.team.on_root(self._report)

    def _run(self, variant: Variant) -> str:
        """A refined run that is refused or breaks down is noted, and the study goes on."""
        args, now = self.args, time.monotonic()
        options = Options(args.resume, args.overwrite, args.max_walltime, now, now - args.started)
        try:
            case = self.case if variant is BASE else variant.of(self.case)
            with Display(case, self.team.size) as display:
                summary = watched_run(case, self.folder / variant.name, self.comm, options, display)
        except (CaseError, SetupError, NumericalError) as error:
            if variant is BASE or stranded(error):
                raise
            self.failures[variant.name] = f"could not be done: {error}"
            self._say(f"This run {self.failures[variant.name]}")
            return "failed"
        self._say(f"Status: {summary['status']}, in {sum(summary['seconds'].values()):.1f} s")
        if summary["status"] == "not-converged":
            self.failures[variant.name] = f"did not converge. {summary.get('message', '')}"
        return str(summary["status"])

    def _say(self, text: str) -> None:
        if self.team.rank == 0:
            print(text, flush=True)

    def _forget_table(self) -> None:
        with atomic.writing(self.table):
            self.table.unlink(missing_ok=True)

    def _report(self) -> int:
        done = [t for t in self.trials if not {t.coarse.name, t.fine.name} & set(self.failures)]
        changes = [self._changes(trial) for trial in done]
        errors = {
            trial.setting: {group: trial.factor * change for group, change in found.items()}
            for trial, found in zip(done, changes, strict=True)
        }
        if done:
            groups = list(changes[0])
            rows = [
                [f"{trial.setting}: {trial.description}", *map(_percent, found.values())]
                for trial, found in zip(done, changes, strict=True)
            ]
            rows += [[""] * (len(groups) + 1), ["Estimated error from", *groups]]
            rows += [
                [self.keys[name], *map(_percent, each.values())] for name, each in errors.items()
            ]
            print(table([["Change on refining", *groups], *rows]))
            print("\nEach is relative to that field's departure from a uniform gas at rest.")
            self._write_table(errors, groups)
            print(f"Wrote {self.table}")
        if self.case.method.closure == "dvm" and "moments" in (self.args.refine or SETTINGS):
            print("The dvm keeps every node, so it has no error from moments.")
        missing = [
            self.keys[name] for name in {t.setting: 0 for t in self.trials} if name not in errors
        ]
        if errors:
            print(self._advice(errors))
        warn(f"the run {name!r} {reason}" for name, reason in self.failures.items())
        if not missing:
            return 0
        warn([f"the study is incomplete: there is no estimate for {' or '.join(missing)}"])
        return 3 if "not-converged" in self.statuses.values() else 1

    def _changes(self, trial: Trial) -> dict[str, float]:
        coarse, fine = (Results(self.folder / run.name) for run in (trial.coarse, trial.fine))
        return refinement.changes(Comparison(coarse, fine))

    def _write_table(self, errors: dict[str, dict[str, float]], groups: list[str]) -> None:
        text = io.StringIO()
        rows = ([self.keys[name], *each.values()] for name, each in errors.items())
        csv.writer(text, lineterminator="\n").writerows([["setting", *groups], *rows])
        atomic.write_text(self.table, text.getvalue())

    def _advice(self, errors: dict[str, dict[str, float]]) -> str:
        error, setting, group = max(
            (error, setting, group)
            for setting, each in errors.items()
            for group, error in each.items()
        )
        if error < _NEGLIGIBLE:
            return (
                f"Every estimated error is below {_percent(_NEGLIGIBLE)}: nothing needs refining."
            )
        trials = [
            t for t in self.trials if t.setting == setting and t.fine.name not in self.failures
        ]
        options = "\n".join(f"  {trial.fine.options()}" for trial in trials)
        return (
            f"Refine {self.keys[setting]} first: it causes the largest error, about "
            f"{_percent(error)} in {group}. Try{' one of' * (len(trials) > 1)}\n{options}"
        )


def _percent(fraction: float) -> str:
    return "<0.0001%" if fraction < 1e-6 else f"{float(f'{100 * fraction:.2g}'):g}%"
