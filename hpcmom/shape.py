"""The closed outline or surface of a solid."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcmom import limits

Array = NDArray[Any]

_SHARPEST = 1e-4
"""Damps the growth of a corner whose facets nearly fold back on each other."""
_OVERHANG = 1e-6
"""A shape that passes a periodic side by a smaller share of the period ends there."""


@dataclass(frozen=True, eq=False)
class Shape:
    """Its `facets[n, corner]` are segments or triangles between the `points[n, axis]`.

    An outline's points run anticlockwise, and so do a triangle's when seen from outside. The solid
    lies within, unless `invert`. Rounding in its file may have moved the points by its `blur`.
    """

    points: Array
    facets: Array
    invert: bool = False
    blur: float = 0.0

    @classmethod
    def ring(cls, points: Array) -> "Shape":
        """The outline through these points, from the lowest of its leftmost ones."""
        index = np.arange(len(points))
        x, y = (points - points[0]).T
        points = points if x @ np.roll(y, -1) > y @ np.roll(x, -1) else points[::-1]
        points = np.roll(points, -np.lexsort(points.T[::-1])[0], axis=0)
        return cls(points, np.c_[index, np.roll(index, -1)])

    @classmethod
    def box(cls, extents: Array) -> "Shape":
        """With `extents[axis]` from least to greatest, on two axes or three."""
        count = len(extents)
        corners = extents[np.arange(count), np.arange(2**count)[:, None] >> np.arange(count) & 1]
        if count == 2:
            return cls.ring(corners[[0, 1, 3, 2]])
        quads = [[0, 4, 6, 2], [1, 3, 7, 5], [0, 1, 5, 4], [2, 6, 7, 3], [0, 2, 3, 1], [4, 5, 7, 6]]
        return cls(corners, np.array(quads)[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3))

    @property
    def corners(self) -> Array:
        """`[facet, corner, axis]`."""
        return self.points[self.facets]

    @property
    def extents(self) -> Array:
        return np.c_[self.points.min(axis=0), self.points.max(axis=0)]

    def scaled(self, factor: float) -> "Shape":
        return replace(self, points=factor * self.points, blur=factor * self.blur)

    def grown(self, distance: Array | float) -> "Shape":
        """With each facet moved so far along its normal, by least squares at each point.

        Facets are weighted by their angles (Thurmer and Wuthrich, J. Graphics Tools 3, 1998).
        """
        corners, (count, axes) = self.corners, self.points.shape
        ahead, behind = (unit(np.roll(corners, step, axis=1) - corners) for step in (-1, 1))
        angles = np.arccos((ahead * behind).sum(axis=2).clip(-1, 1)) + (axes == 2)
        normals = unit(area_vectors(corners))

        def at_points(values: Array) -> Array:
            weighted = (angles * values[:, None]).ravel()
            return np.bincount(self.facets.ravel(), weighted, count)

        matrix = np.array([[at_points(a * b) for a in normals.T] for b in normals.T]).T
        pull = np.array([at_points(distance * a) for a in normals.T]).T
        shift = np.linalg.solve(matrix + _SHARPEST * np.eye(axes), pull[..., None])[..., 0]
        return replace(self, points=self.points + shift)

    def images(self, extents: Array, periodic: Sequence[bool]) -> list["Shape"]:
        """Itself, and its copies whole periods away that reach into a mesh with these `extents`."""
        each = (
            self._shifts(a, *extents[a]) if wraps else [0.0] for a, wraps in enumerate(periodic)
        )
        shifts = list(islice(product(*each), limits.IMAGES + 1))
        if len(shifts) > limits.IMAGES:
            raise ValueError(
                f"wraps round the periodic sides more than the limit of {limits.IMAGES} times; "
                "shorten it"
            )
        return [replace(self, points=self.points + shift) for shift in shifts]

    def _shifts(self, axis: int, low: float, high: float) -> list[float]:
        """Along one periodic axis. Copies that would just abut are made to overlap."""
        period = high - low
        start, end = (self.extents[axis] - low) / period
        slack = max(_OVERHANG, 2.0 * self.blur / period)
        if start < slack and end > 1.0 - slack and self._is_prism(axis):
            return [0.0]
        period *= 1.0 - 10.0 * slack * (abs(end - start - 1.0) < slack)
        turns = range(1 - math.ceil(end - slack), 1 - math.floor(start + slack))
        return [0.0, *(turn * period for turn in turns[: limits.IMAGES + 1] if turn)]

    def _is_prism(self, axis: int) -> bool:
        """Whether each facet runs along this axis, or lies in one of the shape's two ends."""
        along = np.abs(unit(area_vectors(self.corners))[:, axis]) < 1e-12
        ends = (self.corners[:, :, axis, None] == self.extents[axis]).all(axis=1).any(axis=1)
        return bool((along | ends).all())

    @cached_property
    def digest(self) -> str:
        arrays = self.points.astype("<f8"), self.facets.astype("<i8"), np.array(self.invert)
        return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def distance_along(images: Sequence[Shape], points: Array) -> Array:
    """From an outline's first point to those of its `images` nearest to the `points[n, axis]`."""
    import shapely

    rings, given = shapely.linearrings([image.points for image in images]), shapely.points(points)
    return shapely.line_locate_point(
        rings[shapely.distance(rings[:, None], given).argmin(0)], given
    )


def area_vectors(corners: Array) -> Array:
    """Of segments or triangles `[n, corner, axis]`: the outward normal times the length or area."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[-1] == 2:
        return edges[:, 0, ::-1] * [1.0, -1.0]
    return 0.5 * np.cross(edges[:, 0], edges[:, 1])


def unit(vectors: Array) -> Array:
    """Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
