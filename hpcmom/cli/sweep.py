"""Run a case for each of a list of values, and tabulate and plot its totals.

A steady run starts from the answer before it. The runs use all the ranks that were launched.
"""

import argparse
import json
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from hpcmom import limits
from hpcmom.analysis import totals
from hpcmom.case import Case, load_case, stored_text
from hpcmom.case.mistakes import show
from hpcmom.case.overrides import parse_value
from hpcmom.case.writing import inline
from hpcmom.cli import arguments
from hpcmom.cli.series import Series
from hpcmom.cli.statuses import EXIT_STATUS
from hpcmom.cli.tables import table, warn
from hpcmom.errors import CaseError, SetupError
from hpcmom.parallel.team import Team
from hpcmom.running import walltime
from hpcmom.running.driver import results_folder
from hpcmom.running.resume import continuation
from hpcmom.storage import atomic
from hpcmom.storage.folder import CASE_HEADING, Folder
from hpcmom.storage.reading import reading
from hpcmom.storage.tables import file_names, write_csv

_ANSWERS = ("finished", "converged")
_SHOWN = 4
"""Columns of totals in the closing table."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_case(parser)
    parser.add_argument(
        "--vary",
        metavar="KEY=[...]",
        action="append",
        required=True,
        help="a dotted key and a TOML list of its values; several lists advance together",
    )
    parser.add_argument(
        "--output", metavar="DIR", help="folder for the runs (default: <case name>.sweep.out)"
    )
    arguments.add_run_options(parser)


def execute(args: argparse.Namespace) -> int:
    return _Sweep.execute(args)


@dataclass
class _Point:
    """It has no `case` if its values are refused."""

    values: dict[str, Any]
    case: Case | None = None
    summary: dict[str, Any] = field(default_factory=lambda: {"status": "not-run"})

    @property
    def label(self) -> str:
        return ",".join(f"{key}={_text(value)}" for key, value in self.values.items())

    @property
    def answered(self) -> bool:
        return self.summary["status"] in _ANSWERS

    def totals(self, notable: bool = False) -> list[totals.Total]:
        if not (self.case and self.answered):
            return []
        pick = totals.notable if notable else totals.totals
        return [*totals.conductance(self.case, self.summary), *pick(self.case, self.summary)]


class _Sweep(Series):
    def __init__(self, args: argparse.Namespace, comm: Any, team: Team) -> None:
        super().__init__(args, comm, team)
        if args.max_walltime is not None:
            walltime.parse(args.max_walltime)
        self.points = [self._point(values) for values in _points(args.vary)]
        cases = [point.case for point in self.points if point.case]
        if not cases:
            raise CaseError(self.points[0].summary["message"])
        self.case, default = cases[0], f"{cases[0].name}.sweep.out"
        self.folder = results_folder(self.case, default if args.output is None else args.output)
        self.table, self.picture = self.folder / "sweep.csv", self.folder / "sweep.png"
        names = file_names(point.label for point in self.points)
        self.folders = [Folder(self.folder / name) for name in names]

    def _point(self, values: dict[str, Any]) -> _Point:
        settings = [f"{key}={inline(value)}" for key, value in values.items()]
        try:
            return _Point(values, load_case(self.args.case, [*self.args.set, *settings]))
        except CaseError as error:
            return _Point(values, None, {"status": "failed", "message": str(error)})

    def conduct(self) -> int:
        for point, summary in zip(self.points, self.team.on_root(self._take_stock), strict=True):
            point.summary = summary or point.summary
        self.team.on_root(self._write_table)
        last: Path | None = None
        for number, (point, folder) in enumerate(zip(self.points, self.folders, strict=True), 1):
            if point.case and not point.answered:
                self.say(f"Run {number} of {len(self.points)}: {folder.path}")
                point.summary = self._run(point.case, folder, last)
                self.team.on_root(self._write_table)
                self.say("")
            if point.summary["status"] == "interrupted":
                self.say("The sweep was interrupted. Continue it with --resume")
                return EXIT_STATUS["interrupted"]
            last = folder.path if point.summary["status"] == "converged" else last
        return self.team.on_root(self._report)

    def _take_stock(self) -> list[dict[str, Any] | None]:
        """The answers that a resumed sweep has already. Refuses what would lose earlier results."""
        with reading(self.folder):
            earlier = [
                path for path in (self.table, *(f.case for f in self.folders)) if path.exists()
            ]
        if earlier and not (self.args.resume or self.args.overwrite):
            raise SetupError(
                f"{self.folder} holds an earlier sweep. Continue it with --resume, replace it with "
                "--overwrite, or choose another folder with --output"
            )
        found = list(map(self._answer, self.points, self.folders))
        refused = (point for point in self.points if not point.case)
        warn(f"{point.label} will be left out: {point.summary['message']}" for point in refused)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise SetupError(
                f"cannot write to the folder {self.folder}: {error.strerror}. Choose another with "
                "--output"
            ) from error
        for folder in self.folders if self.args.overwrite else ():
            if folder.case.exists():  # or a later --resume would find the old sweep's runs
                try:
                    folder.claim(True)
                    folder.clear()
                finally:
                    folder.release()
        with atomic.writing(self.picture):
            self.picture.unlink(missing_ok=True)
        return found

    def _answer(self, point: _Point, folder: Folder) -> dict[str, Any] | None:
        if not (self.args.resume and point.case and folder.checkpoint.exists()):
            return None
        with reading(folder.case):
            stored = folder.case.read_text("utf-8").removeprefix(CASE_HEADING)
        if (
            stored != stored_text(continuation(stored, point.case, folder.path))
            or not folder.summary.exists()
        ):
            return None
        with reading(folder.summary):
            summary: dict[str, Any] = json.loads(folder.summary.read_bytes())
            return summary if summary["status"] in _ANSWERS else None

    def _run(self, case: Case, folder: Folder, last: Path | None) -> dict[str, Any]:
        """A marching run's answer depends on its start, so that is always its own `[initial]`."""
        start = last if case.time.steady else None
        summary = self.attempt(partial(self.run, case, folder.path, start))
        if start and summary["status"] in ("failed", "not-converged"):
            self.say("Trying again from [initial]")
            summary = self.attempt(partial(self.run, case, folder.path, afresh=True))
        return summary

    def _write_table(self) -> None:
        found = [{total.key: total.value for total in point.totals()} for point in self.points]
        keys = list({key: None for each in found for key in each})
        rows: list[list[object]] = [
            [*self.points[0].values, "status", *keys, "velocity_error", "folder", "message"]
        ]
        for point, each, folder in zip(self.points, found, self.folders, strict=True):
            summary = point.summary
            values = [v if _is_number(v) else _text(v) for v in point.values.values()]
            notes = " ".join([summary.get("message", ""), *summary.get("warnings", [])]).strip()
            rest = summary.get("velocity_error"), folder.path.name, notes
            rows.append([*values, summary["status"], *map(each.get, keys), *rest])
        write_csv(self.table, rows)

    def _report(self) -> int:
        self._write_table()
        key, points = next(iter(self.points[0].values)), self.points
        curves = list({t.key: t for point in points for t in point.totals(True)}.values())
        found = [{total.key: total.shown for total in point.totals()} for point in points]
        first = sorted(curves, key=lambda t: ["conductance", "mass", t.kind].index(t.kind))[:_SHOWN]
        rows = [[key, "status", *(total.key for total in first)]]
        for point, each in zip(points, found, strict=True):
            numbers = (f"{each[t.key]:.6g}" if t.key in each else "" for t in first)
            rows.append([_text(point.values[key]), point.summary["status"], *numbers])
        self.say(table(rows, left=2))
        if curves:
            from hpcmom.analysis.plots import sweep

            across = [point.values[key] for point in points]
            values = across if all(map(_is_number, across)) else list(map(_text, across))
            sweep.write(self.picture, self.case, key, values, curves, found)
        self.say(f"Wrote {self.table}{f' and {self.picture.name}' * bool(curves)}")
        warn(f"{p.label}: {text}" for p in points for text in p.summary.get("warnings", []))
        missing = [point for point in points if not point.answered]
        warn(f"{p.label} has no answer: {p.summary.get('message', '')}" for p in missing)
        failed = any(point.summary["status"] == "failed" for point in missing)
        return EXIT_STATUS["failed" if failed else "not-converged" if missing else "finished"]


def _points(options: list[str]) -> list[dict[str, Any]]:
    """Each run's values, by key."""
    lists = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        values = parse_value(text)
        if isinstance(values, str) and text[:1] + text[-1:] == "[]" and "[" not in text[1:]:
            values = [parse_value(word.strip()) for word in text[1:-1].split(",")]
        if not (key and isinstance(values, list) and 0 < len(values) <= limits.SWEEP_POINTS):
            raise CaseError(
                f"--vary {show(option)}: write a key and a list of 1 to {limits.SWEEP_POINTS} "
                "values, as in --vary 'gas.delta=[0.1, 1, 10]'"
            )
        if key in lists:
            raise CaseError(f"--vary names {show(key)} twice; give all its values in one list")
        lists[key] = values
    if len({len(values) for values in lists.values()}) > 1:
        counts = " and ".join(f"{len(values)} for {key}" for key, values in lists.items())
        raise CaseError(f"--vary has {counts}; the lists advance together, so give each as many")
    return [dict(zip(lists, each, strict=True)) for each in zip(*lists.values(), strict=True)]


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(value: Any) -> str:
    return value if isinstance(value, str) else inline(value).replace(", ", ",")
