"""The closed outline or surface of a solid."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True, eq=False)
class Shape:
    """Its `facets[n, corner]` are segments or triangles between the `points[n, axis]`.

    An outline's points run anticlockwise, and so do a triangle's when seen from outside. The solid
    lies within, unless `invert`.
    """

    points: Array
    facets: Array
    invert: bool = False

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

    def distance_along(self, points: Array) -> Array:
        """From an outline's first point to those nearest to these `points[n, axis]`."""
        import shapely

        return shapely.line_locate_point(shapely.LinearRing(self.points), shapely.points(points))

    def scaled(self, factor: float) -> "Shape":
        return replace(self, points=factor * self.points)

    @cached_property
    def digest(self) -> str:
        arrays = self.points.astype("<f8"), self.facets.astype("<i8"), np.array(self.invert)
        return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shape) and other.digest == self.digest

    def __hash__(self) -> int:
        return hash(self.digest)


def area_vectors(corners: Array) -> Array:
    """Of segments or triangles `[n, corner, axis]`: the outward normal times the length or area."""
    edges = corners[:, 1:] - corners[:, :1]
    if corners.shape[-1] == 2:
        return edges[:, 0, ::-1] * [1.0, -1.0]
    return 0.5 * np.cross(edges[:, 0], edges[:, 1])


def unit(vectors: Array) -> Array:
    """Zero stays zero."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)
