"""The moment method: a cell holds moments, and a closure gives its nodal values."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from hpcmom.closures.field import ClosureField
from hpcmom.closures.newton import TOLERANCE
from hpcmom.collisions.models import Collision
from hpcmom.collisions.on_moments import accelerate_moments, collide_moments
from hpcmom.compiled.views import aligned_zeros
from hpcmom.errors import NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.scheme import Scheme
from hpcmom.transport.of_moments import TILE_WIDTH, WORK_ROWS, Fluxes, emit_moments, update_moments
from hpcmom.transport.schedule import EMIT, PREPARE, UPDATE, plan, stage
from hpcmom.velocity.basis import LOW, WHOLE, build_basis, force_matrix, project_cells
from hpcmom.velocity.grid import values_per_cell
from hpcmom.velocity.maxwellian import FRAME, frames_of, mixture

_TILE_CELLS = 1024
"""Enough to hide the cost of calling a kernel, and few enough for their fluxes to stay in cache."""


class MomentScheme(Scheme):
    """After the mesh's cells, the closure's rows go on with one for each boundary face."""

    def __init__(self, problem: Problem, block: Block, aim: float = TOLERANCE) -> None:
        super().__init__(problem, block, problem.method.moments)
        mesh, faces = self.mesh, len(self.mesh.face_cell)
        counted = np.r_[mesh.reach == 0, np.zeros(faces, np.bool_)]
        self.closure = ClosureField(problem.method.closure, self.degree, self.grid, counted, aim)
        self.state = self.closure.cells.moments
        width = TILE_WIDTH if mesh.sides == 4 else _TILE_CELLS
        self.schedule = plan(mesh, width, _TILE_CELLS // width)
        self.net = aligned_zeros(faces, self.state.shape[1])
        out = aligned_zeros(self.schedule.slots, mesh.sides, self.state.shape[1])
        self._fluxes = Fluxes(out, self.schedule.slot, self.net)
        self._work = aligned_zeros(WORK_ROWS, values_per_cell(self.grid))
        self._seed()

    def _seed(self) -> None:
        """Start every closure from that of the mesh's first Maxwellian, which all ranks know.

        Under `l2` a cold start takes dozens of steps, and most cells begin near this shape.
        """
        x, y = (axis.centres(0, 1) for axis in self.mesh.axes)
        given = self.problem.initial.evaluate(x, y, 0.0)
        frames = frames_of(self.grid, *(np.broadcast_to(value, 1) for value in given))
        one = ClosureField(self.problem.method.closure, self.degree, self.grid, np.zeros(1, bool))
        with suppress(NumericalError):  # the cell itself reports that
            one.close_all(self.equilibrium(frames[None], np.ones(1)), lambda _: NumericalError())
        self.closure.cells.multipliers[:] = self._first_guess = one.cells.multipliers[0]

    def _visit(self, step: Collision, dt: float, start: int, stop: int, out: Array) -> None:
        closure, links, fluxes = self.closure, self.mesh.links, self._fluxes
        for tile in range(start, stop):
            cells = stage(self.schedule, PREPARE, tile)
            # 1 and 2: the discrete Maxwellian, and collisions.
            if (broken := self.collide(step, self.state, closure.cells.frames, cells, out)) >= 0:
                raise self.breakdown(broken)
            # 3: the closure, whose own sums are the fluxes at first order.
            if self.order == 1:
                closure.close(cells, self.breakdown, fluxes.out, fluxes.slot[cells])
            else:
                closure.close(cells, self.breakdown)
            # 4: transport.
            if tile:
                emit_moments(
                    closure.powers, self.order, self.grid, self.nodes, closure.basis,
                    closure.closed, links, self.boundaries.faces, stage(self.schedule, EMIT, tile),
                    dt, self._work, fluxes,
                )  # fmt: skip
                cells = stage(self.schedule, UPDATE, tile)
                update_moments(links, fluxes, cells, 1.0 if step.as_rate else dt, out)

    def collide(
        self, step: Collision, rows: Array, frames: Array, chosen: Array, out: Array
    ) -> int:
        """`collide_moments` on this scheme's grid."""
        return collide_moments(
            step, self.grid, self.nodes, self.degree, rows, frames, chosen, out, self.weakened
        )

    def _source_changed(self, faces: Array) -> None:
        faces = faces[self.boundaries.faces.closed[faces]]
        if len(faces):
            rows, cells = (self.mesh.size + faces).astype(np.int32), self.closure.cells
            cells.frames[rows] = self.boundaries.faces.frames[faces]
            cells.moments[rows] = self.equilibrium(cells.frames[rows, None], np.ones(1))
            # A fixed start leaves no history for a checkpoint to hold.
            cells.multipliers[rows] = self._first_guess
            self.closure.close(rows, self.breakdown)

    def stored(self) -> dict[str, Array]:
        return {"moments": self.state, "multipliers": self.closure.cells.multipliers}

    def counts(self) -> dict[str, int]:
        return self.closure.counts()

    def equilibrium(self, frames: Array, shares: Array) -> Array:
        table, dual = mixture(self.grid, frames, shares, self.degree), self.closure.dual
        return table[:, :, dual.q, dual.p].reshape(len(frames), self.state.shape[1])

    def moments(self, rows: Array) -> Array:
        return rows

    def flux_between(self, cells: Array, side: int) -> Array:
        out, slot, _ = self._fluxes
        return out[slot[cells], side] - out[slot[cells + self.mesh.offsets[side]], side ^ 1]

    def accelerate(self, rows: Array, chosen: Array, time: float) -> None:
        dx, dy = (time * a for a in self.problem.gas.acceleration)
        accelerate_moments(self.degree, self.closure.basis.rows, rows, chosen, dx, dy)

    def force_rate(self, rows: Array) -> Array:
        return rows @ force_matrix(self.grid, self.degree, self.problem.gas.acceleration).T

    def slopes(self, cells: Array) -> Array:
        return self.closure.slopes(cells)

    @contextmanager
    def quick_closure(self) -> Iterator[None]:
        dual, self.closure.dual = self.closure.dual, self.closure.dual._replace(aim=TOLERANCE)
        try:
            yield
        finally:
            self.closure.dual = dual

    def observed(self, cells: Array, step: Collision, force_time: float) -> tuple[Array, int]:
        rows, frames = self.state[cells], np.zeros((len(cells), FRAME))
        every = np.arange(len(cells), dtype=np.int32)
        if force_time:
            self.accelerate(rows, every, force_time)
        if (broken := self.collide(step, rows, frames, every, rows)) >= 0:
            raise self.breakdown(cells[broken])
        if self.degree >= len(LOW):
            return rows, self.degree
        # With M = 3 the heat flux is not among the moments: it is the closure's.
        closure = ClosureField(self.problem.method.closure, self.degree, self.grid, every < 0)
        closure.close_all(rows, lambda n: self.breakdown(cells[n]))
        low = build_basis(self.grid, len(LOW))
        out = np.zeros((len(cells), self.grid.functions * low.size))
        for some in self.chunks(every, values_per_cell(self.grid)):
            project_cells(LOW, low, WHOLE, closure.values(some), out[some[0] : some[-1] + 1])
        return out, len(LOW)
