"""The pieces of gas in the cells near solids, and the flat faces that bound them.

A cell that a thin plate divides has a piece on each side, and no face joins the two.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcmom.cutting.groups import bounds, labels, means, runs, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.problem import Array
from hpcmom.shape import area_vectors, unit

_NOTHING = 1e-9
"""A share of a cell's side that is round-off."""
_CRACK, _SPECK = 1e-4, 1e-3
"""A piece is solid if so little of its surface is open, and it fills so little of its cell."""
_FLAT = 0.998
"""Facets make one face if that has so much of their area: an arc of up to 12 degrees."""
_FINENESS = (1.2, 4.0, 12.0)
"""Otherwise they are sorted by their normals, rounded to one over each of these in turn."""

INNER = -1


class Pieces(NamedTuple):
    """Each lies in one of the `cells`, which may be `whole`. The `volume` does not revolve."""

    cells: Array
    whole: Array
    volume: Array
    centre: Array


class Faces(NamedTuple):
    """Each leads from its `owner` to the `other`, or to -1 if it bounds the gas.

    `surface` numbers the sides and then the solids, or is `INNER`; a periodic side has an `other`
    too. `vector` is the outward normal times the area, which does revolve, and `span[n, end, axis]`
    covers the face.
    """

    owner: Array
    other: Array
    surface: Array
    vector: Array
    centre: Array
    span: Array

    @property
    def side(self) -> Array:
        """The one that each faces most nearly."""
        axis = np.abs(self.vector).argmax(axis=1)
        return 2 * axis + (self.vector[np.arange(len(axis)), axis] > 0.0)

    def only(self, chosen: Array) -> "Faces":
        return Faces._make(each[chosen] for each in self)

    @classmethod
    def joined(cls, *several: "Faces") -> "Faces":
        return cls._make(map(np.concatenate, zip(*several, strict=True)))


def pieces_of(lattice: Lattice, facets: Facets, reach: int) -> tuple[Pieces, Faces]:
    """Full cells count as pieces too, if they are within `reach` of another kind."""
    from scipy.ndimage import maximum_filter

    modes = ["wrap" if wraps else "nearest" for wraps in lattice.periodic[::-1]]
    near = maximum_filter(~facets.full, 2 * reach + 1, mode=modes)
    pieces = _measured(lattice, facets, lattice.index(np.flatnonzero(near & facets.full)))
    sides = _Sides(lattice, facets, pieces)
    walls, links = _walls(lattice, facets, sides.of_facet < 0), Faces.joined(*sides.links())
    area, count = np.linalg.norm(links.vector, axis=1), len(pieces.volume)
    surface = sums(facets.piece, np.linalg.norm(area_vectors(facets.corners), axis=1), count)
    widths = lattice.widths(pieces.cells)
    lost = pieces.volume < _SPECK * widths.prod(axis=1)
    lost &= sums(links.owner, area, count) <= _CRACK * surface
    links = links.only(~lost[links.owner] & ~lost[links.other])
    faces = Faces.joined(walls, links := _revolved(lattice, links), *sides.rest(links, walls, near))
    least = _NOTHING * widths.prod(axis=1) / widths.max(axis=1) * lattice.depth_at(pieces.centre)
    faces = faces.only(~lost[faces.owner] & (np.abs(faces.vector).sum(axis=1) > 0.0))
    faces = faces.only((faces.other >= 0) | (np.abs(faces.vector).sum(axis=1) > least[faces.owner]))
    number = np.r_[np.cumsum(~lost) - 1, -1]
    kept = Pieces._make(each[~lost] for each in pieces)
    return kept, faces._replace(owner=number[faces.owner], other=number[faces.other])


def _measured(lattice: Lattice, facets: Facets, full: Array) -> Pieces:
    """The cut pieces, as sums of simplices, and then the `full` cells."""
    count, axes = facets.cells.shape
    origin = facets.corners[np.unique(facets.piece, return_index=True)[1], 0]
    corners = facets.corners - origin[facets.piece, None]
    cones = (area_vectors(corners) * corners[:, 0]).sum(axis=1) / axes
    volume = np.maximum(sums(facets.piece, cones, count), 1e-300)
    moment = sums(facets.piece, cones[:, None] * corners.sum(axis=1), count) / (axes + 1)
    ends = lattice.corner(facets.cells), lattice.corner(facets.cells + 1)
    centre, widths = (origin + moment / volume[:, None]).clip(*ends), lattice.widths(full)
    return Pieces(
        np.r_[facets.cells, full],
        np.arange(count + len(full)) >= count,
        np.r_[volume, widths.prod(axis=1)],
        np.r_[centre, lattice.corner(full) + 0.5 * widths],
    )


def _revolved(lattice: Lattice, faces: Faces) -> Faces:
    return faces._replace(vector=faces.vector * lattice.depth_at(faces.centre)[:, None])


def _walls(lattice: Lattice, facets: Facets, chosen: Array) -> Faces:
    """The `chosen` facets, as few faces as keep their directions."""
    chosen = chosen & area_vectors(facets.corners).any(axis=1)
    corners, piece, solid = facets.corners[chosen], facets.piece[chosen], facets.solid[chosen]
    vector, centre, label = area_vectors(corners), corners.mean(axis=1), labels(piece, solid)
    area = np.linalg.norm(vector, axis=1)
    for fineness in _FINENESS:
        bent = np.linalg.norm(sums(label, vector), axis=1) < _FLAT * sums(label, area)
        label = labels(label, *np.rint(fineness * unit(vector)).astype(int).T * bent[label])
    first = np.unique(label, return_index=True)[1]
    return Faces(
        piece[first],
        np.full(len(first), -1),
        2 * len(lattice.real) + solid[first],
        sums(label, vector * lattice.depth_at(centre)[:, None]),
        means(label, centre, area),
        bounds(label, np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)),
    )


class _Sides:
    """The `area[piece, side]` and `centre` of what each piece has of its cell's sides.

    `of_facet` is the side that each facet lies on, or -1 for a wall.
    """

    def __init__(self, lattice: Lattice, facets: Facets, pieces: Pieces) -> None:
        self._lattice, self._facets, self._pieces = lattice, facets, pieces
        count, axes = pieces.cells.shape
        self._ends = np.stack([lattice.corner(pieces.cells + n) for n in (0, 1)], axis=1)
        gaps = np.abs(facets.corners[:, None] - self._ends[facets.piece, :, None]).max(axis=2)
        side = gaps.swapaxes(1, 2).reshape(len(gaps), 2 * axes).argmin(axis=1)
        axis, upper, every = side // 2, side % 2, np.arange(len(side))
        outermost = pieces.cells[facets.piece, axis] == upper * (lattice.counts[axis] - 1)
        area = area_vectors(facets.corners)[every, axis] * (2 * upper - 1)
        # A wall that lies along a side of the mesh gives way to it.
        yields = outermost & (gaps[every, upper, axis] < lattice.touching) & (area > 0.0)
        self.of_facet = np.where((facets.solid < 0) | yields, side, -1)
        key, area = 2 * axes * facets.piece + side, area * (self.of_facet >= 0)
        self._key = np.where(self.of_facet >= 0, key, -1)
        self._by_key = np.argsort(self._key, kind="stable")
        self._sorted = self._key[self._by_key]
        widths, middle = lattice.widths(pieces.cells), self._ends.mean(axis=1)
        self._whole = np.repeat(widths.prod(axis=1)[:, None] / widths, 2, axis=1)
        arms = facets.corners.mean(axis=1) - middle[facets.piece]
        cut = sums(key, np.c_[area, area[:, None] * arms], 2 * axes * count).reshape(
            count, -1, 1 + axes
        )
        self.area = np.where(pieces.whole[:, None], self._whole, cut[..., 0])
        self.area[self.area < _NOTHING * self._whole] = 0.0
        self.centre = (
            middle[:, None] + cut[..., 1:] / np.where(self.area, self.area, 1.0)[..., None]
        )

    def links(self) -> Iterator[Faces]:
        """Between pieces, once each way. Their areas do not revolve."""
        lattice, cells = self._lattice, self._pieces.cells
        for axis in range(len(lattice.real)):
            lower, upper, step = 2 * axis, 2 * axis + 1, np.arange(cells.shape[1]) == axis
            seam = cells[:, axis] == lattice.counts[axis] - 1
            below = np.flatnonzero((self.area[:, upper] > 0) & (lattice.periodic[axis] | ~seam))
            above = np.flatnonzero(self.area[:, lower] > 0)
            above = above[np.argsort(lattice.number(cells[above]), kind="stable")]
            homes, wanted = lattice.number(cells[above]), lattice.number(cells[below] + step)
            first = np.stack([np.searchsorted(homes, wanted, end) for end in ("left", "right")], 1)
            found, place = runs(first.ravel(), 2 * np.arange(len(below)))
            below, above = below[place], above[found]
            area, centre = self.area[below, upper], self.centre[below, upper]
            apart = (centre - self.centre[above, lower]) / lattice.widths(cells[below])
            unlike = np.abs(area - self.area[above, lower]) > _NOTHING * self._whole[below, upper]
            unlike |= (
                np.abs(apart[:, ~step]).max(axis=1) * area > _NOTHING * self._whole[below, upper]
            )
            unlike |= (np.bincount(below)[below] > 1) | (np.bincount(above)[above] > 1)
            for n in np.flatnonzero(unlike):
                shared = self._patch(below[n], upper) & self._patch(above[n], lower)
                area[n] = shared.area * (shared.area > _NOTHING * self._whole[below[n], upper])
                if area[n]:
                    centre[n, ~step] = shared.centroid.coords[0][: len(step) - 1]
            for owner, other, side in ((below, above, upper), (above, below, lower)):
                surface = np.where(seam[below], side, INNER)
                yield self._faces(owner, other, surface, side, area, centre).only(area > 0.0)

    def rest(self, links: Faces, walls: Faces, near: Array) -> Iterator[Faces]:
        """What the `links` leave: the mesh's sides, and walls where no gas lies beyond."""
        lattice, cells = self._lattice, self._pieces.cells
        area = np.abs(links.vector).sum(axis=1) / np.maximum(lattice.depth_at(links.centre), 1e-300)
        for side in range(2 * len(lattice.real)):
            (axis, upper), own = divmod(side, 2), links.side == side
            arms = links.centre[own] - self.centre[links.owner[own], side]
            taken = sums(
                links.owner[own], area[own, None] * np.c_[np.ones(len(arms)), arms], len(cells)
            )
            left, beyond = self.area[:, side] - taken[:, 0], cells.copy()
            beyond[:, axis] += 2 * upper - 1
            outer = (cells[:, axis] == upper * (lattice.counts[axis] - 1)) & ~np.bool_(
                lattice.periodic[axis]
            )
            bare = left > 10 * _NOTHING * self._whole[:, side]
            owner = np.flatnonzero(bare & (outer | near.ravel()[lattice.number(beyond)]))
            centre = self.centre[owner, side] - taken[owner, 1:] / left[owner, None]
            surface, closed = np.full(len(owner), side), ~outer[owner]
            surface[closed] = self._nearest(walls, beyond[owner[closed]])
            none = np.full(len(owner), -1)
            yield _revolved(lattice, self._faces(owner, none, surface, side, left[owner], centre))

    def _nearest(self, walls: Faces, cells: Array) -> Array | int:
        """The surface of the wall that is nearest to each of these cells."""
        from scipy.spatial import KDTree

        if not (len(cells) and len(walls.owner)):
            return 2 * len(self._lattice.real)
        tree = KDTree(self._pieces.cells[walls.owner])
        return walls.surface[tree.query(cells % self._lattice.counts)[1]]

    def _faces(
        self, owner: Array, other: Array, surface: Array, side: int, area: Array, centre: Array
    ) -> Faces:
        (axis, upper), span, centre = divmod(side, 2), self._ends[owner], centre.copy()
        centre[:, axis] = span[:, 1 - upper, axis] = span[:, upper, axis]
        normal = (np.arange(centre.shape[1]) == axis) * (2.0 * upper - 1.0)
        return Faces(owner, other, surface, np.outer(area, normal), centre, span)

    def _patch(self, piece: int, side: int) -> Any:
        """As a polygon in the other coordinates; in a plane, as a strip of unit height."""
        import shapely

        axes = self._ends.shape[2]
        if self._pieces.whole[piece]:
            corners = self._ends[piece][None]
        else:
            first, stop = np.searchsorted(self._sorted, 2 * axes * piece + side + np.arange(2))
            corners = self._facets.corners[self._by_key[first:stop]]
        across = np.delete(corners, side // 2, axis=2)
        if axes == 2:
            across = np.dstack([across, np.broadcast_to([0.0, 1.0], across.shape[:2])])
        boxes = across.shape[1] == 2
        parts = shapely.box(*across.reshape(-1, 4).T) if boxes else shapely.polygons(across)
        return shapely.union_all(parts[shapely.is_valid(parts) & (shapely.area(parts) > 0.0)])
