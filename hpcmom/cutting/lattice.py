"""The grid that is cut, and what cutting it gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from hpcmom.cutting.tree import CELL, DEPTH, LEAF, Tree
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

    Indices and positions are `[n, axis]` with x first. A `tree` may halve its cells. The first
    halving is at their `middles`, if those are given for each real axis. If it has a `window`, a
    range of cells along each axis, only the boxes that touch those are cut.
    """

    real: tuple[Axis, ...]
    periodic: tuple[bool, ...]
    axisymmetric: bool
    middles: tuple[tuple[float, ...], ...] = ()
    tree: Tree | None = None
    window: tuple[tuple[int, int], ...] = ()

    @cached_property
    def edges(self) -> list[Array]:
        return [axis.edges() for axis in (*self.real, NO_AXIS)[: len(self.periodic)]]

    @cached_property
    def lines(self) -> list[Array]:
        """The edges, with the middles between them."""
        found = [np.interp(np.arange(2 * len(e) - 1) / 2, np.arange(len(e)), e) for e in self.edges]
        for lines, middles in zip(found, self.middles, strict=False):
            lines[1::2] = middles
        return found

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

    def touches(self, boxes: Array) -> Array:
        """Whether `boxes[..., end, axis]` touch the window."""
        found = np.ones(boxes.shape[:-2], bool)
        for a, (first, stop) in enumerate(self.window):
            found &= (boxes[..., 1, a] >= first * CELL) & (boxes[..., 0, a] <= stop * CELL)
        return found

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

    def position(self, points: Array) -> Array:
        """Of `points[..., axis]` in a box's units."""
        found, (line, rest) = np.empty(points.shape), np.divmod(points, CELL // 2)
        for a, lines in enumerate(self.lines):
            low, high = lines[line[..., a]], lines.take(line[..., a] + 1, mode="clip")
            found[..., a] = low + (high - low) * (rest[..., a] / (CELL // 2))
        return found

    def points(self, position: Array) -> Array:
        """The inverse. They lie within the mesh."""
        pairs = zip(position.T, self.lines, strict=True)
        found = np.transpose([np.interp(x, lines, np.arange(len(lines))) for x, lines in pairs])
        return np.minimum((found * (CELL // 2)).astype(int), self.counts * CELL - 1)

    def sizes(self, boxes: Array) -> Array:
        """Their widths."""
        return self.position(boxes[:, 1]) - self.position(boxes[:, 0])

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
    """Cutting leaves `full` cells, other nodes of the tree that are `whole`, and pieces of gas in
    the `boxes[piece]` that solids reach.

    Segments or triangles bound each `piece`, with their `corners` as in a `Shape` of the gas. Each
    belongs to a `solid`, or has -1 and lies on its box's side.
    """

    full: Array
    whole: Array
    boxes: Array
    corners: Array
    piece: Array
    solid: Array

    @classmethod
    def none(cls, full: Array, whole: Sequence[int] = ()) -> "Facets":
        axes, none = full.ndim, np.zeros(0, int)
        boxes, corners = np.zeros((0, 2, axes), int), np.zeros((0, axes, axes))
        return cls(full, np.array(whole, int), boxes, corners, none, none)


class Block(NamedTuple):
    """A `box` of cells, or a half of one, which is then a `node` of the tree."""

    box: Array
    node: int = -1

    @classmethod
    def all_of(cls, lattice: Lattice) -> "Block":
        return cls(np.array([0 * lattice.counts, CELL * lattice.counts]))

    def is_wanted(self, lattice: Lattice) -> bool:
        """As in `Lattice.touches`, but quicker for one box."""
        ends = zip(lattice.window, *self.box.tolist(), strict=False)
        return all(high >= first * CELL and low <= stop * CELL for (first, stop), low, high in ends)

    def halves(self, lattice: Lattice) -> tuple[int, list["Block"]]:
        """The axis across which it is divided, and its lower and upper half, unless it has none."""
        (low, high), tree, nodes = self.box, lattice.tree, (-1, -1)
        axis = int(np.argmax(high - low))
        middle = (low[axis] + high[axis]) // (2 * CELL) * CELL
        if high[axis] - low[axis] <= CELL:
            node = self.node if self.node >= 0 else lattice.number(low >> DEPTH)
            if not tree or tree.axis[node] == LEAF:
                return axis, []
            axis, nodes = int(tree.axis[node]), (tree.child[node], tree.child[node] + 1)
            middle = (low[axis] + high[axis]) // 2
        lower, upper = self.box.copy(), self.box.copy()
        lower[1, axis] = upper[0, axis] = middle
        return axis, [Block(lower, nodes[0]), Block(upper, nodes[1])]

    def fill(self, full: Array, whole: list[int]) -> None:
        """Marks it as all gas, as in `Facets`."""
        if self.node >= 0:
            whole.append(self.node)
        else:
            full[tuple(map(slice, *self.box[:, ::-1] >> DEPTH))] = True
