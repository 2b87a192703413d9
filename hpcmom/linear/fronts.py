"""Wavefronts: the items of a graph that can be worked on at once, though their order matters."""

from typing import Any

import numpy as np

from hpcmom.backends.kernels import Kernel
from hpcmom.backends.memory import Lists
from hpcmom.backends.tracing import Span, folded
from hpcmom.problem import Array


def fronts_of(order: Array, neighbours: Lists) -> Array:
    """The longest chain of neighbours that leads to each item, in that `order` of the items."""
    chains = np.zeros(len(order), np.int32)
    _follow(order.astype(np.int32), neighbours, chains)
    return chains - 1


@Kernel
def _follow(order: Any, neighbours: Lists, chains: Any) -> None:
    for item in Span(0, order.rows, order.__getitem__):
        (longest,) = folded(
            neighbours.listed(item), lambda row: np.array([chains[row[0]]]), np.maximum
        )
        chains[item] = longest + 1
