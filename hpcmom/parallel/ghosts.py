"""A rank's share of a list of items, with copies of the other ranks' items that it borders on."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcmom.backends.arrays import on_host
from hpcmom.parallel.ranks import Ranks
from hpcmom.problem import Array

_TAG = 101


class Border(NamedTuple):
    """That `rank` has copies of the items that are `sent`, and owns those that are `received`."""

    rank: int
    sent: Array
    received: Array


class Ghosts(NamedTuple):
    """The first so many items are `owned`. The methods are collective."""

    ranks: Ranks
    owned: int
    borders: Sequence[Border] = ()

    def shared(self, values: Array) -> Array:
        """The same array `[..., item]`, with the owners' values in its copies."""
        comm, requests, arriving = self.ranks.comm, [], []
        for rank, sent, received in self.borders:
            arriving.append(np.empty((*values.shape[:-1], len(received)), values.dtype))
            requests.append(comm.Irecv(arriving[-1], rank, _TAG))
            requests.append(comm.Isend(on_host(values.take(sent, axis=-1)), rank, _TAG))
        for request in requests:
            request.Wait()
        for border, found in zip(self.borders, arriving, strict=True):
            values[..., border.received] = found
        return values

    def extended(self, rows: Array) -> Array:
        """From the rows of the owned items to those of all."""
        if not self.borders:
            return rows
        count = self.owned + sum(len(border.received) for border in self.borders)
        found = np.empty((count, *rows.shape[1:]), rows.dtype, like=rows)
        found[: self.owned] = rows
        return self.shared(found.T).T

    def numbers(self) -> Array:
        """Each item's, among those that all the ranks own."""
        first = sum(self.ranks.gather(self.owned)[: self.ranks.rank])
        return self.extended(first + np.arange(self.owned))

    def united(self, label: Array) -> tuple["Ghosts", Array]:
        """For the unions of owned items with the same `label`; and the union of every item."""
        owned, borders, label = int(label.max(initial=-1)) + 1, [], self.extended(label)
        first = owned
        for rank, sent, received in self.borders:
            theirs, place = np.unique(label[received], return_inverse=True)
            borders.append(Border(rank, np.unique(label[sent]), first + np.arange(len(theirs))))
            label[received], first = first + place, first + len(theirs)
        return Ghosts(self.ranks, owned, borders), label
