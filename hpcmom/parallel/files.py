"""Deals the bytes of one file to the ranks, in long aligned stripes that each writes by itself.

Every byte is then written once, and no two ranks write to one page. That needs no file locks and
no coherent caches. MPI-IO is not used: Open MPI's collective writers drop errors, and ROMIO's
lock the file, or read and rewrite the gaps between the ranks' rows.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array

_STRIPE_BYTES = 4 << 20

Piece = tuple[int, Array]
"""A position in the file, and a 2D array whose values follow there in C order."""


class Rows(NamedTuple):
    """A rank's `values[n, column]` of a table of so many rows, and their `numbers` in it."""

    numbers: Array
    values: Array
    total: int

    def none(self) -> "Rows":
        return Rows(self.numbers[:0], self.values[:0], self.total)

    def runs(self) -> Iterator[tuple[int, Array]]:
        """Of consecutive rows: the first one's number, and their values."""
        order = np.argsort(self.numbers)
        for own in np.split(order, np.flatnonzero(np.diff(self.numbers[order]) > 1) + 1):
            if len(own):
                rows = slice(own[0], own[-1] + 1) if (np.diff(own) == 1).all() else own  # no copy
                yield int(self.numbers[own[0]]), np.asarray(self.values[rows], "<f8")


def row_starts(spans: Sequence[range], shape: Sequence[int]) -> Array:
    """The number of the first cell of each row along x, in these `spans` of a mesh."""
    return np.ravel_multi_index(np.ix_(*spans[:-1], spans[-1][:1]), shape)[..., 0]


def rows(array: Array | Rows, block: Block) -> Iterator[tuple[int, Array]]:
    """Each run of consecutive cells in a local `(..., nx, ...)` array: its first cell's number,
    and `(n, k)` values."""
    if isinstance(array, Rows):
        yield from array.runs()
        return
    starts, length = row_starts(block.spans, block.mesh_shape).ravel(), block.shape[-1]
    values = np.asarray(array, "<f8").reshape(len(starts) * length, -1)
    first = np.r_[0, np.flatnonzero(np.diff(starts) > length) + 1]
    yield from zip(starts[first].tolist(), np.split(values, length * first[1:]), strict=True)


def stripes(size: int, pieces: Iterable[Piece], block: Block) -> Iterator[tuple[int, bytearray]]:
    """Collective: `(position, bytes)` for this rank to write, of a file of `size` bytes.

    Every rank gets as many, some perhaps empty. Where `pieces` overlap, the later one counts, and
    then that of the higher rank. Only one turn's bytes are copied at a time.
    """
    count = -(-size // _STRIPE_BYTES)
    firsts = [-(-rank * count // block.size) for rank in range(block.size + 1)]
    plan: dict[int, dict[int, list[Piece]]] = defaultdict(lambda: defaultdict(list))
    for position, values in pieces:
        end = position + values.nbytes
        for stripe in range(position // _STRIPE_BYTES, -(-end // _STRIPE_BYTES)):
            writer = stripe * block.size // count
            plan[stripe - firsts[writer]][writer].append((position, values))

    for turn in range(-(-count // block.size)):
        outgoing = {
            writer: [_clip(piece, (firsts[writer] + turn) * _STRIPE_BYTES) for piece in parts]
            for writer, parts in plan[turn].items()
        }
        stripe = firsts[block.rank] + turn
        start, mine = stripe * _STRIPE_BYTES, stripe < firsts[block.rank + 1]
        content = bytearray(min(_STRIPE_BYTES, size - start) if mine else 0)
        for at, data in _exchange(outgoing, block):
            content[at : at + len(data)] = data
        yield start, content


def _clip(piece: Piece, start: int) -> tuple[int, bytes]:
    """The bytes of `piece` in the stripe that begins at `start`, and their position in it."""
    position, values = piece
    low, high = max(start - position, 0), min(start + _STRIPE_BYTES - position, values.nbytes)
    width = values[0].nbytes
    data = values[low // width : -(-high // width)].tobytes()
    return position + low - start, data[low % width :][: high - low]


def _exchange(
    outgoing: dict[int, list[tuple[int, bytes]]], block: Block
) -> Iterator[tuple[int, bytes]]:
    """What the ranks have for this one, in rank order."""
    if block.size == 1:
        yield from outgoing.get(0, ())
        return
    sending, receiving = np.zeros((2, block.size), np.int8)
    sending[list(outgoing)] = 1
    block.comm.Alltoall(sending, receiving)
    requests = [block.comm.isend(parts, writer) for writer, parts in outgoing.items()]
    for sender in np.flatnonzero(receiving).tolist():
        yield from block.comm.recv(source=sender)
    for request in requests:
        request.wait()
