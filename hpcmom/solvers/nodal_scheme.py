"""The discrete velocity method: a cell holds every nodal value."""

import numpy as np

from hpcmom.boundaries.faces import Faces
from hpcmom.collisions.force_on_nodes import NodalForce
from hpcmom.collisions.models import Collision
from hpcmom.collisions.on_nodes import collide_nodes, collide_some
from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.views import aligned_zeros, from_row, lanes, numbers
from hpcmom.errors import NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.scheme import Scheme
from hpcmom.transport.mesh import Links
from hpcmom.transport.of_nodes import WORK_ROWS, Emitted, emit_nodes, update_nodes
from hpcmom.transport.schedule import EMIT, PREPARE, UPDATE, Schedule, plan
from hpcmom.velocity.basis import LOW, WHOLE, Basis, build_basis, project_cells
from hpcmom.velocity.grid import Grid, Nodes, pack, unpack, values_per_cell
from hpcmom.velocity.maxwellian import frames_holding, mixture

_TILE = (8, 1)
_EARLY_CELLS = 128


@kernel
def _visit_tiles(
    step: Collision, grid: Grid, nodes: Nodes, low: Basis, links: Links, faces: Faces,
    schedule: Schedule, start: int, stop: int, dt: float, store: Array, work: Array,
    emitted: Emitted, result: Array, weakened: Array,
) -> int:  # fmt: skip
    """Returns the first cell that has no Maxwellian, or -1."""
    cells, bounds, state, out = schedule.cells, schedule.bounds, lanes(store), lanes(result)
    for tile in range(start, stop):
        last = bounds[PREPARE, tile + 1]
        for first in range(bounds[PREPARE, tile], last if step.frequency else 0, WIDTH):
            some, count = numbers(cells[first:]), min(WIDTH, last - first)
            broken = collide_some(step, grid, nodes, low, state, some, count, out, weakened)
            if broken >= 0:
                return int(broken)
        for n in range(bounds[EMIT, tile], bounds[EMIT, tile + 1]):
            index = cells[n]
            emit_nodes(grid, nodes, low, links, faces, index, dt, state, lanes(work), emitted)
        for n in range(bounds[UPDATE, tile], bounds[UPDATE, tile + 1]):
            index, scale = cells[n], 1.0 if step.as_rate else dt
            update_nodes(nodes, links, emitted, index, scale, from_row(out, index))
    return -1


class NodalScheme(Scheme):
    def __init__(self, problem: Problem, block: Block) -> None:
        super().__init__(problem, block, len(LOW))
        size, faces = values_per_cell(self.grid), len(self.mesh.face_cell)
        self.low = build_basis(self.grid, len(LOW))
        self.state = aligned_zeros(self.mesh.size, size)
        self.schedule = plan(self.mesh, *_TILE, _EARLY_CELLS)
        self.net = np.zeros((faces, self.grid.functions * self.low.size))
        values, entering = (
            aligned_zeros(n, size) for n in (self.order * self.schedule.slots, faces)
        )
        self._emitted = Emitted(self.order, values, self.schedule.slot, entering, self.net)
        self._force = NodalForce(self.grid, self.nodes, problem.gas.acceleration)
        self._work = aligned_zeros(WORK_ROWS, size)

    def _visit(self, step: Collision, dt: float, start: int, stop: int, out: Array) -> None:
        if step.as_rate and not step.frequency and not start:
            out[:] = 0.0
        broken = _visit_tiles(
            step, self.grid, self.nodes, self.low, self.mesh.links, self.boundaries.faces,
            self.schedule, start, stop, dt, self.state, self._work, self._emitted, out,
            self.weakened,
        )  # fmt: skip
        if broken >= 0:
            raise self.breakdown(broken)

    def _source_changed(self, faces: Array) -> None:
        """The kernels read the frames themselves."""

    def stored(self) -> dict[str, Array]:
        return {"values": self.state}

    def equilibrium(self, frames: Array, shares: Array) -> Array:
        return pack(self.grid, mixture(self.grid, frames, shares))

    def moments(self, rows: Array) -> Array:
        out = np.empty((len(rows), self.net.shape[1]))
        project_cells(LOW, self.low, WHOLE, rows, out)
        return out

    def flux_between(self, cells: Array, side: int) -> Array:
        axis, slot = side // 2, self.schedule.slot
        leaving, entering = (
            self._emitted.values[self.order * slot[emitters] + axis * (self.order - 1)]
            for emitters in (cells, cells + self.mesh.offsets[side])
        )
        speed = self.nodes.speed[axis] * (2 * (side % 2) - 1)
        return self.moments(speed * np.where(speed > 0.0, leaving, entering))

    def accelerate(self, rows: Array, chosen: Array, time: float) -> None:
        for some in self.chunks(chosen):
            moved = self._force.shifted(rows[some], time)
            if moved is None:
                raise NumericalError(
                    f"At t = {self.time * self.problem.time_unit:.6g} gas.acceleration has driven "
                    "the gas off the velocity grid. Widen velocity.range."
                )
            rows[some] = moved

    def force_rate(self, rows: Array) -> Array:
        rate = np.empty(rows.shape)
        for some in self.chunks(np.arange(len(rows))):
            rate[some] = self._force.rate(rows[some])
        return rate

    def slopes(self, cells: Array) -> Array:
        """The values themselves, and a little of the Maxwellian where they vanish."""
        frames = frames_holding(self.grid, self.conserved(cells))
        maxwellian = np.nan_to_num(mixture(self.grid, frames[:, None], np.full(1, 0.05)))
        return unpack(self.grid, self.state[cells]) + maxwellian

    def observed(self, cells: Array, step: Collision, force_time: float) -> tuple[Array, int]:
        rows, every = self.state[cells], np.arange(len(cells), dtype=np.int32)
        if force_time:
            self.accelerate(rows, every, force_time)
        if step.frequency and step.behind:
            broken = collide_nodes(
                step, self.grid, self.nodes, self.low, rows, every, rows, self.weakened
            )
            if broken >= 0:
                raise self.breakdown(cells[broken])
        return self.moments(rows), len(LOW)
