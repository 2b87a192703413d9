"""What runs kernels and holds their arrays."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from hpcmom.backends.tracing import Trace
from hpcmom.problem import Array

Launch = Callable[[], None]
Program = Callable[[Sequence[Array]], Launch]
"""A compiled kernel. Given its arrays, it returns a function that runs it on them."""


class Device(ABC):
    name: str
    address = ""
    """On the bus, if it has memory of its own."""
    lanes: int
    """The velocity nodes in a vector."""
    vectors: int
    """The most in a batch. More spread the cost of its sums, but their values must stay in
    cache."""
    visits: int
    """So many elements should be swept at once to keep it busy."""
    breadth: int
    """It takes arrays so many times longer than those that suit a core's cache."""

    def available(self) -> float:
        """The bytes of that memory that are free."""
        return math.inf

    @abstractmethod
    def zeros(self, *shape: int) -> Array: ...

    @abstractmethod
    def put(self, array: Array) -> Array:
        """The array if it is here already, and otherwise a copy."""

    @abstractmethod
    def compiled(self, trace: Trace, dtypes: Sequence[Any]) -> Program: ...
