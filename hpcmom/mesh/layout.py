"""One rank's cells, with layers of ghosts, numbered with x running fastest.

There are at least two axes: a 1D mesh is one row of unit height, without ghost rows, whose cells
are their own neighbours along y. Tuples by axis have x first, and array shapes have it last.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcmom.cutting.volumes import volumes_of
from hpcmom.mesh.solids import solid_at
from hpcmom.problem import AXES, NO_AXIS, Array, Axis, Boundary, Problem

GAS = NONE = -1
_SECTIONS = Boundary("", "section")


class Layout:
    """The block of the problem's mesh that has these `spans` along the dimensions of its shape.

    `surface[cell]` is `GAS`, or the index in `surfaces` of the side or solid that the cell lies
    behind. `reach[cell]` counts the faces between a cell and the owned block. `index[axis]` holds
    the global index of each layer of cells. The last of the `surfaces` stands for all sections.

    Where solids `cut` the mesh, a cell is gas if it hosts a volume. `banded[cell]` is that volume's
    number if it belongs to the band.
    """

    def __init__(self, problem: Problem, spans: Sequence[range], order: int) -> None:
        self.problem, self.sides = problem, 2 * len(problem.axes)
        self.axes = (*problem.axes, NO_AXIS)[: len(spans)]
        self.surfaces = (*problem.surfaces, _SECTIONS)
        self.cut, self.order = volumes_of(problem), order
        self.depth = self.cut.depth(order) if self.cut else order
        self.ghosts = tuple(self.depth * (axis is not NO_AXIS) for axis in self.axes)
        layers = map(_padded, spans[::-1], self.ghosts, self.axes, problem.periodic[::-1])
        self.index, distances = zip(*layers, strict=True)
        self.shape = tuple(map(len, self.index[::-1]))
        self.size = math.prod(self.shape)
        self.strides = np.cumprod([1, *self.shape[:0:-1]]).astype(np.int32)
        self.owned_shape = tuple(map(len, spans))
        self.inside = tuple(map(lambda g, n: slice(g, g + n), self.ghosts[::-1], self.owned_shape))
        self.surface = self._surfaces().ravel()
        self.reach = functools.reduce(np.add.outer, distances[::-1]).ravel()
        self.owned = self.gas_within(0)
        inside = [
            index.clip(0, a.cells - 1) for a, index in zip(self.axes, self.index, strict=True)
        ]
        self._centres = [axis.centres_at(i) for axis, i in zip(self.axes, inside, strict=True)]
        self._widths = [axis.widths(i) for axis, i in zip(self.axes, inside, strict=True)]
        self.banded = self._banded()

    def gas_within(self, reach: int) -> Array:
        return np.flatnonzero((self.surface == GAS) & (self.reach <= reach)).astype(np.int32)

    def is_cut(self, cells: Array) -> Array:
        """Whether each hosts a volume that differs from the cell itself."""
        return self._or_banded(np.zeros(len(cells), bool), cells, "cut")

    def layers(self, cells: Array) -> tuple[Array, ...]:
        """By axis, the layer that each cell lies in, counted with the ghosts."""
        return np.unravel_index(cells, self.shape)[::-1]

    def global_index(self, cells: Array) -> list[Array]:
        """By axis, each cell's index in the whole mesh."""
        return list(map(np.take, self.index, self.layers(cells)))

    def padded(self, per_cell: Array) -> Array:
        """An array over the cells as `(*shape, k)`, ghosts included."""
        return per_cell[: self.size].reshape(*self.shape, -1)

    def within_block(self, cells: Array) -> tuple[Array, ...]:
        """Where owned cells lie in an array of the `owned_shape`."""
        return tuple(map(np.subtract, self.layers(cells), self.ghosts))[::-1]

    def centres(self, cells: Array) -> Array:
        """`[axis, cell]`, of their gas."""
        plain = np.array(list(map(np.take, self._centres, self.layers(cells))))
        return self._or_banded(plain.T, cells, "centre").T

    def widths(self, cells: Array) -> Array:
        """`[axis, cell]`."""
        return np.array(list(map(np.take, self._widths, self.layers(cells))))

    def volumes(self, cells: Array) -> Array:
        plain = self.widths(cells).prod(axis=0) * self.depth_at(self.centres(cells))
        return self._or_banded(plain, cells, "volume")

    def depth_at(self, position: Sequence[Array] | Array) -> Any:
        """What areas in the mesh's plane are multiplied by: the circumference, if it revolves."""
        return 2.0 * np.pi * position[1] if self.problem.axisymmetric else 1.0

    def curvature(self, cells: Array) -> Array:
        """One over the radius, or zero if the mesh does not revolve."""
        if not self.problem.axisymmetric:
            return np.zeros(len(cells))
        return self._or_banded(1.0 / self.centres(cells)[1], cells, "curvature")

    def locate(self, cell: int) -> str:
        """A cell's global index and position, in the user's units."""
        real, cells = range(len(self.problem.axes)), np.array([cell])
        index = ", ".join(str(self.index[a][self.layers(cells)[a][0]]) for a in real)
        place = self.problem.length_unit * self.centres(cells)[:, 0]
        position = ", ".join(f"{AXES[a]} = {place[a]:.6g}" for a in real)
        return f"cell {f'({index})' if len(real) > 1 else index} ({position})"

    def _banded(self) -> Array:
        found, gas = np.full(self.size, NONE, np.int32), np.flatnonzero(self.surface == GAS)
        if self.cut:
            found[gas] = self.cut.at(self.cut.lattice.number(np.transpose(self.global_index(gas))))
        return found

    def _or_banded(self, plain: Array, cells: Array, name: str) -> Array:
        """The `plain` rows of some cells, with those of the band from that array of `Volumes`."""
        if self.cut:
            volume = self.banded[cells]
            plain[volume >= 0] = getattr(self.cut, name)[volume[volume >= 0]]
        return plain

    def _surfaces(self) -> Array:
        solid = solid_at(self.problem, *self.index[::-1])
        surface = np.where(solid < 0, GAS, self.sides + solid).astype(np.int32)
        for axis, index in enumerate(self.index):
            for upper, outside in enumerate((index < 0, index >= self.axes[axis].cells)):
                np.moveaxis(surface, -1 - axis, 0)[outside] = 2 * axis + upper
        return surface


def _padded(own: range, ghosts: int, axis: Axis, periodic: bool) -> tuple[Array, Array]:
    """The global index of each layer, ghosts included, and its distance from the owned ones."""
    index = np.arange(own.start - ghosts, own.stop + ghosts)
    far = np.abs(index - index.clip(own.start, own.stop - 1)).astype(np.int8)
    return index % axis.cells if periodic else index, far
