"""One rank's cells, with `depth` layers of ghosts, numbered row by row.

A 1D mesh is one row of unit height without ghost rows.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.problem import Array, Axis, Problem

GAS = -1
_NO_AXIS = Axis(-0.5, 0.5, 1)


class Links(NamedTuple):
    """What kernels know of the mesh.

    `beyond[cell, side]` is the gas cell across that side, or `-1 - face` at a boundary face.
    Cell `n` has the widths `1 / per_x[n % len(per_x)]` and `1 / per_y[n // len(per_x)]`.
    """

    beyond: Array
    per_x: Array
    per_y: Array
    sides: int


class Mesh:
    """The block `rows` by `columns` of the problem's mesh.

    `surface[cell]` is `GAS`, or the index in `surfaces` of the side or solid that the cell lies
    behind. `reach[cell]` counts the faces between a cell and the owned block.
    """

    def __init__(self, problem: Problem, rows: range, columns: range, depth: int) -> None:
        self.problem, self.sides = problem, 2 * len(problem.axes)
        self.axes = (*problem.axes, _NO_AXIS)[:2]
        self.surfaces = (*problem.sides, *(solid.wall for solid in problem.solids))
        self.ghosts = (depth if self.sides == 4 else 0, depth)
        self.inside = tuple(
            slice(g, g + len(own)) for g, own in zip(self.ghosts, (rows, columns), strict=True)
        )
        self.j, far_y = _padded(rows, self.ghosts[0], self.axes[1], problem.periodic[0])
        self.i, far_x = _padded(columns, depth, self.axes[0], problem.periodic[1])
        self.shape = (len(self.j), len(self.i))
        self.owned_shape = (len(rows), len(columns))
        self.size = len(self.j) * len(self.i)
        self.surface = self._surfaces().ravel()
        self.reach = np.add.outer(far_y, far_x).ravel()
        self.owned = self.gas_within(0)

        beyond = np.zeros((self.size, 4), np.int32)
        cells = self.gas_within(depth - 1)
        neighbours = cells[:, None] + self.offsets[: self.sides]
        on_boundary = self.surface[neighbours] != GAS
        index, self.face_side = (np.ascontiguousarray(a) for a in on_boundary.nonzero())
        self.face_cell = cells[index]
        self.face_surface = self.surface[neighbours[on_boundary]]
        neighbours[on_boundary] = -1 - np.arange(len(index))
        beyond[cells] = cells[:, None]
        beyond[cells, : self.sides] = neighbours
        self._x, self.dx = _geometry(self.axes[0], self.i)
        self._y, self.dy = _geometry(self.axes[1], self.j)
        self.links = Links(beyond, 1.0 / self.dx, (self.sides == 4) / self.dy, self.sides)

    @property
    def offsets(self) -> Array:
        """From a cell's number to its neighbour's, by side."""
        return np.array([-1, 1, -self.shape[1], self.shape[1]], np.int32)

    def gas_within(self, reach: int) -> Array:
        return np.flatnonzero((self.surface == GAS) & (self.reach <= reach)).astype(np.int32)

    def seam(self, side: int) -> Array:
        """The owned cells that meet gas across a periodic `side` of the domain."""
        row, column = np.divmod(self.owned, self.shape[1])
        end = side % 2 * (self.axes[side // 2].cells - 1)
        at_end = (self.i[column] if side < 2 else self.j[row]) == end
        return self.owned[at_end & (self.links.beyond[self.owned, side] >= 0)]

    def padded(self, rows: Array) -> Array:
        """A per-cell array as `(rows, columns, k)`, ghosts included."""
        return rows[: self.size].reshape(*self.shape, -1)

    def within_block(self, cells: Array) -> tuple[Array, Array]:
        """The row and column of owned cells, counted without ghosts."""
        row, column = np.divmod(cells, self.shape[1])
        return row - self.ghosts[0], column - self.ghosts[1]

    def centres(self, cells: Array) -> tuple[Array, Array]:
        row, column = np.divmod(cells, self.shape[1])
        return self._x[column], self._y[row]

    def widths(self, cells: Array) -> tuple[Array, Array]:
        row, column = np.divmod(cells, self.shape[1])
        return self.dx[column], self.dy[row]

    def face_geometry(self) -> tuple[Array, Array, Array]:
        """The `x`, `y` and area of every boundary face."""
        (x, y), (dx, dy) = self.centres(self.face_cell), self.widths(self.face_cell)
        along_x, outward = self.face_side < 2, self.face_side % 2 - 0.5
        return x + along_x * outward * dx, y + ~along_x * outward * dy, np.where(along_x, dy, dx)

    def locate(self, cell: int) -> str:
        """A cell's global index and position, in the user's units."""
        row, column = divmod(cell, self.shape[1])
        x, y = (self.problem.length_unit * v for v in (self._x[column], self._y[row]))
        if self.sides == 2:
            return f"cell {self.i[column]} (x = {x:.6g})"
        return f"cell ({self.i[column]}, {self.j[row]}) (x = {x:.6g}, y = {y:.6g})"

    def _surfaces(self) -> Array:
        j, i = self.j[:, None], self.i[None, :]
        surface = np.full(self.shape, GAS, np.int32)
        for index, solid in enumerate(self.problem.solids, self.sides):
            (west, east), (south, north) = solid.columns, solid.rows
            surface[(west <= i) & (i < east) & (south <= j) & (j < north)] = index
        ny, nx = self.problem.shape
        for side, outside in enumerate((i < 0, i >= nx, j < 0, j >= ny)):
            surface[np.broadcast_to(outside, self.shape)] = side
        return surface


def _padded(own: range, ghosts: int, axis: Axis, periodic: bool) -> tuple[Array, Array]:
    """The global index of each padded row or column, and its distance from the owned ones."""
    index = np.arange(own.start - ghosts, own.stop + ghosts)
    far = np.abs(index - index.clip(own.start, own.stop - 1)).astype(np.int8)
    return index % axis.cells if periodic else index, far


def _geometry(axis: Axis, index: Array) -> tuple[Array, Array]:
    index = index.clip(0, axis.cells - 1)
    return axis.centres_at(index), axis.widths(index)
