"""The runs of a sweep, and `sweep.csv`, which has a row for each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hpcmom.analysis import totals
from hpcmom.case import Case
from hpcmom.case.writing import inline
from hpcmom.errors import SetupError
from hpcmom.storage.folder import Folder
from hpcmom.storage.reading import reading
from hpcmom.storage.tables import read_csv, write_csv

ANSWERS = ("finished", "converged")
_LAST = ("velocity_error", "folder", "message")

Row = dict[str, Any]


@dataclass
class Point:
    """It has no `case` if its values are refused.

    One that is only `kept` from an earlier sweep is not run, and has the `row` that it had then.
    """

    values: dict[str, Any]
    folder: Folder
    case: Case | None = None
    summary: dict[str, Any] = field(default_factory=lambda: {"status": "not-run"})
    kept: Row | None = None

    @property
    def label(self) -> str:
        return label_of(self.values)

    @property
    def answered(self) -> bool:
        return self.summary["status"] in ANSWERS

    def totals(self, notable: bool = False) -> list[totals.Total]:
        if not (self.case and self.answered):
            return []
        pick = totals.notable if notable else totals.totals
        return [*totals.conductance(self.case, self.summary), *pick(self.case, self.summary)]

    def row(self) -> Row:
        summary = self.summary
        notes = " ".join([summary.get("message", ""), *summary.get("warnings", [])]).strip()
        last = summary.get("velocity_error"), self.folder.path.name, notes
        return self.kept or {
            **{key: v if is_number(v) else text_of(v) for key, v in self.values.items()},
            "status": summary["status"],
            **{key: value for total in self.totals() for key, value in _columns(total)},
            **dict(zip(_LAST, last, strict=True)),
        }


def _columns(total: totals.Total) -> list[tuple[str, float]]:
    known = total.error is not None and total.quantity != "area"
    return [(total.key, total.value), *[(f"{total.key}_error", total.error or 0.0)] * known]


def write_table(path: Path, points: Iterable[Point]) -> None:
    rows = [point.row() for point in points]
    keys = [*{key: None for row in rows for key in row if key not in _LAST}, *_LAST]
    write_csv(path, [keys, *(list(map(row.get, keys)) for row in rows)])


def read_table(path: Path, varied: Sequence[str]) -> list[Row]:
    """Its rows, if there is one. It must be that of a sweep over the same keys."""
    with reading(path):
        heading, *rows = (read_csv(path) if path.exists() else []) or [[*varied, "status", *_LAST]]
    names, whole = list(map(str, heading)), all(len(row) == len(heading) for row in rows)
    if not (whole and set(names[: len(varied) + 1]) == {*varied, "status"} and "folder" in names):
        raise SetupError(
            f"{path} is not the table of a sweep over {' and '.join(varied)}, so its rows would "
            "be lost. Choose another folder with --output, or move that file away"
        )
    return [dict(zip(names, row, strict=True)) for row in rows]


def label_of(values: dict[str, Any]) -> str:
    return ",".join(f"{key}={text_of(value)}" for key, value in values.items())


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def text_of(value: Any) -> str:
    return value if isinstance(value, str) else inline(value).replace(", ", ",")
