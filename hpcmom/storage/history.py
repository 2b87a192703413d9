"""`history.csv`: one row of totals every so many steps. Only rank 0 touches it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from hpcmom.problem import AXES
from hpcmom.storage import atomic


def columns(components: int) -> tuple[str, ...]:
    """For a momentum of so many components."""
    momenta = (f"momentum_{axis}" for axis in AXES[:components])
    return ("step", "time", "mass", *momenta, "energy", "residual")


def begin(path: Path, names: Sequence[str], up_to_step: int = -1) -> None:
    """Starts the file, keeping the whole rows up to `up_to_step` of one that exists."""
    lines = [",".join(names) + "\n"]
    with atomic.writing(path), suppress(FileNotFoundError):
        for line in path.read_text("ascii", "replace").splitlines(keepends=True):
            step = line.partition(",")[0]
            if line.endswith("\n") and step.isdecimal() and int(step) <= up_to_step:
                lines.append(line)
    atomic.write_text(path, "".join(lines))


def append(path: Path, names: Sequence[str], step: int, values: Mapping[str, float]) -> None:
    """Adds a whole row or nothing."""
    row = ",".join([str(step), *(repr(float(values[name])) for name in names[1:])]) + "\n"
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
