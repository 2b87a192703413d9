"""Files appear under their final names whole or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcmom.errors import StorageError


def partial(path: Path) -> Path:
    """Where `path` is built."""
    return path.with_name(f".{path.name}.partial")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's refusal to write `path` into a `StorageError`."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = "Free some space or quota" if full else "Check the folder, its disk and your quota"
        raise StorageError(
            f"cannot write {path}: {error.strerror or error}. Earlier files are whole. "
            f"{mend}, then run again with --resume"
        ) from error


def publish(path: Path) -> None:
    """Renames the flushed partial file into place."""
    os.replace(partial(path), path)
    with suppress(OSError):  # not every file system can flush a folder
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def discard(path: Path) -> None:
    """Removes what a failed write of `path` left."""
    with suppress(OSError):
        partial(path).unlink()


def write_text(path: Path, text: str) -> None:
    """Replaces `path` with UTF-8 `text`."""
    try:
        with writing(path):
            with open(partial(path), "w", encoding="utf-8", errors="backslashreplace") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            publish(path)
    finally:
        discard(path)
