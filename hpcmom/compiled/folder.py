"""The folder in which compiled code is kept, and its files."""

import atexit
import hashlib
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hpcmom.errors import SetupError

_DIGEST = hashlib.sha256().digest_size


def read(path: Path) -> bytes | None:
    """What `write` stored. None if the file is missing, or does not match its digest."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    whole = hashlib.sha256(content[_DIGEST:]).digest() == content[:_DIGEST]
    return content[_DIGEST:] if whole else None


def write(path: Path, content: bytes) -> None:
    """Others see the whole file or none."""
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError as error:
        raise unwritable(path.parent, error) from error
    finally:
        partial.unlink(missing_ok=True)


def unwritable(folder: Path, error: OSError) -> SetupError:
    return SetupError(
        f"cannot keep compiled code in {folder}: {error.strerror or error}. "
        "Free some space there, or set HPCMOM_CACHE to another folder"
    )


def choose(name: str) -> Path:
    """The subfolder of this name, in the first place that can be written to."""
    if chosen := os.environ.get("HPCMOM_CACHE"):
        try:
            return _prepare(Path(chosen).absolute() / name)
        except OSError as error:
            raise SetupError(
                f"HPCMOM_CACHE={chosen} cannot hold compiled code ({error.strerror}). "
                "Name a writable folder, or unset it"
            ) from error
    for root in _roots():
        with suppress(OSError):
            return _prepare(root / name)
    try:
        private = Path(tempfile.mkdtemp(prefix="hpcmom-"))
    except OSError as error:
        raise SetupError(
            "found no writable folder for compiled code. Set HPCMOM_CACHE to one"
        ) from error
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return private


def _roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        if value := os.environ.get(variable):
            yield Path(value).absolute() / "hpcmom"
    home = Path(os.path.expanduser("~"))
    if home.is_absolute() and os.path.isdir(home):
        yield home / ".cache" / "hpcmom"
    with suppress(OSError):
        shared = Path(tempfile.gettempdir()) / f"hpcmom-cache-{os.getuid()}"
        shared.mkdir(mode=0o700, exist_ok=True)
        status = shared.lstat()
        # The cache is executed, so a folder that someone else could fill is not used.
        if status.st_uid == os.getuid() and not status.st_mode & 0o022:
            yield shared


def _prepare(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryFile("w", dir=folder) as probe:
        probe.write("probe")
        probe.flush()
    return folder
