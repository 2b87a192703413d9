"""A closure that the user writes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hpcmom.errors import CaseError
from hpcmom.problem import Array

Rules = tuple[Array, ...]


@dataclass(frozen=True, eq=False)
class Closure:
    """`close(moments, nodes, weights)` gives nodal values for a batch of rows of moments.

    All four have the shapes of `hpcmom.close`. The values may be negative.
    """

    name: str
    close: Callable[[Array, Rules, Rules], Array]

    def __post_init__(self) -> None:
        from hpcmom.case.schema import CLOSURES

        if not (isinstance(self.name, str) and self.name.strip() and self.name.isprintable()):
            raise CaseError(f"a Closure's name must be one line of text, not {self.name!r:.60}")
        if self.name in CLOSURES:
            raise CaseError(f"{self.name!r} is a built-in closure; give yours another name")
        if not callable(self.close):
            raise CaseError(
                f"a Closure needs a function close(moments, nodes, weights), not {self.close!r:.60}"
            )

    def __str__(self) -> str:
        return self.name

    def values(self, moments: Array, nodes: Rules, weights: Rules) -> Array:
        """`close`, on copies, and checked for its shape."""
        given = (tuple(map(np.copy, each)) for each in (nodes, weights))
        found = np.asarray(self.close(moments.copy(), *given))
        shape = len(moments), *map(len, nodes[::-1])
        if found.shape != shape or found.dtype.kind not in "fiu":
            raise CaseError(
                f"the closure {self.name!r} must return real values of the shape {shape} for "
                f"{len(moments)} rows of moments, but gave {found.dtype} of the shape {found.shape}"
            )
        return found.astype(float)
