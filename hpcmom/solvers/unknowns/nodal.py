"""The discrete velocity method: a cell holds every nodal value."""

import numpy as np

from hpcmom.boundaries.sources import Faces
from hpcmom.closures.field import Refusal
from hpcmom.collisions.models import Collision
from hpcmom.collisions.on_nodes import collide_nodes
from hpcmom.compiled.views import aligned_zeros
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.schedule import plan
from hpcmom.problem import Array
from hpcmom.solvers.unknowns.base import Unknowns
from hpcmom.transport.of_nodes import HeldNodes
from hpcmom.velocity.gaussian import mixture_values
from hpcmom.velocity.grid import build_parts, pack
from hpcmom.velocity.monomials import LOW
from hpcmom.velocity.projection import build_projection, moments_of, unrolled

_TILE_WIDTH = 8
_EARLY_CELLS = 128
_BATCH_VALUES = 1 << 18
"""Enough to hide the cost of calling a kernel, and few enough to stay in cache."""


class NodalValues(Unknowns):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh, LOW)
        grid, axes = self.grid, len(mesh.axes)
        self.state = aligned_zeros(mesh.size, grid.values)
        self.schedule = plan(mesh, (_TILE_WIDTH,) * (axes - 1) + (1,), _EARLY_CELLS)
        self.batch = max(_BATCH_VALUES // (grid.values * _TILE_WIDTH ** (axes - 1)), 1)
        # At second order a cell emits one set of values along each axis.
        second = mesh.problem.method.order == 2
        self.emitted = self._emitted(True, np.arange(2 * axes) // 2 * second)
        self._low = unrolled(grid, LOW), build_projection(grid, LOW, build_parts(grid, False))

    def stored(self) -> dict[str, Array]:
        return {"values": self.state}

    def equilibrium(self, gaussians: Array, shares: Array) -> Array:
        return pack(self.grid, mixture_values(self.grid, gaussians, shares))

    def from_values(self, values: Array) -> Array:
        return values

    def to_values(self, rows: Array, refuse: Refusal) -> Array:
        return rows

    def values(self, cells: Array) -> Array:
        return self.state[cells]

    def moments(self, rows: Array) -> Array:
        return moments_of(*self._low, rows)

    def low_moments(self, rows: Array, refuse: Refusal) -> Array:
        return self.moments(rows)

    def collide(self, collision: Collision, rows: Array, chosen: Array, out: Array) -> int:
        if self.model.frequency and any(collision):
            gas = self.model, collision, self.grid, self.nodes, self.low, *self._low
            return int(collide_nodes(*gas, rows, chosen, out, self.weakened))
        if collision.as_rate:
            out[chosen] = 0.0
        return -1

    def close(self, cells: Array, refuse: Refusal) -> None:
        """They are their own nodal values."""

    def close_sources(self, faces: Faces, changed: Array, refuse: Refusal) -> None:
        """Transport takes the Maxwellians as they are."""

    def held(self) -> HeldNodes:
        return HeldNodes(self.state)

    def accelerate(self, rows: Array, chosen: Array, time: float, refuse: Refusal) -> None:
        for some in self.chunks(chosen):
            rows[some] = self._shifted(rows[some], time)

    def force_rate(self, cells: Array) -> Array:
        rates = [self._force.rate(self.state[some]) for some in self.chunks(cells)]
        return np.vstack([self.state[:0], *rates])
