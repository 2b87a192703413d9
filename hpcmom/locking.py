"""A lock file that keeps processes apart on any shared file system, and that a kill cannot jam.

The system's lock is not enough: on BeeGFS, on Lustre with `localflock` and on NFS with `nolock` it
is local to each node, and some mounts have none. So the holder also rewrites the file every second.
A file that another node left is taken over only once it has stopped changing.
"""

import errno
import fcntl
import itertools
import math
import os
import socket
import struct
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

SILENCE = 10.0
"""Seconds without a change after which a holder on another node is taken to be dead."""
_BEAT = 1.0


class Lock:
    """`alive` says that the last `attempt` met a holder which is surely still running.

    `unsupported` is the reason why the file system gave no lock of its own, if it gave none.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.alive = False
        self.unsupported: str | None = None
        self._file: int | None = None
        self._seen: bytes | None = None
        self._seen_since = math.inf
        self._seen_changing = False

    def attempt(self) -> bool:
        """Takes the lock if it is free. Call it again and again to wait for a dead holder's."""
        if self._create():
            return True
        try:
            return self._remove_if_abandoned() and self._create()
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE):  # released meanwhile
                raise
            return False

    def held(self) -> bool:
        """False too if the file was removed, or taken over while this process stood still."""
        return self._file is not None and self._is_named(self._file)

    def release(self) -> None:
        if self._file is None:
            return
        self._released.set()
        self._beating.join()
        with suppress(OSError):
            if self.held():
                self.path.unlink()
        with suppress(OSError):
            os.close(self._file)
        self._file = None

    def _create(self) -> bool:
        try:
            self._file = file = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
        except FileExistsError:
            return False
        self._take(file, wait=True)  # others lock it only for a look
        node = "unlocked" if self.unsupported else _node()
        self._released = threading.Event()
        _sign(file, node, 0)
        self._beating = threading.Thread(target=self._beat, args=(file, node), daemon=True)
        self._beating.start()
        return True

    def _beat(self, file: int, node: str) -> None:
        for count in itertools.count(1):
            if self._released.wait(_BEAT):
                return
            _sign(file, node, count)

    def _remove_if_abandoned(self) -> bool:
        file = os.open(self.path, os.O_RDWR | os.O_NOFOLLOW)
        try:
            self.alive = not self._take(file, wait=False)
            if self.alive:
                return False
            content = os.read(file, 1024)
            if content != self._seen:
                self._seen_changing = self._seen is not None
                self._seen, self._seen_since = content, time.monotonic()
            died_here = not self.unsupported and content.startswith(f"{_node()}\n".encode())
            if not died_here and time.monotonic() < self._seen_since + SILENCE:
                self.alive = self._seen_changing
                return False
            if self._is_named(file):
                self.path.unlink()
            return True
        finally:
            os.close(file)

    def _take(self, file: int, wait: bool) -> bool:
        """Asks for the system's lock. False if another process has it."""
        try:
            _system_lock(file, wait)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES) and not wait:
                return False
            self.unsupported = error.strerror
        return True

    def _is_named(self, file: int) -> bool:
        try:
            return os.path.samestat(os.fstat(file), os.stat(self.path))
        except OSError as error:
            if error.errno not in (errno.ENOENT, errno.ESTALE):
                raise
            return False


def _system_lock(file: int, wait: bool) -> None:
    """GPFS shares `fcntl` locks among nodes, but not `flock`. Both kinds here go with the file."""
    if sys.platform == "linux":
        whole_file = struct.pack("hhqqi0q", fcntl.F_WRLCK, os.SEEK_SET, 0, 0, 0)
        fcntl.fcntl(file, fcntl.F_OFD_SETLKW if wait else fcntl.F_OFD_SETLK, whole_file)
    else:
        fcntl.flock(file, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))


def _sign(file: int, node: str, count: int) -> None:
    """On a full disk the file may stay empty: the lock is needed there too, to make room."""
    with suppress(OSError):
        os.pwrite(file, f"{node}\nprocess {os.getpid()}\nbeat {count}\n".encode(), 0)
        os.fsync(file)


def _node() -> str:
    """Names the running kernel, whose locks all its processes see."""
    boot = ""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"node {socket.gethostname()!a} {boot}"
