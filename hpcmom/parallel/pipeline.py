"""Passes values from rank to rank, while all of them work."""

from collections import deque
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hpcmom.parallel.ranks import Ranks
from hpcmom.problem import Array

_TAG, _LEAD = 102, 3
"""A rank gets at most so many steps of time ahead of those that it sends to."""


class Expected(NamedTuple):
    time: int
    rank: int
    shape: tuple[int, ...]


class Pipeline:
    """What is sent at one time is needed at the next. Both ranks take it in the same order.

    Room for a message is posted a step ahead, so that it travels whenever both are within MPI.
    """

    def __init__(self, ranks: Ranks, expected: Iterable[Expected]) -> None:
        self._comm, self._expected = ranks.comm, deque(expected)
        self._arriving: deque[tuple[Any, Array]] = deque()
        self._leaving: deque[tuple[int, Any]] = deque()

    def begin(self, time: float) -> None:
        """The work of that time. An infinite one ends it."""
        while self._expected and self._expected[0].time <= time + 1:
            _, rank, shape = self._expected.popleft()
            values = np.empty(shape)
            self._arriving.append((self._comm.Irecv(values, rank, _TAG), values))
        while self._leaving and (self._leaving[0][0] <= time - _LEAD or self._leaving[0][1].Test()):
            self._leaving.popleft()[1].Wait()

    def receive(self) -> Array:
        request, values = self._arriving.popleft()
        request.Wait()
        return values

    def send(self, time: int, rank: int, values: Array) -> None:
        self._leaving.append((time, self._comm.Isend(np.ascontiguousarray(values), rank, _TAG)))
