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
from hpcmom.solvers.volumes.adaptive.needs import STEEP, Survey, mixed, needs, strength
from hpcmom.solvers.volumes.adaptive.pool import Elastic
from hpcmom.solvers.volumes.adaptive.route import Route, Tile
from hpcmom.solvers.volumes.adaptive.scope import FEW, NODES, SPLIT
from hpcmom.solvers.volumes.adaptive.stored import PLACES, TABLES
from hpcmom.solvers.volumes.scheme import Scheme
from hpcmom.solvers.volumes.unknowns.few import FewMoments
from hpcmom.transport.band import emit_band, update_band
from hpcmom.transport.expansion import transport_expanded
from hpcmom.transport.of_nodes import HeldNodes
from hpcmom.transport.step import transport
from hpcmom.velocity.gaussian import mixture_values
from hpcmom.velocity.grid import pack

_SHARE = 0.2
"""Of the accuracy times the flow's strength: what a cell may lose of its gas."""
_NOISE = 1e-9
_SPLIT_GAIN = 10.0
"""Split moments lose about so many times less than the low ones."""
_STRIDE = 4
"""For each mesh axis, the steps between reviews. In those, sound crosses less than a cell."""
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
        self.tolerance, self._wait = _NOISE, 0
        self._route: Route | None = None
        self._emitting = Elastic(self.grid.values), Elastic(self._few.emitted.rows.shape[1])
        self._furthest = np.zeros(self.mesh.size, np.float32)
        self._failures: list[Exception] = []

    def step(self, collision: Collision, dt: float, out: Array) -> None:
        """Only in place, and not as a rate."""
        reviewing, unplanned = self.block.max([self._wait <= 0, self._route is None])
        with self._deferring():
            self._push(collision.behind + collision.ahead)
        self.halo.fill(self.mesh.padded(self.state))
        with self._deferring():
            self._refresh_sources()
            if self.problem.gas.law:
                self._few.rate(self.mesh.gas_within(self.mesh.order))
        if reviewing:
            self._review(dt)
        if reviewing or unplanned:
            self._plan()
        self._exchange()
        if self._failures:
            raise self._failures.pop(0)
        assert self._route
        self._advance(self._route, collision, dt)
        alarmed = not self._furthest.max() < _ALARM
        self._wait = 0 if alarmed else self._wait - 1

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

    def _review(self, dt: float) -> None:
        """Collective. Each cell takes the level that it or a neighbour needs."""
        mesh, levels, few = self.mesh, self.levels, self._few
        stride = min(_STRIDE * mesh.sides // 2, 1 + int(self.time / dt))
        survey = Survey(np.zeros((mesh.size, 3 + len(self.grid.size))))
        for cells in few.chunks(mesh.gas_within(1)):
            survey.rows[cells] = Survey.of(few, self.state[cells]).rows
        varied = strength(self.block.max(Survey(survey.rows[mesh.owned]).extremes()))
        self.tolerance = max(_SHARE * self.problem.method.accuracy * varied, _NOISE)
        horizon, smooth = (dt, self.time + stride * dt), self.centring(True).smooth
        need = needs(few, self.boundaries, survey, horizon, smooth) / self.tolerance
        wanted = (need > 1.0).astype(np.int8) + (need > _SPLIT_GAIN)
        wanted = np.array(levels.used, np.int8)[np.searchsorted(levels.used, wanted)]
        with self._deferring():
            richer = mesh.owned[levels.level[mesh.owned] > wanted[mesh.owned]]
            for cells in few.chunks(richer, self.grid.values):
                wanted[cells] = levels.least(
                    cells, levels.values(cells), wanted[cells], self.tolerance
                )
        wanted = self._spread(wanted)
        with self._deferring():
            self._check_memory(wanted[mesh.owned])
            levels.change(wanted)
        self._wait = stride

    def _check_memory(self, wanted: Array) -> None:
        """Collective."""
        pools = self.levels.pools.items()
        lacking = sum(pool.lacking(int((wanted == level).sum())) for level, pool in pools)
        try:
            if self.block.any(lacking > _UNCHECKED):
                memory.check_growth(self.block, lacking)
        except SetupError:
            raise SetupError(_NO_ROOM.format(self._when())) from None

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
        few, pool = self._few, self.levels.pools[NODES]
        if (
            broken := few.relax(collision, few.factors, self.state, route.colliding, self.state)
        ) >= 0:
            raise self.breakdown(broken)
        nodal, moments = route.emitted(*self._emitting)
        flight, held = (
            self._flight(collision, dt, route.schedule),
            HeldNodes(pool.rows, route.place),
        )
        factors = {
            level: few.factors[np.r_[each.cells, each.ghosts]]
            for level, each in self.levels.pools.items()
        }
        if self._band:
            self._collide(collision, NODES, route.schedule.ahead, factors[NODES])
            emit_band(held, flight, nodal, self._band)
        for number, tile in enumerate(route.tiles):
            for level, cells in enumerate(tile.prepared):
                if len(cells) and level > FEW:
                    self._collide(collision, level, cells, factors[level])
                if len(cells) and level < NODES:
                    self._expand(level, cells, held)
            transport(held, flight, nodal, number, pool.rows)
            few.project(tile.jobs, nodal.rows, moments.rows)
            self._keep(tile, held)
        if self._band:
            cells = self._band.band.cells
            update_band(flight, nodal, self._band, pool.rows, route.place[cells])
            self.levels.summarise(NODES, cells)
        flight = flight._replace(schedule=route.expanded)
        transport_expanded(few.expansion, flight, moments, self.state, self._furthest)

    def _collide(self, collision: Collision, level: int, cells: Array, factors: Array) -> None:
        pool = self.levels.pools[level]
        if (
            broken := pool.unknowns.relax(collision, factors, pool.rows, pool.row[cells], pool.rows)
        ) >= 0:
            raise self.breakdown(np.r_[pool.cells, pool.ghosts][broken])

    def _expand(self, level: int, cells: Array, held: HeldNodes) -> None:
        """Give closed cells nodal values. Split moments keep only the round-off that those lack."""
        field = self.levels.closed(level, cells, self.levels.rows(level, cells))
        field.expand(np.arange(len(cells), dtype=np.int32), held.values, held.rows[cells])
        if pool := self.levels.pools.get(level):
            pool.rows[pool.row[cells]] = field.cells.moments - field.moments_of(
                held.values[held.rows[cells]]
            )

    def _keep(self, tile: Tile, held: HeldNodes) -> None:
        """Store the tile's updated values."""
        if len(cells := tile.updated[SPLIT]):
            pool = self.levels.pools[SPLIT]
            pool.rows[pool.row[cells]] += pool.unknowns.from_values(held.values[held.rows[cells]])
            self.levels.summarise(SPLIT, cells)
        self.levels.summarise(NODES, tile.updated[NODES])

    def put_mixture(self, cells: Array, gaussians: Array, shares: Array) -> None:
        levels, lowest = self.levels, self.levels.used[0]
        levels.put(lowest, cells, levels.unknowns(lowest).equilibrium(gaussians, shares))
        unfit = Survey.of(self._few, self.state[cells]).unfit(self.grid) | mixed(
            self.grid, gaussians
        )
        for some in self._few.chunks(np.flatnonzero(unfit), self.grid.values):
            values = pack(self.grid, mixture_values(self.grid, gaussians[some], shares))
            levels.put(NODES, cells[some], values)
        self._wait, self._route = 0, None

    def put_values(self, cells: Array, values: Array) -> None:
        """They keep as much as the last review asked, or else all."""
        unfit = Survey.of(self._few, self._few.from_values(values)).unfit(self.grid)
        wanted = np.where(unfit, NODES, self.levels.used[0])
        self.levels.put_values(
            self.levels.least(cells, values, wanted, self.tolerance), cells, values
        )
        self._wait, self._route = 0, None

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
        return {"review": [-int(self.block.max(-self._wait)), self.tolerance]}

    def resume(self, scalars: dict[str, Any]) -> None:
        self._wait, self.tolerance = scalars.get("review", (0, _NOISE))

    def restore(self, arrays: dict[str, Array]) -> int:
        moved, owned = super().restore(arrays), self.mesh.owned
        level, row = arrays[PLACES][self.mesh.within_block(owned)].T.astype(int)
        self.levels.put(FEW, owned, self.state[owned])
        for own in self.levels.pools:
            self.levels.put(own, owned[level == own], arrays[TABLES[own]][row[level == own]])
        self._route = None
        return moved
