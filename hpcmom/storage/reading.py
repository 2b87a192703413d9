"""Opens the files of a results folder, and tells a damaged one from one that is out of reach."""

import io
import os
import socket
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import h5py

from hpcmom.errors import CaseError, DamageError, HpcmomError, StorageError


@contextmanager
def reading(path: Path | str) -> Iterator[None]:
    """Only content that makes no sense is a `DamageError`, never a refusal by the system."""
    try:
        yield
    except HpcmomError:
        raise
    except (FileNotFoundError, PermissionError) as error:
        reason = "it does not exist" if isinstance(error, FileNotFoundError) else "no permission"
        raise CaseError(f"cannot read {path}: {reason}") from error
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        if isinstance(error, OSError) and error.errno:
            raise StorageError(
                f"cannot read {path} from {socket.gethostname()}: {error.strerror}. The file may "
                "well be whole. Check its file system, and try again"
            ) from error
        raise DamageError(f"{path} is damaged, or was not written by hpcmom: {error}") from error


def open_afresh(path: Path) -> BinaryIO:
    """Opens a file that another node may have replaced.

    An NFS client trusts its memory of a name until it sees that the folder has changed, and opening
    the folder makes it look.
    """
    with suppress(OSError):
        os.close(os.open(path.parent, os.O_RDONLY))
    return open(path, "rb")


@contextmanager
def hdf5_file(path: Path | str) -> Iterator[h5py.File]:
    """`path` for `reading`.

    HDF5 gets an open file and not the name. It then asks for no lock, does not mind that this
    process has the file open in another way, and cannot pass off a failed read as bad content.
    """
    with reading(path), _Source(path) as source:
        try:
            with h5py.File(source, "r") as file:
                yield file
        except BaseException as error:
            # h5py's frames hold a property list that refers to `source`. If it lasts until HDF5
            # tidies up, after Python has ended, the process crashes.
            traceback.clear_frames(error.__traceback__)
            raise
        finally:
            if source.failure:
                raise source.failure


class _Source(io.FileIO):
    """Keeps the system's error aside. What cannot be read is zeros, which HDF5 then refuses."""

    def __init__(self, path: Path | str) -> None:
        super().__init__(path)
        self.failure: OSError | None = None
        self._at, self._size = 0, os.fstat(self.fileno()).st_size

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        """A damaged file may point anywhere, so the system is not asked to go there."""
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Any, /) -> int:
        rest = memoryview(buffer).cast("B")
        size = len(rest)
        try:
            while rest and self._at < self._size:
                super().seek(self._at)
                if not (count := super().readinto(rest)):
                    break
                rest, self._at = rest[count:], self._at + count
        except OSError as error:
            self.failure = error.with_traceback(None)  # which would keep HDF5's buffer
        rest[:] = bytes(len(rest))
        return size
