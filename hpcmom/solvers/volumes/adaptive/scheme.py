"""The explicit step for cells that hold few moments, split moments or nodal values.

Sarna (2020) leaves it as future work to vary M and N over space and time. Here the cells that hold
more than their low moments take the step of the discrete velocity method, and so do their
neighbours' fluxes. All the others never visit the nodes.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from hpcmom.boundaries.kinds import FIXED
from hpcmom.closures.dual import TOLERANCE
from hpcmom.closures.field import among
from hpcmom.collisions.models import Collision
from hpcmom.errors import HpcmomError, SetupError
from hpcmom.mesh.band import guests_of
from hpcmom.parallel import memory
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.files import Rows
from hpcmom.problem import Array, Problem
from hpcmom.solvers.volumes.adaptive.levels import Levels
from hpcmom.solvers.volumes.adaptive.needs import STEEP, Survey, mixed
from hpcmom.solvers.volumes.adaptive.pool import Elastic
from hpcmom.solvers.volumes.adaptive.review import Review
from hpcmom.solvers.volumes.adaptive.route import Route
from hpcmom.solvers.volumes.adaptive.scope import FEW, NODES
from hpcmom.solvers.volumes.adaptive.stored import PLACES, TABLES
from hpcmom.solvers.volumes.adaptive.visits import Visits
from hpcmom.solvers.volumes.scheme import Scheme
from hpcmom.solvers.volumes.unknowns.few import FewMoments
from hpcmom.transport.expansion import transport_expanded
from hpcmom.velocity.gaussian import mixture_values
from hpcmom.velocity.grid import pack

_ALARM = 3.0 * STEEP
_UNCHECKED = 1e6
"""Bytes that the pools may gain without a look at the memory."""
_NO_ROOM = (
    "At {} more cells need nodal values than the memory can hold. Go on from the last checkpoint "
    "with --resume and more memory, or lower mesh.cells or velocity.nodes."
)


class AdaptiveScheme(Scheme):
    """`state` has every cell's low moments. The `levels` are reviewed every few steps, and at once
    if a cell that does not visit the nodes meets a gas that is far from its own."""

    def __init__(self, problem: Problem, block: Block, aim: float = TOLERANCE) -> None:
        super().__init__(problem, block, aim)
        self._few = cast(FewMoments, self.unknowns)
        self.levels = Levels(self._few, self.breakdown)
        self._review = Review()
        self._route: Route | None = None
        self._emitting = Elastic(self.grid.values), Elastic(self._few.emitted.rows.shape[1])
        self._furthest = np.zeros(self.mesh.size, np.float32)
        self._failures: list[Exception] = []

    def step(self, collision: Collision, dt: float, out: Array) -> None:
        """Only in place, and not as a rate."""
        reviewing, unplanned = self.block.max([self._review.wait <= 0, self._route is None])
        with self._deferring():
            self._push(collision.behind + collision.ahead)
        self.halo.fill(self.mesh.padded(self.state))
        with self._deferring():
            self._refresh_sources()
            if self.problem.gas.law:
                self._few.rate(self.mesh.gas_within(self.mesh.order))
        if reviewing:
            self._relevel(dt)
        if reviewing or unplanned:
            self._plan()
        self._exchange()
        if self._failures:
            raise self._failures.pop(0)
        assert self._route
        self._advance(self._route, collision, dt)
        alarmed = not self._furthest.max() < _ALARM
        self._review.wait = 0 if alarmed else self._review.wait - 1

    @contextmanager
    def _deferring(self) -> Iterator[None]:
        """A rank raises only once its part in the step's exchanges is over."""
        try:
            yield
        except (HpcmomError, MemoryError) as error:
            self._failures.append(error)

    def _push(self, time: float) -> None:
        """Let the body force act."""
        self._accelerate(self._few, self.state, self.mesh.owned, time, self.breakdown)
        for level, pool in self.levels.pools.items() if self.forced else ():
            refuse = among(pool.cells, self.breakdown)
            self._accelerate(pool.unknowns, pool.rows, pool.row[pool.cells], time, refuse)
            self.levels.summarise(level, pool.cells)

    def _relevel(self, dt: float) -> None:
        """Collective. Each cell takes the level that it or a neighbour needs."""
        wanted = self._review.estimated(self, self.levels, dt)
        with self._deferring():
            self._review.verify(self.levels, wanted)
        wanted = self._spread(wanted)
        owned, pools = wanted[self.mesh.owned], self.levels.pools.items()
        lacking = sum(pool.lacking(int((owned == level).sum())) for level, pool in pools)
        if self.block.any(lacking > _UNCHECKED) and not memory.can_grow(self.block, lacking):
            raise SetupError(_NO_ROOM.format(self._when()))
        with self._deferring():
            self.levels.change(wanted)

    def _spread(self, values: Array) -> Array:
        """Collective. For each owned cell, the greatest of its own and its neighbours'."""
        self.halo.fill(self.mesh.padded(values))
        found, owned = values.copy(), self.mesh.owned
        for beyond in self.mesh.links.beyond.T[: self.mesh.sides]:
            other = beyond[owned]
            found[owned] = np.maximum(found[owned], values[other] * (other >= 0))
        return found

    def _plan(self) -> None:
        """Collective, once the levels have changed."""
        mesh, levels = self.mesh, self.levels
        visiting = self._spread(levels.level) > FEW
        visiting[mesh.face_cell[self.boundaries.faces.strength > FIXED]] = True
        self.halo.fill(mesh.padded(visiting))
        for level, pool in levels.pools.items():
            pool.admit(np.flatnonzero((levels.level == level) & (mesh.reach > 0)).astype(np.int32))
        self._route = route = Route(self._few, levels.pools[NODES], levels.level, visiting)
        for level, pool in levels.pools.items():
            pool.fit(route.places if level == NODES else pool.taken)
        self._furthest[:] = 0.0

    def _exchange(self) -> None:
        for pool in self.levels.pools.values():
            self.halo.fill_rows(self.mesh.padded(pool.row), pool.rows)

    def _advance(self, route: Route, collision: Collision, dt: float) -> None:
        few, state = self._few, self.state
        if (broken := few.relax(collision, few.factors, state, route.colliding, state)) >= 0:
            raise self.breakdown(broken)
        nodal, moments = route.emitted(*self._emitting)
        flight = self._flight(collision, dt, route.schedule)
        Visits(self.levels, route, collision).take(flight, self._band, nodal, moments)
        flight = flight._replace(schedule=route.expanded)
        transport_expanded(few.expansion, flight, moments, state, self._furthest)

    def put_mixture(self, cells: Array, gaussians: Array, shares: Array) -> None:
        grid, levels, lowest = self.grid, self.levels, self.levels.used[0]
        levels.put(lowest, cells, levels.unknowns(lowest).equilibrium(gaussians, shares))
        unfit = Survey.of(self._few, self.state[cells]).unfit(grid) | mixed(grid, gaussians)
        for some in self._few.chunks(np.flatnonzero(unfit), grid.values):
            levels.put(
                NODES, cells[some], pack(grid, mixture_values(grid, gaussians[some], shares))
            )
        self._review.wait, self._route = 0, None

    def put_values(self, cells: Array, values: Array) -> None:
        """They keep as much as the last review asked, or else all."""
        unfit = Survey.of(self._few, self._few.from_values(values)).unfit(self.grid)
        wanted = np.where(unfit, NODES, self.levels.used[0])
        wanted = self.levels.least(cells, values, wanted, self._review.tolerance)
        self.levels.put_values(wanted, cells, values)
        self._review.wait, self._route = 0, None

    def values(self, cells: Array, lag: float = 0.0) -> Array:
        found, hosts = np.empty((len(cells), self.grid.values)), self._hosts(cells)
        for level, own in self.levels.sorted(hosts):
            unknowns, rows = self.levels.unknowns(level), self.levels.rows(level, hosts[own])
            rows = self._after(lag, unknowns, rows, cells[own]) if lag else rows
            found[own] = unknowns.to_values(rows, among(cells[own], self.breakdown))
        return found if lag else self.levels.conserving(hosts, found)

    def _hosts(self, cells: Array) -> Array:
        if not self.mesh.cut:
            return cells
        (guests, hosts), found = guests_of(self.mesh, self.mesh.cut), np.arange(self.mesh.size)
        found[guests] = hosts
        return found[cells]

    def fill_guests(self) -> Array:
        if self.mesh.cut:
            if self.block.any(self._route is None):
                self._plan()
            self._exchange()
        return super().fill_guests()

    def moments_kept(self, cells: Array) -> Array:
        return self.levels.moments_kept(self._hosts(cells))

    def layout(self) -> dict[str, int]:
        tables = {TABLES[level]: pool.rows.shape[1] for level, pool in self.levels.pools.items()}
        return super().layout() | {PLACES: 2} | tables

    def arrays(self) -> dict[str, Any]:
        mesh, found, places = self.mesh, super().arrays(), np.zeros((self.mesh.size, 2))
        for level, pool in self.levels.pools.items():
            counts = self.block.gather(len(pool.cells))
            numbers = sum(counts[: self.block.rank]) + np.arange(len(pool.cells))
            places[pool.cells, 0], places[pool.cells, 1] = level, numbers
            found[TABLES[level]] = Rows(numbers, pool.rows[: len(numbers)], sum(counts))
        self.halo.fill(mesh.padded(places))
        return found | {PLACES: mesh.padded(places[self._hosts(np.arange(mesh.size))])[mesh.inside]}

    def scalars(self) -> dict[str, Any]:
        return {"review": [-int(self.block.max(-self._review.wait)), self._review.tolerance]}

    def resume(self, scalars: dict[str, Any]) -> None:
        self._review = Review(*scalars.get("review", ()))

    def restore(self, arrays: dict[str, Array]) -> int:
        moved, owned = super().restore(arrays), self.mesh.owned
        level, row = arrays[PLACES][self.mesh.within_block(owned)].T.astype(int)
        self.levels.put(FEW, owned, self.state[owned])
        for own in self.levels.pools:
            self.levels.put(own, owned[level == own], arrays[TABLES[own]][row[level == own]])
        self._route = None
        return moved
