"""One step of the discretisation on one rank, whatever a cell holds (Sarna 2020, section 3.2)."""

import numpy as np

from hpcmom.boundaries.faces import Boundaries
from hpcmom.closures.dual import TOLERANCE
from hpcmom.closures.field import Refusal, among
from hpcmom.collisions.models import Collision
from hpcmom.compiled.views import aligned_zeros
from hpcmom.errors import NumericalError
from hpcmom.mesh.band import guests_of
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.schedule import PREPARE
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.problem import Array, Problem
from hpcmom.solvers.volumes.unknowns import unknowns_of
from hpcmom.solvers.volumes.unknowns.base import OffTheGrid
from hpcmom.transport.band import band_step, emit_band, update_band
from hpcmom.transport.centring import EXPLICIT, Centring
from hpcmom.transport.reconstruction import SMOOTH, SMOOTH_IN_FREE_FLIGHT
from hpcmom.transport.step import ENTERING, Flight
from hpcmom.velocity.maxwellian import Primitive, primitive, temperatures


class Scheme:
    """`state[cell]` holds a cell's `unknowns`. Its closures stop at the residual `aim`.

    `net[face]` is the mass, momenta and energy that last left the gas, per time and area.
    """

    def __init__(self, problem: Problem, block: Block, aim: float = TOLERANCE) -> None:
        self.problem, self.block, method = problem, block, problem.method
        self.mesh = mesh = Mesh(problem, block.spans, method.order)
        self.halo = Halo(block, mesh.depth)
        self.unknowns = unknowns_of(mesh, aim)
        self.grid, self.state = self.unknowns.grid, self.unknowns.state
        self.net, self.forced = self.unknowns.emitted.net, bool(self.unknowns.acceleration.any())
        self.boundaries = Boundaries(mesh, self.grid, self.unknowns.jumps, self.unknowns.exact)
        self.time = 0.0
        """When the boundary data are taken, and what error messages call the time."""
        self._work = aligned_zeros(ENTERING + 1, 2 * len(mesh.axes), self.grid.values)
        self._band = mesh.band and band_step(
            mesh.band, self.grid, self.unknowns.turning, self.state
        )

    def step(self, collision: Collision, dt: float, out: Array) -> None:
        """Collide, close and transport every owned cell over `dt`, in place if `out` is `state`.

        If `collision.as_rate`, `out` gets the rate of change of `state`, bar the force's share.
        """
        unknowns, schedule = self.unknowns, self.unknowns.schedule
        unknowns.weakened &= not collision.as_rate
        try:  # whatever happens here, the neighbours get their halo
            try:
                self._accelerate(self.state, self.mesh.owned, collision.behind + collision.ahead)
            finally:
                self.halo.start(self.mesh.padded(self.state))
            unknowns.prepare(collision, schedule.stage(PREPARE, 0), out, self.breakdown)
        finally:
            self.halo.finish()
        faces = self.boundaries.faces
        for changed in self.boundaries.refresh(self.time, self._gas):
            unknowns.close_sources(faces, changed, self.breakdown)
        duration = 1.0 if collision.as_rate else dt
        flight = Flight(
            self.problem.method.order, self.centring(not collision.as_rate), unknowns.turning,
            self.grid, unknowns.nodes, self.mesh.links, faces, schedule, dt, duration, self._work,
        )  # fmt: skip
        if self._band:
            unknowns.prepare(collision, schedule.ahead, out, self.breakdown)
            emit_band(unknowns.held(), flight, unknowns.emitted, self._band)
        unknowns.advance(collision, flight, out, self.breakdown)
        if self._band:
            update_band(flight, unknowns.emitted, self._band, out)

    def fill_guests(self) -> Array:
        """Collective. Copy each volume's state to the cells that it covers, which are returned."""
        if not self.mesh.cut:
            return self.mesh.owned[:0]
        guests, hosts = guests_of(self.mesh, self.mesh.cut)
        self.halo.fill(self.mesh.padded(self.state))
        self.state[guests] = self.state[hosts]
        return guests

    def centring(self, explicit: bool) -> Centring:
        model = self.unknowns.model
        most = (EXPLICIT if explicit else 1.0) * (self.problem.method.order == 2)
        free = not model.frequency or any(surface.empties for surface in self.mesh.surfaces)
        smooth = SMOOTH_IN_FREE_FLIGHT if free and not explicit else SMOOTH
        return Centring(model.frequency, model.omega, self.unknowns.factors, most, smooth)

    def observed(self, cells: Array, lag: float) -> Array:
        """The low moments of some cells, once they have `caught_up`."""
        return self.unknowns.low_moments(self.caught_up(cells, lag), among(cells, self.breakdown))

    def caught_up(self, cells: Array, lag: float) -> Array:
        """A copy of their state, after force and collisions over `lag`."""
        refuse = among(cells, self.breakdown)
        rows, every = self.state[cells], np.arange(len(cells), dtype=np.int32)
        self._accelerate(rows, every, lag, refuse)
        if (broken := self.unknowns.collide_copies(lag, rows, self.mesh.centres(cells))) >= 0:
            raise refuse(broken)
        return rows

    def conserved(self, cells: Array) -> Array:
        """Mass, momenta and energy, per volume, one row for each cell."""
        found = [self.unknowns.conserved(self.state[some]) for some in self.unknowns.chunks(cells)]
        return np.vstack([self.net[:0], *found])

    def temperatures(self, cells: Array) -> Array:
        """The translational and the internal one, as two rows over the cells."""
        unknowns, found = self.unknowns, [np.zeros((2, 0))]
        for moments in (unknowns.moments(self.state[some]) for some in unknowns.chunks(cells)):
            gas = primitive(self.grid, moments @ unknowns.conserved_weights)
            found.append(np.array(temperatures(self.grid, gas, moments)))
        return np.hstack(found)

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
            mend = f'The {closure} closure does not keep f positive: use "split-l2" or "dvm".'
        elif not isinstance(closure, str):
            mend = (
                f"Check that the closure {closure} gives finite values, with about these moments."
            )
        place = f"{mesh.locate(cell)} at {self._when()}"
        return NumericalError(f"The scheme broke down in {place}: {cause}. {mend}")

    def _accelerate(
        self, rows: Array, chosen: Array, time: float, refuse: Refusal | None = None
    ) -> None:
        try:
            if self.forced and time:
                self.unknowns.accelerate(rows, chosen, time, refuse or self.breakdown)
        except OffTheGrid:
            raise NumericalError(
                f"At {self._when()} gas.acceleration has driven the gas off the velocity grid. "
                "Widen velocity.range."
            ) from None

    def _when(self) -> str:
        return f"t = {self.time * self.problem.time_unit:.6g}"

    def _gas(self, cells: Array) -> Primitive:
        """It need not be finite: a broken cell is reported when it is collided."""
        return primitive(self.grid, self.conserved(cells))
