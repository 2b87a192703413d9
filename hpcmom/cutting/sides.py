"""What the pieces have of their cells' sides: openings to each other, and what is left over."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from hpcmom.cutting.faces import INNER, NOTHING, Faces, Pieces, box_spread, second_moments
from hpcmom.cutting.groups import runs, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.problem import Array
from hpcmom.shape import area_vectors


class Sides:
    """The `area[piece, side]` and `centre` of what each piece has of its cell's sides.

    `of_facet` is the side that each facet lies on, or -1 for a wall.
    """

    def __init__(self, lattice: Lattice, facets: Facets, pieces: Pieces) -> None:
        self._lattice, self._facets, self._pieces = lattice, facets, pieces
        count, axes = pieces.cells.shape
        self._ends = np.stack([lattice.corner(pieces.cells + n) for n in (0, 1)], axis=1)
        widths, middle = lattice.widths(pieces.cells), self._ends.mean(axis=1)
        self._whole = np.repeat(widths.prod(axis=1)[:, None] / widths, 2, axis=1)
        self.of_facet, area = self._placed()
        on = np.flatnonzero(self.of_facet >= 0)
        key = 2 * axes * facets.piece[on] + self.of_facet[on]
        self._keys, self._by_key = np.sort(key), on[np.argsort(key, kind="stable")]
        arms = facets.corners[on].mean(axis=1) - middle[facets.piece[on]]
        cut = sums(key, area[on], self._whole.size).reshape(self._whole.shape)
        moment = sums(key, area[on, None] * arms, self._whole.size).reshape(count, 2 * axes, axes)
        self.area = np.where(
            pieces.whole[:, None], self._whole, cut * (cut > NOTHING * self._whole)
        )
        self.centre = middle[:, None] + moment / np.where(self.area, self.area, 1.0)[..., None]
        self._facet_area = area

    def _placed(self) -> tuple[Array, Array]:
        """`of_facet`, and each one's area there. A wall along a side of the mesh yields to that."""
        lattice, facets = self._lattice, self._facets
        gaps = np.abs(facets.corners[:, None] - self._ends[facets.piece, :, None]).max(axis=2)
        side = gaps.swapaxes(1, 2).reshape(len(gaps), self._whole.shape[1]).argmin(axis=1)
        axis, upper, every = side // 2, side % 2, np.arange(len(side))
        outermost = self._pieces.cells[facets.piece, axis] == upper * (lattice.counts[axis] - 1)
        area = area_vectors(facets.corners)[every, axis] * (2 * upper - 1)
        yields = outermost & (gaps[every, upper, axis] < lattice.touching) & (area > 0.0)
        return np.where((facets.solid < 0) | yields, side, -1), area

    def links(self) -> Iterator[Faces]:
        """Between pieces, once each way. Their areas do not revolve."""
        for axis in range(len(self._lattice.real)):
            below, above = self._facing(axis)
            area, centre = self._shared(axis, below, above)
            seam = self._pieces.cells[below, axis] == self._lattice.counts[axis] - 1
            for owner, other, side in ((below, above, 2 * axis + 1), (above, below, 2 * axis)):
                surface = np.where(seam, side, INNER)
                yield self._faces(owner, other, surface, side, area, centre).only(area > 0.0)

    def _facing(self, axis: int) -> tuple[Array, Array]:
        """All pairs of pieces that reach the same face across an axis, from below and above."""
        lattice, cells = self._lattice, self._pieces.cells
        goes_on = lattice.periodic[axis] | (cells[:, axis] < lattice.counts[axis] - 1)
        below = np.flatnonzero((self.area[:, 2 * axis + 1] > 0.0) & goes_on)
        above = np.flatnonzero(self.area[:, 2 * axis] > 0.0)
        above = above[np.argsort(lattice.number(cells[above]), kind="stable")]
        homes = lattice.number(cells[above])
        wanted = lattice.number(cells[below] + (np.arange(cells.shape[1]) == axis))
        first = np.stack([np.searchsorted(homes, wanted, end) for end in ("left", "right")], 1)
        found, place = runs(first.ravel(), 2 * np.arange(len(below)))
        return below[place], above[found]

    def _shared(self, axis: int, below: Array, above: Array) -> tuple[Array, Array]:
        """The area and centre that each pair has in common. Most have all, and need no overlay."""
        lower, upper, across = 2 * axis, 2 * axis + 1, np.arange(self._ends.shape[2]) != axis
        area, centre = self.area[below, upper], self.centre[below, upper]
        least, widths = NOTHING * self._whole[below, upper], np.ptp(self._ends[below], axis=1)
        apart = np.abs((centre - self.centre[above, lower]) / widths)[:, across].max(axis=1)
        unlike = np.maximum(np.abs(area - self.area[above, lower]), apart * area) > least
        unlike |= (np.bincount(below)[below] > 1) | (np.bincount(above)[above] > 1)
        for n in np.flatnonzero(unlike):
            both = self._patch(below[n], upper) & self._patch(above[n], lower)
            area[n] = both.area * (both.area > least[n])
            if area[n]:
                centre[n, across] = both.centroid.coords[0][: across.sum()]
        return area, centre

    def rest(self, links: Faces, walls: Faces, near: Array) -> Iterator[Faces]:
        """What the `links` leave: the mesh's sides, and walls where no gas lies beyond.

        Only the cells that are `near` solids have pieces. The areas do not revolve.
        """
        lattice, cells = self._lattice, self._pieces.cells
        for side in range(2 * len(lattice.real)):
            (axis, upper), own = divmod(side, 2), links.only(links.side == side)
            area, arms = np.abs(own.vector[:, axis]), own.centre - self.centre[own.owner, side]
            left = self.area[:, side] - sums(own.owner, area, len(cells))
            moment = sums(own.owner, area[:, None] * arms, len(cells))
            beyond = cells + (2 * upper - 1) * (np.arange(cells.shape[1]) == axis)
            outer = cells[:, axis] == upper * (lattice.counts[axis] - 1)
            outer &= not lattice.periodic[axis]
            bare = left > 10 * NOTHING * self._whole[:, side]
            owner = np.flatnonzero(bare & (outer | near.ravel()[lattice.number(beyond)]))
            centre = self.centre[owner, side] - moment[owner] / left[owner, None]
            surface, closed = np.full(len(owner), side), ~outer[owner]
            surface[closed] = self._nearest(walls, beyond[owner[closed]])
            yield self._faces(owner, np.full(len(owner), -1), surface, side, left[owner], centre)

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
        spread = self._spread(owner, side, area)
        return Faces(owner, other, surface, np.outer(area, normal), centre, span, spread)

    def _spread(self, owner: Array, side: int, area: Array) -> Array:
        """That of all which each piece has of this side, shrunk to a face's `area`."""
        facets, axes, whole = self._facets, self._ends.shape[2], self.area[owner, side]
        on = np.flatnonzero(self.of_facet == side)
        arms = facets.corners[on] - self.centre[facets.piece[on], side, None]
        seconds = self._facet_area[on, None, None] * second_moments(arms, axes)
        cut = sums(facets.piece[on], seconds, len(self.area))[owner] / whole[:, None, None]
        box = box_spread(np.ptp(self._ends[owner], axis=1) * (np.arange(axes) != side // 2))
        shrunk = np.abs(area / whole) ** (2 / (axes - 1))
        return np.where(self._pieces.whole[owner, None, None], box, cut) * shrunk[:, None, None]

    def _patch(self, piece: int, side: int) -> Any:
        """As a polygon in the other coordinates; in a plane, as a strip of unit height."""
        import shapely

        axes = self._ends.shape[2]
        if self._pieces.whole[piece]:
            corners = self._ends[piece][None]
        else:
            first, stop = np.searchsorted(self._keys, 2 * axes * piece + side + np.arange(2))
            corners = self._facets.corners[self._by_key[first:stop]]
        across = np.delete(corners, side // 2, axis=2)
        if axes == 2:
            across = np.dstack([across, np.broadcast_to([0.0, 1.0], across.shape[:2])])
        boxes = across.shape[1] == 2
        parts = shapely.box(*across.reshape(-1, 4).T) if boxes else shapely.polygons(across)
        return shapely.union_all(parts[shapely.is_valid(parts) & (shapely.area(parts) > 0.0)])
