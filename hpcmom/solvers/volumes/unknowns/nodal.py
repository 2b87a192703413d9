"""The discrete velocity method: a cell holds every nodal value."""

from typing import Any

import numpy as np

from hpcmom.boundaries.sources import Faces
from hpcmom.closures.field import Refusal
from hpcmom.collisions.models import Collision
from hpcmom.collisions.on_nodes import collide_nodes
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.views import aligned_zeros
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.schedule import PREPARE, plan
from hpcmom.problem import Array
from hpcmom.solvers.volumes.unknowns.base import Unknowns
from hpcmom.transport.emitted import Emitted
from hpcmom.transport.of_nodes import HeldNodes
from hpcmom.transport.step import Flight, transport
from hpcmom.velocity.gaussian import mixture_values
from hpcmom.velocity.grid import pack
from hpcmom.velocity.monomials import LOW
from hpcmom.velocity.projection import moments_of, whole_projection

_TILE_WIDTH = 8
_EARLY_CELLS = 128

_collide, _transport = inner(collide_nodes.py_func), inner(transport.py_func)


@kernel
def _advance(
    collides: bool, gas: Any, weakened: Array, held: HeldNodes, flight: Flight, emitted: Emitted,
    out: Array,
) -> int:  # fmt: skip
    """`Unknowns.advance`, compiled: a tile that stays in cache is too small for Python to call."""
    cells, bounds = flight.schedule.cells, flight.schedule.bounds[PREPARE]
    for tile in range(1, len(bounds) - 1):
        chosen = cells[bounds[tile] : bounds[tile + 1]]
        broken = _collide(*gas, held.values, chosen, out, weakened) if collides else -1
        if broken >= 0:
            return int(broken)
        _transport(held, flight, emitted, tile, out)
    return -1


class NodalValues(Unknowns):
    def __init__(self, mesh: Mesh) -> None:
        super().__init__(mesh, LOW)
        grid, axes = self.grid, len(mesh.axes)
        self.state = aligned_zeros(mesh.size, grid.values)
        self.schedule = plan(mesh, (_TILE_WIDTH,) * (axes - 1) + (1,), _EARLY_CELLS)
        self.emitted = self._emitted(True)
        self._low = whole_projection(grid, LOW)
        self._rows = np.arange(mesh.size, dtype=np.int32)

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

    def relax(
        self, collision: Collision, factors: Array, rows: Array, chosen: Array, out: Array
    ) -> int:
        if self.model.frequency and any(collision):
            gas = self._gas(collision, factors)
            return int(collide_nodes(*gas, rows, chosen, out, self.weakened))
        if collision.as_rate:
            out[chosen] = 0.0
        return -1

    def advance(self, collision: Collision, flight: Flight, out: Array, refuse: Refusal) -> None:
        collides = bool(self.model.frequency and any(collision))
        bounds, gas = self.schedule.bounds[PREPARE], self._gas(collision, self.factors)
        self.rate(self.schedule.cells[bounds[1] : bounds[-1]])
        if collision.as_rate and not collides:
            out[:] = 0.0
        broken = _advance(collides, gas, self.weakened, self.held(), flight, self.emitted, out)
        if broken >= 0:
            raise refuse(broken)

    def _gas(self, collision: Collision, factors: Array) -> tuple[Any, ...]:
        return self.model, collision, self.grid, self.low, *self._low, factors

    def close(self, cells: Array, refuse: Refusal) -> None:
        """They are their own nodal values."""

    def close_sources(self, faces: Faces, changed: Array, refuse: Refusal) -> None:
        """Transport takes the Maxwellians as they are."""

    def held(self) -> HeldNodes:
        return HeldNodes(self.state, self._rows)

    def accelerate(self, rows: Array, chosen: Array, time: float, refuse: Refusal) -> None:
        for some in self.chunks(chosen):
            rows[some] = self._shifted(rows[some], time)

    def force_rate(self, cells: Array) -> Array:
        rates = [self._force.rate(self.state[some]) for some in self.chunks(cells)]
        return np.vstack([self.state[:0], *rates])
