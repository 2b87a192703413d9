"""What the pieces have of their boxes' sides: openings to each other, and what is left over."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcmom.cutting.faces import INNER, NOTHING, Faces, Pieces, box_spread, second_moments
from hpcmom.cutting.groups import labels, matches, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.cutting.tree import CELL, DEPTH
from hpcmom.problem import Array
from hpcmom.shape import area_vectors


class _Patch(NamedTuple):
    """Parts of planes, as in `Faces`."""

    area: Array
    centre: Array
    span: Array
    spread: Array


class Sides:
    """The `area[piece, side]` and `centre` of what each piece has of its box's sides.

    `of_facet` is the side that each facet lies on, or -1 for a wall.
    """

    def __init__(self, lattice: Lattice, facets: Facets, pieces: Pieces) -> None:
        self._lattice, self._facets, self._pieces = lattice, facets, pieces
        count, _, axes = pieces.boxes.shape
        self._ends = lattice.position(pieces.boxes)
        self._outer = pieces.boxes == np.array([0 * lattice.counts, CELL * lattice.counts])
        widths, middle = np.ptp(self._ends, axis=1), self._ends.mean(axis=1)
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

    @property
    def opening(self) -> Array:
        """Each piece's area towards other boxes."""
        ends = self._outer & ~np.array(self._lattice.periodic)
        ends[..., len(self._lattice.real) :] = True
        return (self.area * ~ends.swapaxes(1, 2).reshape(self.area.shape)).sum(axis=1)

    def _placed(self) -> tuple[Array, Array]:
        """`of_facet`, and each one's area there. A wall along a side of the mesh yields to that."""
        lattice, facets = self._lattice, self._facets
        gaps = np.abs(facets.corners[:, None] - self._ends[facets.piece, :, None]).max(axis=2)
        side = gaps.swapaxes(1, 2).reshape(len(gaps), self._whole.shape[1]).argmin(axis=1)
        axis, upper, every = side // 2, side % 2, np.arange(len(side))
        outermost = self._outer[facets.piece, upper, axis]
        area = area_vectors(facets.corners)[every, axis] * (2 * upper - 1)
        yields = outermost & (gaps[every, upper, axis] < lattice.touching) & (area > 0.0)
        return np.where((facets.solid < 0) | yields, side, -1), area

    def links(self) -> Iterator[Faces]:
        """Between pieces, once each way. Their areas do not revolve."""
        for axis in range(len(self._lattice.real)):
            below, above = self._facing(axis)
            shared = self._shared(axis, below, above)
            for owner, other, side in ((below, above, 2 * axis + 1), (above, below, 2 * axis)):
                surface = np.where(self._outer[below, 1, axis], side, INNER)
                yield self._faces(owner, other, surface, side, shared).only(shared.area > 0.0)

    def _facing(self, axis: int) -> tuple[Array, Array]:
        """All pairs of pieces whose boxes meet across an axis, from below and above."""
        lattice, boxes = self._lattice, self._pieces.boxes
        goes_on = lattice.periodic[axis] | ~self._outer[:, 1, axis]
        below = np.flatnonzero((self.area[:, 2 * axis + 1] > 0.0) & goes_on)
        above = np.flatnonzero(self.area[:, 2 * axis] > 0.0)
        both, count = np.r_[below, above], len(below)
        plane = np.r_[boxes[below, 1, axis], boxes[above, 0, axis]] % (CELL * lattice.counts[axis])
        across = np.delete(boxes[both], axis, axis=2)
        label = labels(plane, *across.sum(axis=1).T)
        lower, upper = matches(label[:count], label[count:])
        pairs, left = np.array([lower, count + upper]), np.ones(len(both), bool)
        left[pairs] = False
        rest, sizes = np.flatnonzero(left), across[:, 1] - across[:, 0]
        if len(rest) and (sizes != sizes[0]).any():
            found = _overlapping(plane[rest], across[rest], np.searchsorted(rest, count))
            pairs = np.hstack([pairs, rest[found]])
        return both[pairs[0]], both[pairs[1]]

    def _shared(self, axis: int, below: Array, above: Array) -> _Patch:
        """What each pair has in common. That is mostly the side of one, and needs no overlay."""
        ends, whole, on = self._ends, self._pieces.whole, np.arange(self._ends.shape[2]) == axis
        span = ends[below].clip(ends[above, :1], ends[above, 1:]) * ~on
        widths, cut = span[:, 1] - span[:, 0], ~(whole[below] & whole[above])
        found = _Patch((widths + on).prod(axis=1), span.mean(axis=1), span, box_spread(widths))
        both, unlike = ((above, 2 * axis), (below, 2 * axis + 1)), np.zeros(len(below), bool)
        for piece, side in both:
            own = cut & (ends[piece] * ~on == span).all(axis=(1, 2))
            for each, values in zip(found, self._part(piece[own], side), strict=True):
                each[own] = values
        for piece, side in both:
            arms = (found.centre - self.centre[piece, side]) * ~on / np.ptp(ends[piece], axis=1)
            gaps = sums(piece, found.area[:, None] * (arms + on), len(ends))[piece]
            gaps[:, axis] -= self.area[piece, side]
            unlike |= np.abs(gaps).max(axis=1) > NOTHING * self._whole[piece, side]
        least = NOTHING * (widths + on).prod(axis=1)
        for n in np.flatnonzero(unlike & cut):
            common = self._polygon(below[n], 2 * axis + 1) & self._polygon(above[n], 2 * axis)
            found.area[n] = common.area * (common.area > least[n])
            if found.area[n]:
                found.centre[n, ~on], found.spread[n][np.ix_(~on, ~on)] = _moments(common, sum(~on))
        return found

    def rest(self, links: Faces, walls: Faces, near: Array) -> Iterator[Faces]:
        """What the `links` leave: the mesh's sides, and walls where no gas lies beyond.

        Only the cells that are `near` solids have pieces. The areas do not revolve.
        """
        lattice, boxes = self._lattice, self._pieces.boxes
        for side in range(2 * len(lattice.real)):
            (axis, upper), own = divmod(side, 2), links.only(links.side == side)
            area, arms = np.abs(own.vector[:, axis]), own.centre - self.centre[own.owner, side]
            left = self.area[:, side] - sums(own.owner, area, len(boxes))
            moment = sums(own.owner, area[:, None] * arms, len(boxes))
            beyond = boxes[:, 0] >> DEPTH
            beyond[:, axis] = (boxes[:, upper, axis] + upper - 1) >> DEPTH
            outer = self._outer[:, upper, axis] & (not lattice.periodic[axis])
            bare = left > 10 * NOTHING * self._whole[:, side]
            owner = np.flatnonzero(bare & (outer | near.ravel()[lattice.number(beyond)]))
            area, centre, span, spread = self._part(owner, side)
            shrunk = (left[owner] / area)[:, None, None] ** (2 / (boxes.shape[2] - 1))
            centre = centre - moment[owner] / left[owner, None]
            surface, closed = np.full(len(owner), side), ~outer[owner]
            surface[closed] = self._nearest(walls, beyond[owner[closed]])
            patch = _Patch(left[owner], centre, span, spread * shrunk)
            yield self._faces(owner, np.full(len(owner), -1), surface, side, patch)

    def _nearest(self, walls: Faces, cells: Array) -> Array | int:
        """The surface of the wall that is nearest to each of these cells."""
        if not (len(cells) and len(walls.owner)):
            return 2 * len(self._lattice.real)
        from scipy.spatial import KDTree

        tree = KDTree(self._pieces.cells[walls.owner])
        return walls.surface[tree.query(cells % self._lattice.counts)[1]]

    def _faces(self, owner: Array, other: Array, surface: Array, side: int, patch: _Patch) -> Faces:
        (axis, upper), span, centre = divmod(side, 2), patch.span.copy(), patch.centre.copy()
        centre[:, axis] = span[:, 0, axis] = span[:, 1, axis] = self._ends[owner, upper, axis]
        normal = (np.arange(centre.shape[1]) == axis) * (2.0 * upper - 1.0)
        vector = np.outer(patch.area, normal)
        return Faces(owner, other, surface, vector, centre, span, patch.spread, 0.0 * patch.area)

    def _part(self, owner: Array, side: int) -> _Patch:
        """All that each of these pieces has of one side."""
        facets, axes, area = self._facets, self._ends.shape[2], self.area[owner, side]
        on = np.flatnonzero(self.of_facet == side)
        arms = facets.corners[on] - self.centre[facets.piece[on], side, None]
        seconds = self._facet_area[on, None, None] * second_moments(arms, axes)
        cut = sums(facets.piece[on], seconds, len(self.area))[owner] / area[:, None, None]
        box = box_spread(np.ptp(self._ends[owner], axis=1) * (np.arange(axes) != side // 2))
        spread = np.where(self._pieces.whole[owner, None, None], box, cut)
        return _Patch(area, self.centre[owner, side], self._ends[owner], spread)

    def _polygon(self, piece: int, side: int) -> Any:
        """In the other coordinates; in a plane, as a strip of unit height."""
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


def _overlapping(plane: Array, across: Array, count: Any) -> Array:
    """`[2, pair]`: those of the first so many boxes and of the others that overlap in a plane."""
    import shapely

    corners = np.pad(across + np.c_[[0.25, -0.25]], ((0, 0), (0, 0), (0, 2 - across.shape[2])))
    corners[..., 0] += labels(plane)[:, None] * float(across.max())
    boxes = shapely.box(*corners.reshape(-1, 4).T)
    found = shapely.STRtree(boxes[count:]).query(boxes[:count])
    return np.asarray(found[:, np.lexsort(found[::-1])] + [[0], [count]])


def _moments(region: Any, axes: int) -> tuple[Array, Array]:
    """The centre and the spread of a polygon, along its first so many axes."""
    from hpcmom.cutting.planar import areas, segments

    centre = np.array(region.centroid.coords[0])
    arms = segments(list(areas(region).geoms))[0] - centre
    spread = np.average(second_moments(arms, 3), axis=0, weights=np.linalg.det(arms))
    return centre[:axes], spread[:axes, :axes]
