"""How numba's kernels are keyed in the cache, and how processes take turns to compile them."""

import functools
import hashlib
import os
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from hpcmom.compiled.folder import choose, unwritable
from hpcmom.errors import SetupError
from hpcmom.locking import Lock

CHECKED = os.environ.get("HPCMOM_CHECKED", "0") not in ("", "0")
"""Whether kernels test every index, as the checked stage of CI has them do."""

_KERNEL_PACKAGES = "compiled physics velocity closures collisions boundaries transport"
_LONGEST_WAIT = 900.0
"""Seconds after which a process stops waiting for another, perhaps suspended, to compile."""

Result = TypeVar("Result")


@functools.cache
def configure() -> Path:
    """Picks the cache folder and sends hpcmom's kernels, and nobody else's, to it.

    Call it before the first kernel is decorated.
    """
    from numba import config
    from numba.core.caching import CacheImpl

    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise SetupError("hpcmom's kernels cannot run uncompiled. Unset NUMBA_DISABLE_JIT")
    folder = choose(_fingerprint())
    if _Locator not in CacheImpl._locator_classes:
        CacheImpl._locator_classes.insert(0, _Locator)  # type: ignore[arg-type, unused-ignore]
    return folder


def compile_once(
    label: str, work: Callable[[], Result], on_miss: Callable[[], None] = lambda: None,
    variant: str = "",
) -> Result:  # fmt: skip
    """Calls `work`, which compiles or loads the kernels that `label` and `variant` stand for.

    Of the processes that share the folder, the first compiles. The others sleep until it is done
    and then load side by side. A label has one lock, which dies with its holder. `on_miss` is told
    of the wait.
    """
    folder = configure()
    done = folder / f"{_digest((label + variant).encode())}.ready"
    lock, deadline = (
        Lock(folder / f"{_digest(label.encode())}.lock"),
        time.monotonic() + _LONGEST_WAIT,
    )
    try:
        if not done.exists():
            on_miss()
        while not (done.exists() or lock.attempt() or time.monotonic() > deadline):
            time.sleep(0.1)
        if done.exists():
            lock.release()
            return work()
        result = work()
        done.touch()
        return result
    except OSError as error:
        raise unwritable(folder, error) from error
    finally:
        lock.release()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _fingerprint() -> str:
    """Changes with any kernel's source: numba alone misses an edit to a callee's file."""
    import numba
    from numba.core.registry import cpu_target

    package = Path(__file__).parents[1]
    files = [path for name in _KERNEL_PACKAGES.split() for path in (package / name).rglob("*.py")]
    others = (path for name in ("mesh", "solvers") for path in (package / name).rglob("*.py"))
    files += [path for path in others if b"compiled.jit" in path.read_bytes()]
    processor = cpu_target.target_context.codegen().magic_tuple()  # as in numba's own key
    bounds = numba.config.BOUNDSCHECK  # type: ignore[attr-defined]
    tools = numba.__version__, sys.implementation.cache_tag, bounds
    sources = b"\0".join(path.read_bytes() for path in sorted(files))
    digest = _digest(repr((tools, processor, CHECKED)).encode() + sources)
    return f"{processor[1]}-{digest}"


class _Locator:
    """numba's cache-locator protocol, answering for this package only."""

    def __init__(self, function: Any, source: str) -> None:
        self._function = function
        self._py_file = source

    @classmethod
    def from_function(cls, function: Any, source: str) -> "_Locator | None":
        return cls(function, source) if str(function.__module__).startswith("hpcmom.") else None

    def get_cache_path(self) -> str:
        return str(configure() / self._function.__module__)

    def ensure_cache_path(self) -> None:
        os.makedirs(self.get_cache_path(), exist_ok=True)

    def get_source_stamp(self) -> str:
        return configure().name

    def get_disambiguator(self) -> str:
        return str(self._function.__code__.co_firstlineno)
