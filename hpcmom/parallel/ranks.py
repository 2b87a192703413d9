"""Some ranks, and what they find together."""

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hpcmom.backends.arrays import on_host, taken
from hpcmom.parallel.team import Team
from hpcmom.problem import Array


class Ranks:
    """`comm` is an mpi4py communicator, or None for one process that needs no MPI.

    Every method is collective. Messages go through the host's memory, whatever the device.
    """

    def __init__(self, comm: Any = None) -> None:
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.Get_rank()
        self.size: int = 1 if comm is None else comm.Get_size()

    def sum(self, values: ArrayLike, dtype: type = float) -> Array:
        """The elementwise sum over ranks, as a new array.

        The `dtype` is never taken from the values: numpy's may differ on a rank that has none.
        """
        return self._reduce(values, "SUM", dtype)

    def max(self, values: ArrayLike) -> Array:
        """The elementwise maximum over ranks, as a new array. MPI may drop a NaN."""
        return self._reduce(values, "MAX", float)

    def any(self, flag: object) -> bool:
        return bool(self.max(bool(flag)))

    def greatest(self, values: Array, least: float = -np.inf) -> float:
        """Of all their `values`, which some may lack."""
        return float(self.max(max(values.max(), least) if values.size else least))

    def gather(self, item: Any) -> list[Any]:
        """Every rank's item, in rank order, on all ranks."""
        return [item] if self.size == 1 else self.comm.allgather(item)

    def collect(self, item: Any) -> list[Any]:
        """The same on rank 0, and an empty list on the others."""
        return [item] if self.size == 1 else self.comm.gather(item) or []

    def joined(self, rows: Array) -> Array:
        """Every rank's, one after the other."""
        return np.concatenate(self.gather(on_host(rows)))

    def dealt(self, rank: Array, *tables: Array) -> list[Array]:
        """Sends each row of the `tables` to its `rank`. Returns those that come, in rank order."""
        if self.size == 1:
            return list(tables)
        ends = np.cumsum(np.bincount(rank, minlength=self.size))
        shares = np.split(np.argsort(rank, kind="stable"), ends[:-1])
        received = self.comm.alltoall([taken(tables, own) for own in shares])
        return list(map(np.concatenate, zip(*received, strict=True)))

    def grouped(self, size: int) -> tuple["Ranks", "Ranks"]:
        """In consecutive groups of that `size`: this rank's, and its like in every group."""
        if size in (1, self.size):
            return (Ranks(), self) if size == 1 else (self, Ranks())
        if self.comm.Get_attr(_keyval()) is None:
            self.comm.Set_attr(_keyval(), {})
        known = self.comm.Get_attr(_keyval())
        if size not in known:
            known[size] = [self.comm.Split(colour) for colour in divmod(self.rank, size)]
        return Ranks(known[size][0]), Ranks(known[size][1])

    @contextmanager
    def apart(self) -> Iterator[None]:
        """As `Team.apart`: an error in a body that sends no message is raised on them all."""
        with Team(self.comm) as team, team.apart():
            yield

    def _reduce(self, values: ArrayLike, operation: str, dtype: type) -> Array:
        result: Array = np.array(on_host(values), dtype, order="C")
        if self.size > 1:
            from mpi4py import MPI

            self.comm.Allreduce(MPI.IN_PLACE, result.reshape(-1), getattr(MPI, operation))
        return result


@functools.cache
def _keyval() -> int:
    """Under it a communicator keeps those of its groups, and frees them when it is freed."""
    from mpi4py import MPI

    def free(_: Any, __: int, known: dict[int, list[Any]]) -> None:
        for pair in known.values():
            for comm in pair:
                comm.Free()

    return MPI.Comm.Create_keyval(delete_fn=free)
