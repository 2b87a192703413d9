"""What goes wrong on reading a file of a results folder, as hpcmom's own errors."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hpcmom.errors import CaseError, HpcmomError, StorageError


@contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """A missing file is a `CaseError`; one whose content makes no sense is a `StorageError`."""
    try:
        yield
    except HpcmomError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        reason = "it does not exist" if isinstance(error, FileNotFoundError) else "no permission"
        raise CaseError(f"cannot read {path}: {reason}") from error
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise StorageError(f"{path} is damaged, or was not written by hpcmom: {error}") from error
