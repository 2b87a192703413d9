"""CSV files, and the names of files, that hold a user's own words."""

import csv
import hashlib
import io
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from hpcmom.problem import Array
from hpcmom.storage import atomic

_UNSAFE = re.compile(r'^[. -]|[. ]$|[\x00-\x1f\x7f/\\:*?"<>|%~]')
_LONGEST = 120
"""In bytes. It leaves room for the name of the partial file, where a name may have 255."""


def file_names(texts: Iterable[str]) -> list[str]:
    """A name for each text: itself where possible, and distinct even if letter case is ignored."""
    names, taken = [], set()
    for text in texts:
        name = stem = _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", text)
        if len(data := stem.encode("utf-8", "backslashreplace")) > _LONGEST:
            start = data[: _LONGEST - 9].decode(errors="ignore")
            name = stem = f"{start}~{hashlib.sha256(data).hexdigest()[:8]}"
        repeats = 1
        while name.casefold() in taken:
            repeats += 1
            name = f"{stem}~{repeats}"
        taken.add(name.casefold())
        names.append(name)
    return names


def write_csv(path: Path, rows: Iterable[Sequence[object]]) -> None:
    atomic.write_text(path, csv_text(rows))


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    text = io.StringIO()
    guarded = ([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text, lineterminator="\n").writerows(guarded)
    return text.getvalue()


def read_csv(path: Path) -> list[list[object]]:
    """The rows that `write_csv` was given, with numbers wherever a cell reads as one."""
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [list(map(_as_given, row)) for row in csv.reader(file) if row]


def read_columns(path: Path) -> dict[str, Array]:
    """Of a file of numbers under a header, less a last row that is not yet whole."""
    header, *rows = path.read_text("utf-8-sig").split("\n")[:-1]
    names = [str(_as_given(name)) for name in next(csv.reader([header]))]
    table = np.array([row.split(",") for row in rows], float).reshape(-1, len(names))
    return dict(zip(names, table.T, strict=True))


def _as_given(cell: str) -> object:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(cell)
    return cell[1:] if _as_text(cell[1:]) == cell else cell


def _as_text(cell: str) -> str:
    cell = re.sub("[\x00-\x1f\x7f]", " ", cell)
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell
