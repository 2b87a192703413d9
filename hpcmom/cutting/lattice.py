"""The grid that is cut, and what cutting it gives."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpcmom.problem import NO_AXIS, Array, Axis
from hpcmom.shape import Shape, area_vectors, unit

_GROWTH, _TOUCHING, _ON_SIDE = 2e-13, 1e-10, 1e-6
"""Shares of the mesh's size. Solids grow a little, so that those that touch leave no gap and no
wall lies exactly on a grid line. Points that are rounded off a side are put back on it."""


@dataclass(frozen=True)
class Lattice:
    """A mesh's `real` axes, and whether each is `periodic`. A line has a second one, of one cell.

    Indices and positions are `[n, axis]` with x first.
    """

    real: tuple[Axis, ...]
    periodic: tuple[bool, ...]
    axisymmetric: bool

    @cached_property
    def edges(self) -> list[Array]:
        return [axis.edges() for axis in (*self.real, NO_AXIS)[: len(self.periodic)]]

    @property
    def counts(self) -> Array:
        return np.array([len(edges) - 1 for edges in self.edges])

    @property
    def shape(self) -> tuple[int, ...]:
        """That of an array over the cells, with x last."""
        return tuple(self.counts[::-1].tolist())

    @property
    def extents(self) -> Array:
        return np.array([edges[[0, -1]] for edges in self.edges])

    @property
    def touching(self) -> float:
        """The distance within which things touch."""
        return _TOUCHING * float(np.abs(self.extents[: len(self.real)]).max())

    def number(self, index: Array) -> Array:
        """Each cell's place in a flattened array; periodic axes wrap."""
        return np.ravel_multi_index(tuple(index.T[::-1]), self.shape, mode="wrap")

    def index(self, number: Array) -> Array:
        return np.transpose(np.unravel_index(number, self.shape)[::-1])

    def corner(self, index: Array) -> Array:
        """The position of each cell's lowest one."""
        return np.transpose(list(map(np.take, self.edges, index.T)))

    def widths(self, index: Array) -> Array:
        return self.corner(index + 1) - self.corner(index)

    def depth_at(self, position: Array) -> Any:
        """The circumference if the mesh revolves, or else 1."""
        return 2.0 * np.pi * position[:, 1] if self.axisymmetric else np.ones(len(position))

    def fitted(self, shape: Shape) -> Array:
        """The points of a shape as it is cut."""
        points = shape.points.copy()
        for along, axis in zip(points.T, self.real, strict=False):
            near = min(_ON_SIDE * (axis.high - axis.low), 0.01 * axis.smallest_width)
            for end in (axis.low, axis.high):
                along[np.abs(along - end) < near] = end
        growth = self.touching * _GROWTH / _TOUCHING * (-1.0 if shape.invert else 1.0)
        return points + growth * _point_normals(shape)


class Facets(NamedTuple):
    """Cutting leaves `full` cells, and pieces of gas in the `cells[piece]` that solids reach.

    Segments or triangles bound each `piece`, with their `corners` as in a `Shape` of the gas. Each
    belongs to a `solid`, or has -1 and lies on its cell's side.
    """

    full: Array
    cells: Array
    corners: Array
    piece: Array
    solid: Array


def halves(low: Array, high: Array) -> tuple[int, list[tuple[Array, Array]]]:
    """The axis across which a box of cells is divided, and the ends of its lower and upper half."""
    axis, middle = int(np.argmax(high - low)), (low + high) // 2
    on = np.arange(len(low)) == axis
    return axis, [(low, np.where(on, middle, high)), (np.where(on, middle, low), high)]


def cells_between(low: Array, high: Array) -> tuple[slice, ...]:
    return tuple(map(slice, low[::-1], high[::-1]))


def _point_normals(shape: Shape) -> Array:
    """Means weighted by angle (Thurmer and Wuthrich, J. Graphics Tools 3, 1998)."""
    corners, found = shape.corners, np.zeros(shape.points.shape)
    ahead, behind = (unit(np.roll(corners, step, axis=1) - corners) for step in (-1, 1))
    angles = np.arccos((ahead * behind).sum(axis=2).clip(-1, 1)) + (corners.shape[1] == 2)
    np.add.at(found, shape.facets, angles[..., None] * unit(area_vectors(corners))[:, None])
    return unit(found)
