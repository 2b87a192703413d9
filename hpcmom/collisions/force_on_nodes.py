"""The body force on nodal values, for the discrete velocity method.

The cell's Maxwellian is moved exactly and the rest is interpolated. The new Maxwellian also takes
up the interpolation's error in mass, momentum and energy.
"""

import numpy as np

from hpcmom.collisions.positivity import KEPT, kept_moments, restore
from hpcmom.compiled.jit import kernel
from hpcmom.compiled.views import lanes, numbers, scratch_numbers
from hpcmom.problem import Array
from hpcmom.velocity.basis import LOW, WHOLE, build_basis, conserved_weights, project_cells
from hpcmom.velocity.grid import Direction, Grid, Nodes, pack, unpack
from hpcmom.velocity.maxwellian import MASS2, frames_holding, mixture


class NodalForce:
    def __init__(self, grid: Grid, nodes: Nodes, acceleration: tuple[float, float]) -> None:
        self.grid, self.nodes, self.acceleration = grid, nodes, np.array(acceleration, float)
        self._low, self._weights = build_basis(grid, len(LOW)), conserved_weights(grid, len(LOW))
        self._matrices: tuple[float, list[Array | None]] = (np.nan, [])

    def shifted(self, rows: Array, time: float) -> Array | None:
        """The values after the force has acted for `time`; None if the grid cannot hold them."""
        conserved = self._conserved(rows)
        rest, change = self._split(rows, conserved, time)
        gain = time * self._gain(conserved)
        gain[:, 3] += 0.5 * conserved[:, 0] * np.sum((time * self.acceleration) ** 2)
        frames = frames_holding(self.grid, conserved + gain - self._conserved(change))
        moved = np.ascontiguousarray(self._values(frames) + rest + change)
        held = np.isfinite(frames[:, MASS2]).all()
        negative = np.flatnonzero(moved.min(axis=1) < 0.0)
        return moved if held and _mend(self.nodes, frames, negative, moved) else None

    def rate(self, rows: Array) -> Array:
        """The limit of `shifted` for a short time, without its mending of signs."""
        conserved = self._conserved(rows)
        time = 1e-3 / np.abs(self.acceleration).max()
        change = self._split(rows, conserved, 0.1 * time)[1] / (0.1 * time)
        gain = time * (self._gain(conserved) - self._conserved(change))
        later, earlier = (
            self._values(frames_holding(self.grid, conserved + g)) for g in (gain, -gain)
        )
        return change + (later - earlier) / (2.0 * time)

    def _conserved(self, rows: Array) -> Array:
        moments = np.empty((len(rows), len(self._weights)))
        project_cells(LOW, self._low, WHOLE, np.ascontiguousarray(rows), moments)
        return moments @ self._weights

    def _gain(self, conserved: Array) -> Array:
        """The force's source of mass, momenta and energy."""
        work = conserved[:, 1:3] @ self.acceleration
        return np.c_[0.0 * work, conserved[:, :1] * self.acceleration, work]

    def _values(self, frames: Array) -> Array:
        return pack(self.grid, mixture(self.grid, frames[:, None], np.ones(1)))

    def _split(self, rows: Array, conserved: Array, time: float) -> tuple[Array, Array]:
        """`f - E`, and its change over `time`."""
        if time != self._matrices[0]:
            pairs = zip((self.grid.x, self.grid.y), time * self.acceleration, strict=True)
            self._matrices = time, [_shift_matrix(d, move) if move else None for d, move in pairs]
        along_x, along_y = self._matrices[1]
        rest = rows - self._values(frames_holding(self.grid, conserved))
        moved = unpack(self.grid, rest)
        moved = moved if along_x is None else moved @ along_x.T
        moved = moved if along_y is None else along_y @ moved
        return rest, pack(self.grid, moved) - rest


def _shift_matrix(direction: Direction, distance: float) -> Array:
    """Takes nodal values of `f(xi)` to those of `f(xi - distance)`, by cubic interpolation."""
    nodes = direction.nodes[: direction.size]
    points, width = nodes - distance, min(4, direction.size)
    first = np.clip(np.searchsorted(nodes, points) - width // 2, 0, len(nodes) - width)
    stencil = first[:, None] + np.arange(width)
    matrix = np.zeros((len(nodes), len(nodes)))
    for k in range(width):
        others = np.delete(nodes[stencil], k, axis=1)
        ratios = (points[:, None] - others) / (nodes[stencil[:, k], None] - others)
        matrix[np.arange(len(nodes)), stencil[:, k]] = ratios.prod(axis=1)
    # Nothing enters from beyond the grid: there, fade the end value out instead of extrapolating.
    for end, inward in ((0, 1), (-1, -2)):
        beyond = (nodes[end] - points) / (nodes[inward] - nodes[end])
        matrix[beyond > 0.0] = 0.0
        matrix[beyond > 0.0, end] = np.maximum(1.0 - beyond[beyond > 0.0], 0.0)
    return matrix


@kernel
def _mend(nodes: Nodes, frames: Array, chosen: Array, rows: Array) -> bool:
    wanted = scratch_numbers(1, KEPT)
    for n in chosen:
        kept_moments(nodes, numbers(frames[n]), lanes(rows[n]), wanted)
        if restore(nodes, numbers(frames[n]), wanted, lanes(rows[n])) == np.inf:
            return False
    return True
