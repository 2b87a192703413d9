"""The grid that is cut, and what cutting it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpcmom.problem import NO_AXIS, Array, Axis
from hpcmom.shape import Shape

_GROWTH, _TOUCHING, _ON_SIDE = 2e-13, 1e-10, 1e-6
"""Shares of the mesh's size. Solids grow a little, so that those that touch leave no gap and no
wall lies exactly on a grid line. Points that are rounded off a side are put back on it."""
_PRECEDENCE = 2e-11
"""Another, by which a solid stands proud of a later one that is flush with it."""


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

    def fitted(self, shapes: Sequence[Shape]) -> list[list[Shape]]:
        """The images of each shape, as they are cut.

        Each outgrows the later ones that it may touch, by more than their blur. So the first of
        two solids owns a face that they share, and rounding leaves no sheet of gas between them.
        """
        images = [shape.images(self.extents, self.periodic) for shape in shapes]
        size, blur = self.touching / _TOUCHING, np.array([shape.blur for shape in shapes])
        reach = [np.hstack([image.extents for image in own]) for own in images]
        low, high = (np.array([end(r, axis=1) for r in reach]) for end in (np.min, np.max))
        inverted, growth = np.array([shape.invert for shape in shapes]), np.zeros(len(shapes))
        for n in reversed(range(len(shapes))):
            step = _PRECEDENCE * size + 2.0 * (blur + blur[n])
            meets = np.maximum(low - high[n], low[n] - high).max(axis=1) <= step
            later = (meets | inverted | inverted[n]) & (np.arange(len(shapes)) > n)
            growth[n] = (growth + step)[later].max(initial=0.0)
        pairs = zip(images, growth, strict=True)
        return [[self._grown(image, more, _GROWTH * size) for image in own] for own, more in pairs]

    def _grown(self, shape: Shape, within: float, everywhere: float) -> Shape:
        """What lies on a side of the mesh leaves it only by the growth `everywhere`."""
        shift = (shape.grown(-1.0 if shape.invert else 1.0).points - shape.points).T
        points = shape.points + within * shift.T
        for along, given, axis in zip(points.T, shape.points.T, self.real, strict=False):
            near = min(_ON_SIDE * (axis.high - axis.low), 0.01 * axis.smallest_width)
            for end in (axis.low, axis.high):
                along[np.abs(given - end) < max(near, shape.blur)] = end
        return replace(shape, points=points + everywhere * shift.T)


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
