"""CSV files that gain a row every so many steps, as `history.csv` does. Only rank 0 writes them."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from hpcmom.problem import AXES
from hpcmom.storage import atomic
from hpcmom.storage.tables import csv_text

HEADING = b"step,time"


def columns(components: int) -> tuple[str, ...]:
    """Those of `history.csv` after the time, for a momentum of so many components."""
    return ("mass", *(f"momentum_{axis}" for axis in AXES[:components]), "energy", "residual")


def begin(path: Path, names: Sequence[str], up_to_step: int = -1) -> None:
    """Starts the file, keeping the whole rows up to `up_to_step` of one that exists."""
    lines = [csv_text([["step", "time", *names]])]
    with atomic.writing(path), suppress(FileNotFoundError):
        for line in path.read_text("ascii", "replace").splitlines(keepends=True)[1:]:
            step = line.partition(",")[0]
            if line.endswith("\n") and step.isdecimal() and int(step) <= up_to_step:
                lines.append(line)
    atomic.write_text(path, "".join(lines))


def append(path: Path, step: int, time: float, values: Iterable[float]) -> None:
    """Adds a whole row or nothing."""
    row = ",".join([str(step), *(repr(float(value)) for value in (time, *values))]) + "\n"
    with atomic.writing(path), open(path, "ab", buffering=0) as file:
        size, rest = file.tell(), row.encode()
        try:
            while rest:
                rest = rest[file.write(rest) :]
        except OSError:
            file.truncate(size)
            raise


def flush(path: Path) -> None:
    """Puts the rows on disk, so that a checkpoint is never ahead of them."""
    with atomic.writing(path), open(path, "ab") as file:
        atomic.flush(file.fileno())
