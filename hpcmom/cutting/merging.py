"""Joins small pieces to their neighbours, so that none needs a shorter time step than a cell.

After Clarke, Salas and Hassan, AIAA J. 24 (1986). The choice rests on the geometry alone.
"""

import heapq
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from hpcmom.cutting.faces import INNER, Faces, Pieces
from hpcmom.cutting.groups import largest, sums
from hpcmom.cutting.lattice import Lattice
from hpcmom.problem import Array

_DRAIN, _SPIN = 1.9, 1.25
"""Molecules may leave a volume, and turn in it, so many times faster than in any cell."""
WIDEST = 3
"""The cells that a volume may span along an axis; one more, if a piece has no other home."""
_GAIN = 0.95
"""A merger must lower the share that is needed to this, which in a narrow gap none does."""


def least_volume(lattice: Lattice, projected: Array, widths: Array, flat: Array) -> Array:
    """With this `projected[..., axis]` area, among cells of these `widths`.

    `flat` is the volume that does not revolve.
    """
    turning = 2.0 * np.pi * flat * lattice.edges[1][:2].mean() * lattice.axisymmetric
    return np.maximum((projected * widths).max(axis=-1) / _DRAIN, turning / _SPIN)


@dataclass
class _Group:
    """Some pieces. It is `housed` if it has the largest piece of some cell."""

    members: list[int]
    volume: float
    flat: float
    projected: Array
    widths: Array
    low: Array
    high: Array
    housed: bool

    def joined(self, other: "_Group", shared: Array) -> "_Group":
        """With one that has the area `shared[axis]` in common with it."""
        return _Group(
            self.members + other.members,
            self.volume + other.volume,
            self.flat + other.flat,
            self.projected + other.projected - shared,
            np.minimum(self.widths, other.widths),
            np.minimum(self.low, other.low),
            np.maximum(self.high, other.high),
            self.housed or other.housed,
        )


def merged(lattice: Lattice, pieces: Pieces, faces: Faces) -> tuple[Array, Array]:
    """A label for each piece's volume, and whether the piece is the largest in its cell.

    The neediest go first, each across its widest opening.
    """
    count, cells, widths = len(pieces.volume), pieces.cells, lattice.sizes(pieces.boxes)
    volume = np.maximum(pieces.volume * lattice.depth_at(pieces.centre), 1e-300)
    projected = sums(faces.owner, 0.5 * np.abs(faces.vector), count)
    label, housed = np.arange(count), np.zeros(count, bool)
    housed[largest(lattice.number(pieces.cells), rounded(pieces.volume))] = True
    inner = faces.only(faces.surface == INNER)
    inner = inner.only(np.argsort(inner.owner, kind="stable"))
    first, groups = np.searchsorted(inner.owner, np.arange(count + 1)), dict[int, _Group]()

    def group(n: int) -> _Group:
        sizes, cell = (volume[n], pieces.volume[n], projected[n], widths[n]), cells[n]
        return groups.get(n) or _Group([n], *sizes, cell, cell, housed[n])

    def need(one: _Group) -> float:
        least = least_volume(lattice, one.projected, one.widths, np.asarray(one.flat))
        return float(rounded(least / one.volume))

    def partner(n: int) -> tuple[int, _Group] | None:
        one, shared = group(n), defaultdict[int, Array](lambda: np.zeros(widths.shape[1]))
        for face in (face for m in one.members for face in range(first[m], first[m + 1])):
            shared[label[inner.other[face]]] += np.abs(inner.vector[face])
        shared.pop(n, None)
        for other in sorted(shared, key=lambda m: (-rounded(shared[m].sum()), shared[m].argmax())):
            both = one.joined(group(other), shared[other])
            span = (both.high - both.low).max() + 1
            helps = span <= WIDEST and need(both) < _GAIN * need(one)
            if helps or (not one.housed and span <= WIDEST + 1):
                return other, both
        return None

    needs = rounded(least_volume(lattice, projected, widths, pieces.volume) / volume)
    waiting = sorted((-needs[n], n) for n in np.flatnonzero((needs > 1.0) | ~housed).tolist())
    while waiting:
        n = heapq.heappop(waiting)[1]
        if (
            label[n] == n
            and (need(group(n)) > 1.0 or not group(n).housed)
            and (found := partner(n))
        ):
            other, groups[found[0]] = found
            label[groups[other].members] = other
            heapq.heappush(waiting, (-need(groups[other]), other))
    return label, housed


def rounded(values: Array) -> Array:
    """To seven digits, so that round-off does not decide between mirror images."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2**23), exponent - 23)
