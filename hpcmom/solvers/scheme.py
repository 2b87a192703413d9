"""The discretisation on one rank, whatever a cell holds: moments or nodal values."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from hpcmom.boundaries.faces import Boundaries
from hpcmom.collisions.models import Collision
from hpcmom.errors import NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.problem import Array, Problem
from hpcmom.transport.mesh import Mesh
from hpcmom.transport.schedule import Schedule
from hpcmom.velocity.basis import conserved_weights
from hpcmom.velocity.grid import build_grid, build_nodes

_CHUNK = 1 << 17
"""How many numbers a temporary array over cells may hold."""


class Scheme(ABC):
    """`state[cell]` holds a cell's unknowns, and `net[face]` the moments of its last outward flux.

    `moments(rows)` and `net` use the monomials of degree below `degree`.
    """

    state: Array
    net: Array
    schedule: Schedule

    def __init__(self, problem: Problem, block: Block, degree: int) -> None:
        self.problem, self.block, self.degree = problem, block, degree
        self.order = problem.method.order
        self.grid = build_grid(problem.velocity)
        self.nodes = build_nodes(self.grid)
        self.mesh = Mesh(problem, block.rows, block.columns, self.order)
        self.halo = Halo(block, self.order)
        self.boundaries = Boundaries(self.mesh, self.grid)
        self.conserved_weights = conserved_weights(self.grid, degree)
        self.forced = any(problem.gas.acceleration)
        self.weakened = np.zeros(1, np.bool_)
        """Set once a collision target has lost heat flux; for a rate, in that sweep alone."""
        self.time = 0.0
        """When the boundary data are taken, and what error messages call the time."""

    def sweep(self, step: Collision, dt: float, out: Array) -> None:
        """Collide, close and transport every owned cell over `dt`, in place if `out` is `state`.

        If `step.as_rate`, `state` stays as it is and `out` gets its rate of change, bar the force.
        """
        self.weakened &= not step.as_rate
        try:  # whatever happens here, the neighbours get their halo
            try:
                if self.forced and not step.as_rate:
                    self.accelerate(self.state, self.mesh.owned, step.behind + step.ahead)
            finally:
                self.halo.start(self.mesh.padded(self.state))
            self._visit(step, dt, 0, 1, out)
        finally:
            self.halo.finish()
        for faces in self.boundaries.refresh(self.time, self._velocity):
            self._source_changed(faces)
        self._visit(step, dt, 1, self.schedule.bounds.shape[1] - 1, out)

    def chunks(self, cells: Array, per_cell: int = 0) -> Iterator[Array]:
        """`cells` in pieces small enough to copy."""
        size = max(_CHUNK // max(per_cell, self.state.shape[1]), 8)
        return (cells[start : start + size] for start in range(0, len(cells), size))

    def conserved(self, cells: Array) -> Array:
        """Mass, momentum along x and y, and energy, per volume, shaped `(n, 4)`."""
        parts = [self.moments(self.state[some]) for some in self.chunks(cells)]
        return np.vstack([np.zeros((0, 4)), *(part @ self.conserved_weights for part in parts)])

    def breakdown(self, cell: int, field: str = "") -> NumericalError:
        """The error for a cell that has no Maxwellian or no closure, or no finite `field`."""
        mesh, closure = self.mesh, self.problem.method.closure
        row = cell
        if cell >= mesh.size:
            cell = mesh.face_cell[cell - mesh.size]
        with np.errstate(all="ignore"):
            mass, *momentum, energy = self.conserved(np.array([row]))[0]
            heat = energy - 0.5 * np.sum(np.square(momentum)) / mass
        if field or not np.isfinite(self.state[row]).all():
            cause = f"its {field or 'state'} is not finite"
        elif not (mass > 0.0 and heat > 0.0):
            cause = f"its {'temperature' if mass > 0.0 else 'density'} is not positive"
        else:
            cause = "the velocity grid cannot hold its gas"
        mend = "Widen velocity.range if the gas is hot or fast; raise velocity.nodes if it is cold."
        if closure in ("dg", "grad"):
            mend = f'The {closure} closure does not keep f positive: use "weighted-l2" or "dvm".'
        when = f"t = {self.time * self.problem.time_unit:.6g}"
        return NumericalError(
            f"The scheme broke down in {mesh.locate(cell)} at {when}: {cause}. {mend}"
        )

    def counts(self) -> dict[str, int]:
        """This rank's closure statistics."""
        return {"solves": 0, "iterations": 0, "fallbacks": 0}

    @contextmanager
    def quick_closure(self) -> Iterator[None]:
        """While this lasts, closures stop at their tolerance and do not go on to round-off."""
        yield

    def _velocity(self, cells: Array) -> Array:
        conserved = self.conserved(cells)
        with np.errstate(all="ignore"):  # a broken cell is reported when it is collided
            return np.nan_to_num(conserved[:, 1:3] / conserved[:, :1])

    @abstractmethod
    def stored(self) -> dict[str, Array]:
        """The per-cell arrays that a checkpoint must hold."""

    @abstractmethod
    def equilibrium(self, frames: Array, shares: Array) -> Array:
        """State rows for the sum over `k` of `shares[k]` times the Maxwellian `frames[n, k]`."""

    @abstractmethod
    def moments(self, rows: Array) -> Array:
        """The moments of state rows."""

    @abstractmethod
    def observed(self, cells: Array, step: Collision, force_time: float) -> tuple[Array, int]:
        """Moments of at least degree three, and their bound, after a trial force and collision."""

    @abstractmethod
    def flux_between(self, cells: Array, side: int) -> Array:
        """Moments of the last sweep's flux out through `side` of cells on a periodic seam."""

    @abstractmethod
    def accelerate(self, rows: Array, chosen: Array, time: float) -> None:
        """Let the body force act on `rows[chosen]` for `time`."""

    @abstractmethod
    def force_rate(self, rows: Array) -> Array:
        """The rate of change of state rows under the body force."""

    @abstractmethod
    def slopes(self, cells: Array) -> Array:
        """How much each node takes of a change of the moments, as `[n, function, y, x]`."""

    @abstractmethod
    def _source_changed(self, faces: Array) -> None:
        """The Maxwellians of these boundary faces are new."""

    @abstractmethod
    def _visit(self, step: Collision, dt: float, start: int, stop: int, out: Array) -> None:
        """Run tiles `start` to `stop - 1` of the schedule."""
