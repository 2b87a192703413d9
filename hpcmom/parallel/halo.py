"""Non-blocking exchange of ghost cells between blocks."""

import time
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any

import numpy as np

from hpcmom.parallel.decomposition import Block, Cuts
from hpcmom.problem import Array

Window = tuple[slice, ...]
Run = tuple[int, slice, slice]


class Halo:
    """Fills `depth` ghost layers of arrays shaped `(..., ny + 2 depth, nx + 2 depth, ...)`.

    A 1D mesh has no ghost rows. Corners are filled, periodic axes wrap, and a
    block thinner than `depth` is reached across. Ghosts outside the domain are left alone.
    Between `start` and `finish` the owned cells may change: ghosts get the values at `start`.
    """

    def __init__(self, block: Block, depth: int) -> None:
        self._block = block
        ghosts = (0, *[depth] * block.dimensions)[-len(block.shape) :]
        self.shape = tuple(n + 2 * g for n, g in zip(block.shape, ghosts, strict=True))
        links = map(_links, block.cuts, block.position, ghosts, block.periodic)
        self._sources, self._targets = map(self._by_peer, zip(*links, strict=True))
        self._buffers: dict[object, tuple[_Parcels, _Parcels]] = {}
        self._pending: tuple[Array, _Parcels, list[Any]] | None = None
        self.waited = 0.0
        """The CPU seconds spent waiting for other ranks."""

    def fill(self, array: Array) -> None:
        """The whole exchange, with nothing to do meanwhile."""
        self.start(array)
        self.finish()

    def start(self, array: Array) -> None:
        """Packs the owned cells that others need, and posts the messages."""
        if self._pending is not None:
            raise RuntimeError("a halo exchange is already under way")
        key = (array.shape, array.dtype)
        outgoing, incoming = self._buffers.get(key) or self._allocate(array)
        comm = self._block.comm
        requests = [comm.Irecv(data, peer) for peer, data in incoming.messages]
        for window, packed in outgoing.pieces:
            packed[...] = array[window]
        requests += [comm.Isend(data, peer) for peer, data in outgoing.messages]
        self._pending = (array, incoming, requests)

    def finish(self) -> None:
        """Waits for the messages, and unpacks them into the ghost cells."""
        if self._pending is None:
            raise RuntimeError("no halo exchange is under way")
        (array, incoming, requests), self._pending = self._pending, None
        if requests:
            begun = time.thread_time()
            requests[0].Waitall(requests)
            self.waited += time.thread_time() - begun
        for window, packed in incoming.pieces:
            array[window] = packed

    def fill_rows(self, index: Array, rows: Array) -> None:
        """For cells of which only some have one of the `rows`: `index` has its number, or -1.

        A ghost has a row where its owner does.
        """

        def numbers(windows: list[Window]) -> Array:
            found = np.concatenate([index[window].ravel() for window in windows])
            return found[found >= 0]

        comm, own = self._block.comm, self._block.rank
        outgoing = {peer: rows[numbers(windows)] for peer, windows in self._sources.items()}
        requests = [comm.Isend(data, peer) for peer, data in outgoing.items() if peer != own]
        begun = time.thread_time()
        for peer, windows in self._targets.items():
            targets = numbers(windows)
            data = outgoing[own] if peer == own else np.empty((len(targets), rows.shape[1]))
            if peer != own:
                comm.Recv(data, peer)
            rows[targets] = data
        if requests:
            requests[0].Waitall(requests)
            self.waited += time.thread_time() - begun

    def _by_peer(self, along: tuple[list[Run], ...]) -> dict[int, list[Window]]:
        """The local windows shared with each rank, in an order on which both ends agree."""
        windows = defaultdict(list)
        for runs in product(*along):
            position, here, there = zip(*runs, strict=True)
            peer = int(np.ravel_multi_index(position, self._block.blocks))
            if peer != self._block.rank or here != there:
                windows[peer].append(here)
        return windows

    def _allocate(self, array: Array) -> tuple["_Parcels", "_Parcels"]:
        if (given := array.shape[: len(self.shape)]) != self.shape:
            raise ValueError(f"expected {self.shape} cells with ghosts, got {given}")
        rank = self._block.rank
        own = np.empty(sum(array[w].size for w in self._sources.get(rank, ())), array.dtype)
        parcels = (
            _Parcels(self._sources, array, rank, own),
            _Parcels(self._targets, array, rank, own),
        )
        self._buffers[array.shape, array.dtype] = parcels
        return parcels


class _Parcels:
    """One buffer per peer, and a view into it per window. Both directions share `own`."""

    def __init__(self, windows: dict[int, list[Window]], like: Array, rank: int, own: Array):
        self.pieces: list[tuple[Window, Array]] = []
        self.messages: list[tuple[int, Array]] = []
        for peer, group in windows.items():
            shapes = [like[window].shape for window in group]
            ends = np.cumsum([prod(shape) for shape in shapes])
            data = own if peer == rank else np.empty(ends[-1], like.dtype)
            for window, shape, part in zip(group, shapes, np.split(data, ends[:-1]), strict=True):
                self.pieces.append((window, part.reshape(shape)))
            if peer != rank:
                self.messages.append((peer, data.view(np.uint8)))


def _links(cuts: Cuts, me: int, ghost: int, periodic: bool) -> tuple[list[Run], list[Run]]:
    """Along one axis, the runs of cells given and taken, as `(peer, my slice, its slice)`."""
    taken = list(_runs(cuts, me, ghost, periodic))
    given = [
        (peer, source, target)
        for peer in sorted({owner for owner, _, _ in taken})
        for owner, target, source in _runs(cuts, peer, ghost, periodic)
        if owner == me
    ]
    return given, taken


def _runs(cuts: Cuts, part: int, ghost: int, periodic: bool) -> Iterator[Run]:
    """Divides a block with its ghosts by owner: `(owner, slice here, slice at the owner)`."""
    cells, origin = cuts[-1], cuts[part] - ghost
    at, stop = origin, cuts[part + 1] + ghost
    if not periodic:
        at, stop = max(at, 0), min(stop, cells)
    while at < stop:
        cell = at % cells
        owner = bisect_right(cuts, cell) - 1
        count = min(cuts[owner + 1] - cell, stop - at)
        source = cell - cuts[owner] + ghost
        yield owner, slice(at - origin, at - origin + count), slice(source, source + count)
        at += count
