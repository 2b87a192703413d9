"""Files appear under their final names whole or not at all."""

import errno
import io
import os
import secrets
import socket
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hpcmom.errors import StorageError

_MENDS = {
    **dict.fromkeys((errno.ENOSPC, errno.EDQUOT, errno.EFBIG), "Free some space or quota"),
    errno.ENOENT: "Check that the folder is still there, on a file system that all nodes share",
}


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turns the system's refusal to write `path` into a `StorageError`."""
    try:
        yield
    except OSError as error:
        mend = _MENDS.get(error.errno or 0, "Check the folder, its disk and your quota")
        raise StorageError(
            f"cannot write {path} from {socket.gethostname()}: {error.strerror or error}. "
            f"Earlier files are whole. {mend}, then run again with --resume"
        ) from error


def flush(file: int) -> None:
    """`fsync`, where the file system has one. Many report a full disk only now."""
    try:
        os.fsync(file)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP):
            raise


class Partial:
    """The file in which `path` is built, as one of the processes that write it sees it.

    One process creates it, and the others pass its `name`. The name is never used again: an NFS
    client remembers for up to a minute which file a name meant, though it was renamed since.
    """

    def __init__(self, path: Path, name: str | None = None) -> None:
        self.path, self._owned = path, name is None
        self.name = name or f".{path.name}.partial.{secrets.token_hex(8)}"
        self._place = path.with_name(self.name)
        self._file: io.FileIO | None = None
        self._written: list[tuple[int, int, int]] = []
        if self._owned:
            with writing(path):
                self._file = io.FileIO(self._place, "x")

    def __enter__(self) -> "Partial":
        return self

    def __exit__(self, *details: object) -> None:
        """Removes what a failed write left."""
        with suppress(OSError):
            if self._file:
                self._file.close()
        with suppress(OSError):
            if self._owned:
                self._place.unlink()

    def write(self, position: int, data: bytes | bytearray) -> None:
        rest = memoryview(data)
        with writing(self.path):
            while rest:
                self._file = self._file or io.FileIO(self._place, "r+")
                count = os.pwrite(self._file.fileno(), rest, position + len(data) - len(rest))
                if not count:
                    raise OSError("the file system takes no more")
                rest = rest[count:]
        if data:
            self._written.append((position, len(data), zlib.crc32(data)))

    def close(self) -> None:
        """Puts this process's writes on disk."""
        if self._file:
            with writing(self.path), self._file:
                flush(self._file.fileno())

    def verify(self) -> None:
        """Reads this process's writes back, from the disk if the system will drop its cache."""
        if not self._written:
            return
        with writing(self.path), open(self._place, "rb") as file:
            if hasattr(os, "posix_fadvise"):
                with suppress(OSError):
                    os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            for position, size, checksum in self._written:
                file.seek(position)
                if zlib.crc32(file.read(size)) != checksum:
                    raise OSError("it does not read back as it was written")

    def publish(self, previous: Path | None = None) -> None:
        """Renames it into place. A file that is there is kept as `previous`, if that is given."""
        with writing(self.path):
            if previous is not None:
                with suppress(FileNotFoundError):
                    os.replace(self.path, previous)
            os.replace(self._place, self.path)
        with suppress(OSError):  # not every file system can flush a folder
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)


def write_text(path: Path, text: str) -> None:
    """Replaces `path` with UTF-8 `text`."""
    write_bytes(path, text.encode("utf-8", "backslashreplace"))


def write_bytes(path: Path, data: bytes) -> None:
    with Partial(path) as partial:
        partial.write(0, data)
        partial.close()
        partial.verify()
        partial.publish()
