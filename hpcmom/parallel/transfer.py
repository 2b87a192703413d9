"""Hands cells from their owners under one set of cuts to their owners under another."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from hpcmom.parallel.decomposition import Block, Cuts
from hpcmom.parallel.files import Rows
from hpcmom.parallel.ranks import Ranks
from hpcmom.problem import Array


def transfer(old: Block, source: Array, new: Block, target: Array) -> None:
    """Collective. Fills `target`, shaped `(*new.shape, k)`, from the ranks' `source` arrays.

    Each row of either must be contiguous: rows travel as they lie, so nothing is buffered.
    """
    comm = old.comm
    requests = [comm.Irecv(row, peer) for peer, row in _rows(new, target, old)]
    requests += [comm.Isend(row, peer) for peer, row in _rows(old, source, new)]
    requests[0].Waitall(requests)


class Remote:
    """A table of which each rank has some consecutive `rows`. Indexing it is collective."""

    def __init__(self, ranks: Ranks, rows: Rows) -> None:
        self._ranks, self._values = ranks, rows.values
        self._starts = np.cumsum([0, *ranks.gather(len(rows.values))])

    def __getitem__(self, numbers: Array) -> Array:
        ranks, owner = self._ranks, np.searchsorted(self._starts, numbers, "right") - 1
        asking, place = np.full(len(numbers), ranks.rank), np.arange(len(numbers))
        asking, place, own = ranks.dealt(owner, asking, place, numbers - self._starts[owner])
        place, values = ranks.dealt(asking, place, self._values[own])
        return values[np.argsort(place)]


def _rows(block: Block, array: Array, other: Block) -> Iterator[tuple[int, Array]]:
    """The rows of `array` in pieces, each with the rank that owns it under the `other` cuts."""
    for overlap in product(*map(_overlaps, block.spans, other.cuts)):
        position, window = zip(*overlap, strict=True)
        peer, piece = int(np.ravel_multi_index(position, other.blocks)), array[window]
        for index in np.ndindex(piece.shape[:-2]):
            yield peer, piece[index]


def _overlaps(owned: range, cuts: Cuts) -> Iterator[tuple[int, slice]]:
    for part, (low, high) in enumerate(pairwise(cuts)):
        start, stop = max(low, owned.start), min(high, owned.stop)
        if start < stop:
            yield part, slice(start - owned.start, stop - owned.start)
