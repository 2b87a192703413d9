"""The control volumes of a mesh that solids cut.

A volume is one or more pieces, and is stored in the cell of its largest, its *host*. Those that
are cut or merged, and their neighbours, make up the *band*. All other gas lies in plain cells.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from hpcmom.cutting.faces import INNER, Faces, Pieces
from hpcmom.cutting.groups import bounds, labels, largest, means, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.cutting.merging import WIDEST, least_volume, merged, rounded
from hpcmom.cutting.pieces import pieces_of
from hpcmom.problem import Array, Problem
from hpcmom.shape import Shape

_SHOWN = 1e-6
"""A cell with a smaller share of gas is shown as solid."""


class Volumes:
    """Those near solids, in the order of their hosts' `numbers`, with the `faces` of the `band`.

    `hosts` marks every cell that stores a volume, plain ones too. The `guests` hold gas of another
    cell's volume, which is their `guest_of`. `pieces` lie in the volumes `of_piece`.

    The `volume` is raised to the least that a time step allows if merging cannot, which happens in
    `narrow` gaps. Pieces that only ever share cells with larger ones have no host: they are
    `filled`, and have these centres. The faces of volume `n` begin at `first[n]`.
    """

    def __init__(self, lattice: Lattice, facets: Facets) -> None:
        self.lattice = lattice
        pieces, faces = pieces_of(lattice, facets, WIDEST + 1)
        of = self._house(pieces, *merged(lattice, pieces, faces), facets.full)
        self.pieces, self.of_piece = Pieces._make(each[of >= 0] for each in pieces), of[of >= 0]
        faces = self._between_volumes(faces, of)
        self.cut = (np.bincount(self.of_piece) > 1) | (sums(self.of_piece, ~self.pieces.whole) > 0)
        self.cut[faces.owner[faces.surface >= 2 * len(lattice.real)]] = True
        self.band = self.cut.copy()
        self.band[faces.other[self.cut[faces.owner] & (faces.other >= 0)]] = True
        self.faces = self._closed(self._joined(faces.only(self.band[faces.owner])))
        self.first = np.searchsorted(self.faces.owner, np.arange(len(self.cells) + 1))
        self._measure()

    def _house(self, pieces: Pieces, label: Array, housed: Array, full: Array) -> Array:
        """Find the hosts and guests. Returns each piece's volume, or -1 if that has no host."""
        lattice, numbers = self.lattice, self.lattice.number(pieces.cells)
        share = pieces.volume / lattice.widths(pieces.cells).prod(axis=1)
        host = largest(label, rounded(share) * housed + housed)
        host = host[housed[host]]
        host = host[np.argsort(numbers[host])]
        renumbered = np.full(len(label), -1)
        renumbered[label[host]] = np.arange(len(host))
        of, self.cells, self.numbers = renumbered[label], pieces.cells[host], numbers[host]
        self.hosts = full.copy()
        self.hosts.flat[numbers] = False
        self.hosts.flat[self.numbers] = True
        guest = housed & (share > _SHOWN) & ~self.hosts.flat[numbers]
        self.guests, self.guest_of = pieces.cells[guest], of[guest]
        self.filled = pieces.centre[(of < 0) & (share > _SHOWN)]
        return of

    def _between_volumes(self, faces: Faces, of: Array) -> Faces:
        """From those between pieces. One that leads to a filled piece becomes that one's wall."""
        first_solid = 2 * len(self.lattice.real)
        wall = np.full(len(of), first_solid)
        np.maximum.at(wall, faces.owner, faces.surface)
        other = np.r_[of, -1][faces.other]
        surface = np.where((faces.other >= 0) & (other < 0), wall[faces.other], faces.surface)
        faces = faces._replace(owner=of[faces.owner], other=other, surface=surface)
        return faces.only((faces.owner >= 0) & ((faces.owner != other) | (surface != INNER)))

    def _joined(self, faces: Faces) -> Faces:
        """With one face between two volumes for each side, and in the order of their owners."""
        apart = np.where(faces.other < 0, np.arange(len(faces.other)), -1)
        label = labels(faces.owner, apart, faces.other, faces.surface, faces.side)
        first = np.unique(label, return_index=True)[1]
        length = np.abs(faces.vector).sum(axis=1) / self.lattice.depth_at(faces.centre)
        return faces.only(first)._replace(
            vector=sums(label, faces.vector),
            centre=means(label, faces.centre, length),
            span=bounds(label, faces.span),
        )

    def _closed(self, faces: Faces) -> Faces:
        """Each volume's largest wall takes up the round-off that would stir a gas at rest."""
        gap = sums(faces.owner, faces.vector, len(self.cells))
        gap[:, 1] *= len(self.lattice.real) > 1 and not self.lattice.axisymmetric
        walls = np.flatnonzero(faces.surface >= 2 * len(self.lattice.real))
        walls = walls[largest(faces.owner[walls], np.abs(faces.vector[walls]).sum(axis=1))]
        faces.vector[walls] -= gap[faces.owner[walls]]
        return faces

    def _measure(self) -> None:
        """Also, by face: the `offset` to the other's host and how far `apart` the centres are."""
        lattice, pieces, faces, of = self.lattice, self.pieces, self.faces, self.of_piece
        count, flat = len(self.cells), sums(of, pieces.volume)
        self.centre = means(of, pieces.centre, pieces.volume)
        self.projected = sums(faces.owner, 0.5 * np.abs(faces.vector), count)
        widths = bounds(of, np.stack([lattice.widths(pieces.cells)] * 2, axis=1))[:, 0]
        true = flat * lattice.depth_at(self.centre)
        self.volume = np.maximum(true, least_volume(lattice, self.projected, widths, flat))
        self.narrow = self.volume > 1.001 * true
        outward = sums(faces.owner, faces.vector[:, 1], count)
        self.curvature = outward / self.volume * lattice.axisymmetric
        linked = (faces.other >= 0)[:, None]
        wraps = np.sign(faces.vector).astype(int) * (linked & (faces.surface != INNER)[:, None])
        self.offset = linked * (self.cells[faces.other] - self.cells[faces.owner])
        self.offset += wraps * lattice.counts
        self.apart = linked * (self.centre[faces.other] - self.centre[faces.owner])
        self.apart += wraps * np.diff(lattice.extents).T

    @property
    def extruded(self) -> Array:
        """Whether all walls run along each of the real axes."""
        axes = len(self.lattice.real)
        areas = np.abs(self.faces.vector[self.faces.surface >= 2 * axes]).sum(axis=0)
        return areas[:axes] <= 1e-9 * areas.sum()

    def at(self, numbers: Array) -> Array:
        """The volume of the band that each of these cells hosts, or -1."""
        found = np.searchsorted(self.numbers, numbers)
        same = np.r_[self.numbers, -1][found] == numbers
        return np.where(same & np.r_[self.band, False][found], found, -1)

    def depth(self, order: int) -> int:
        """The layers of ghosts that hold all which a block needs at this order."""
        faces, far = self.faces, np.abs(self.offset).max(initial=1)
        guests = np.abs(self.guests - self.cells[self.guest_of]).max(initial=1)
        if order == 2 and len(self.offset):
            onward = bounds(faces.owner, np.stack([self.offset] * 2, axis=1))
            banded = (faces.other >= 0) & self.band[faces.other]
            twice = self.offset[banded, None] + onward[faces.other[banded]]
            far = max(far + 1, np.abs(twice).max(initial=0))
        return int(max(order, far, guests))


def volumes_of(problem: Problem) -> Volumes | None:
    """None if every solid is a box on grid lines."""
    if not problem.cut:
        return None
    return _cut(lattice_of(problem), problem.shapes)


def lattice_of(problem: Problem) -> Lattice:
    return Lattice(problem.axes, problem.periodic[::-1], problem.axisymmetric)


@lru_cache(maxsize=4)
def _cut(lattice: Lattice, shapes: Sequence[Shape]) -> Volumes:
    return Volumes(lattice, last_facets(lattice, shapes))


def facets_of(lattice: Lattice, shapes: Sequence[Shape]) -> Facets:
    if len(lattice.edges) == 2:
        from hpcmom.cutting.planar import cut
    else:
        from hpcmom.cutting.spatial import cut
    return cut(lattice, shapes)


last_facets = lru_cache(maxsize=1)(facets_of)
"""Volumes and elements are made of the same."""
