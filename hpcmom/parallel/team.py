"""Makes ranks decide, and fail, together."""

import math
import os
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np

from hpcmom.errors import (
    CaseError,
    DamageError,
    HpcmomError,
    NumericalError,
    SetupError,
    StorageError,
)

T = TypeVar("T")

_KINDS = (CaseError, SetupError, DamageError, StorageError, NumericalError, HpcmomError)
_BALLOT = 4
_PATIENCE = 60.0
_PATIENCE_WITH_A_BUG = 5.0
"""Seconds a failed rank waits to be heard. After a bug the others may be stuck waiting for it."""


def stranded(error: BaseException) -> bool:
    """Whether only this rank knows of `error`. MPI then aborts the others as this one exits."""
    return getattr(error, "_stranded", False)


def _await(request: Any, patience: float = math.inf) -> bool:
    """Spins at first, then naps, so that a long wait leaves the core to a rank with work."""
    begun = time.monotonic()
    while not request.Test():
        waited = time.monotonic() - begun
        if waited > patience:
            return False
        if waited > 0.1:
            time.sleep(min(waited / 200, 0.02))
        else:
            os.sched_yield()
    return True


class Team:
    """The ranks of `comm` (None: one serial process), as a context manager.

    Every vote has the same form and its own communicator. A rank that fails casts one more vote,
    which meets whichever the others cast next, so they all raise the same error there.
    `self.comm` is a private copy of `comm` for everything else.
    """

    def __init__(self, comm: Any) -> None:
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()
        self.comm: Any = comm.Dup() if self.size > 1 else comm
        self._votes: Any = comm.Dup() if self.size > 1 else None
        self._ballot = np.zeros(_BALLOT, np.int32)
        self._settled: BaseException | None = None

    def __enter__(self) -> "Team":
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        if self.size > 1 and (error is None or not stranded(error)):
            self.comm.Free()
            self._votes.Free()

    def vote(self, *flags: int) -> list[int]:
        """The maximum over ranks of up to three integers. Raises if another rank has failed."""
        if self.size == 1:
            return list(flags)
        _await(self._cast((0, *flags)))
        if self._ballot[0]:
            raise self._settle(None)
        return self._ballot[1 : 1 + len(flags)].tolist()

    @contextmanager
    def together(self) -> Iterator[None]:
        """An exception in the body, on any rank, is raised on all of them. May be nested."""
        try:
            yield
        except Exception as error:
            if self.size == 1 or error is self._settled or stranded(error):
                raise
            shared = self._announce(error)
            if shared is error:
                raise
            raise shared from None
        self.vote()

    @contextmanager
    def apart(self) -> Iterator[None]:
        """`together` for a body that sends no message, and in which others may be slow.

        A rank that fails waits for them however long they take, as when they flush a large file.
        """
        failure = None
        try:
            yield
        except Exception as error:
            failure = error
        if self.vote(failure is not None)[0]:
            with self.together():
                if failure is not None:
                    raise failure

    def on_root(self, work: Callable[[], T]) -> T:
        """Calls `work` on rank 0, and gives every rank its result or its exception."""
        with self.together():
            result: Any = work() if self.rank == 0 else None
        return result if self.size == 1 else self._votes.bcast(result)

    @contextmanager
    def first(self, count: int) -> Iterator["Team | None"]:
        """Collective: a team of the first `count` ranks, and None on the others."""
        inside = self.rank < count
        comm = self.comm.Split(inside) if self.size > 1 else self.comm
        with Team(comm) as team:
            yield team if inside else None
        if self.size > 1:
            comm.Free()

    def _cast(self, flags: tuple[int, ...]) -> Any:
        from mpi4py import MPI

        self._ballot[:] = flags + (0,) * (_BALLOT - len(flags))
        return self._votes.Iallreduce(MPI.IN_PLACE, self._ballot, MPI.MAX)

    def _announce(self, error: Exception) -> BaseException:
        patience = _PATIENCE if isinstance(error, HpcmomError) else _PATIENCE_WITH_A_BUG
        if _await(self._cast((1,)), patience):
            return self._settle(error)
        from mpi4py.run import set_abort_status

        set_abort_status(1)
        vars(error)["_stranded"] = True
        return error

    def _settle(self, error: Exception | None) -> BaseException:
        """The error of the lowest rank that failed."""
        reports = self._votes.allgather(None if error is None else self._portable(error))
        first = next(rank for rank, report in enumerate(reports) if report is not None)
        settled = error if error is not None and first == self.rank else reports[first]
        self._settled = settled
        return settled

    def _portable(self, error: Exception) -> Exception:
        for kind in (*_KINDS, MemoryError):
            if isinstance(error, kind):
                return kind(str(error))
        trace = "".join(traceback.format_exception(error))
        return RuntimeError(f"rank {self.rank} failed:\n{trace}")
