"""Another run's gas as initial data, whatever its mesh, method, velocity grid and units.

Its unknowns are interpolated linearly between its cells' centres, which keeps them realisable.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hpcmom.collisions.models import Collision
from hpcmom.errors import CaseError, NumericalError
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.solids import holds_gas, patches, solid_at
from hpcmom.parallel.team import Team
from hpcmom.problem import Array, Axis, Problem
from hpcmom.solvers.handover import Regridding
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.solver import Solver
from hpcmom.solvers.unknowns import unknowns_of
from hpcmom.solvers.unknowns.base import Unknowns
from hpcmom.velocity.grid import Grid, pack
from hpcmom.velocity.maxwellian import exist, maxwellians_holding, primitive

_SAMPLES = 16
"""Cells along each axis from which the mean gas is taken."""
_ON_THE_CENTRE = 1e-9
"""In cell widths. So the same mesh gives the same cells, whatever round-off its units bring."""


@dataclass(frozen=True)
class Origin:
    """`state[*cell, :]` on the whole mesh of `problem`. Collisions have yet to act for `lag`.

    Its units of `length`, `density` and `speed` are so many of the new run's.
    """

    problem: Problem
    state: Array
    lag: float
    length: float
    density: float
    speed: float

    def hand_to(self, solver: Solver, team: Team) -> int:
        """Collective. Returns how many cells lie outside this gas, and so keep their own."""
        missed = []

        def fill(scheme: Scheme) -> None:
            with team.together():
                missed.append(self._fill(scheme))

        solver.begin_with(fill)
        return int(solver.block.sum(missed)[0])

    def _fill(self, scheme: Scheme) -> int:
        mesh, new = scheme.mesh, scheme.unknowns
        old = unknowns_of(Mesh(self.problem, [range(1)] * len(self.problem.shape), 1))
        grid = _stretched(old.grid, self.speed)
        per_node = (
            self.density / self.speed**grid.directions * np.where(grid.carried, self.speed**2, 1)
        )
        per_node = pack(grid, per_node.reshape(-1, *[1] * len(grid.shape)))
        unit = self.density * self.speed ** np.r_[0, np.ones(len(grid.size)), 2]
        mean = primitive(grid, unit * self._mean(old))
        alike, missed = grid.directions == new.grid.directions, 0
        regrid = Regridding(grid, self.problem.method.nodal, new, mean) if alike else None
        for some in new.chunks(mesh.owned, max(grid.values, new.grid.values)):
            rows, covered = self._interpolated(mesh.centres(some) / self.length)
            cells, missed = some[covered], missed + int((~covered).sum())
            if not len(cells):
                continue
            values = self._values(old, rows) * per_node
            conserved = old.conserved(rows) * unit
            lacking = [-1] * (len(new.grid.size) - len(grid.size))  # a planar gas rests along z
            conserved = np.insert(conserved, lacking, 0.0, axis=1) if lacking else conserved
            found = maxwellians_holding(new.grid, conserved)
            if not (held := exist(new.grid, found)).all():
                raise CaseError(
                    "--start-from: the velocity grid cannot hold that run's gas in "
                    f"{mesh.locate(cells[held.argmin()])}. Widen velocity.range if it is fast or "
                    "hot; raise velocity.nodes if it is cold."
                )
            if regrid:
                scheme.state[cells] = new.from_values(regrid(values, conserved))
            else:
                scheme.state[cells] = new.equilibrium(found[:, None], np.ones(1))
        return missed

    def _values(self, old: Unknowns, rows: Array) -> Array:
        """Brings the `rows` to the end of their run, and returns their nodal values."""
        every = np.arange(len(rows), dtype=np.int32)

        def refuse(_: int) -> NumericalError:
            return NumericalError("--start-from: that run's gas cannot be closed. Start afresh.")

        if self.lag and old.acceleration.any():
            old.accelerate(rows, every, self.lag, refuse)
        if old.collide(Collision(self.lag), rows, every, rows) >= 0:
            raise refuse(0)
        return old.to_values(rows, refuse)

    def _mean(self, old: Unknowns) -> Array:
        """Mass, momenta and energy per unit mass, from a sample that every rank takes alike."""
        index = [
            np.unique(np.r_[np.linspace(0, cells - 1, _SAMPLES).astype(int), cuts[:-1]])
            for cells, cuts in zip(self.problem.shape, patches(self.problem)[0], strict=True)
        ]
        conserved = old.conserved(self.state[np.ix_(*index)][solid_at(self.problem, *index) < 0])
        return (conserved / conserved[:, :1]).mean(axis=0, keepdims=True)

    def _interpolated(self, centres: Array) -> tuple[Array, Array]:
        """The state rows at those `centres[axis, n]` that have gas nearby, and which those are."""
        along = list(map(_neighbours, self.problem.axes, centres))
        along += [[(np.zeros(centres.shape[1], int), np.ones(1))]] * (len(along) == 1)
        rows, total = np.zeros((centres.shape[1], self.state.shape[-1])), np.zeros(centres.shape[1])
        for corner in product(*along):
            index, shares = zip(*corner, strict=True)
            share = np.prod(np.broadcast_arrays(*shares), axis=0)
            share *= holds_gas(self.problem, index)
            rows += share[:, None] * self.state[index[::-1]]
            total += share
        return rows[total > 0.0] / total[total > 0.0, None], total > 0.0


def _neighbours(axis: Axis, positions: Array) -> list[tuple[Array, Array]]:
    """The cells on either side of each position, and their shares: zero beyond the axis."""
    place = np.interp(positions, axis.centres(), np.arange(axis.cells))
    place = np.where(abs(place - place.round()) < _ON_THE_CENTRE, place.round(), place)
    below, within = place.astype(int), (axis.low <= positions) & (positions <= axis.high)
    above = np.minimum(below + 1, axis.cells - 1)
    return [(below, within * (1.0 + below - place)), (above, within * (place - below))]


def _stretched(grid: Grid, factor: float) -> Grid:
    """With every speed so many times larger."""
    factors = np.where(np.arange(len(grid.size)) < grid.directions, factor, 1.0)
    return grid._replace(
        nodes=grid.nodes * factors[:, None],
        weights=grid.weights * factors[:, None],
        spacing=tuple(np.multiply(grid.spacing, factors).tolist()),
    )
