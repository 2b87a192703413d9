"""The step of the cells that visit the nodes, which is that of the discrete velocity method."""

import numpy as np

from hpcmom.collisions.models import Collision
from hpcmom.problem import Array
from hpcmom.solvers.volumes.adaptive.levels import Levels
from hpcmom.solvers.volumes.adaptive.route import Route, Tile
from hpcmom.solvers.volumes.adaptive.scope import FEW, NODES, SPLIT
from hpcmom.transport.band import BandStep, emit_band, update_band
from hpcmom.transport.emitted import Emitted
from hpcmom.transport.of_nodes import HeldNodes
from hpcmom.transport.step import Flight, transport


class Visits:
    """For one step along a `route`. The cells with few moments have been collided."""

    def __init__(self, levels: Levels, route: Route, collision: Collision) -> None:
        self._levels, self._route, self._collision = levels, route, collision
        self._held = HeldNodes(levels.pools[NODES].rows, route.place)
        self._factors = {n: levels.few.factors[pool.holders] for n, pool in levels.pools.items()}

    def take(self, flight: Flight, band: BandStep | None, nodal: Emitted, few: Emitted) -> None:
        """Update the richer cells, and leave in `few` the fluxes that the others need of them."""
        held = self._held
        if band:
            self._collide(NODES, self._route.schedule.ahead)
            emit_band(held, flight, nodal, band)
        for number, tile in enumerate(self._route.tiles):
            for level, cells in enumerate(tile.prepared):
                if len(cells) and level > FEW:
                    self._collide(level, cells)
                if len(cells) and level < NODES:
                    self._expand(level, cells)
            transport(held, flight, nodal, number, held.values)
            self._levels.few.project(tile.jobs, nodal.rows, few.rows)
            self._keep(tile)
        if band:
            update_band(flight, nodal, band, held.values, held.rows[band.band.cells])
            self._levels.summarise(NODES, band.band.cells)

    def _collide(self, level: int, cells: Array) -> None:
        pool, factors = self._levels.pools[level], self._factors[level]
        broken = pool.unknowns.relax(
            self._collision, factors, pool.rows, pool.row[cells], pool.rows
        )
        if broken >= 0:
            raise self._levels.refuse(pool.holders[broken])

    def _expand(self, level: int, cells: Array) -> None:
        """Give closed cells nodal values. Split moments keep only the round-off that those lack."""
        values, places = self._held.values, self._held.rows[cells]
        field = self._levels.closed(level, cells, self._levels.rows(level, cells))
        field.expand(np.arange(len(cells), dtype=np.int32), values, places)
        if pool := self._levels.pools.get(level):
            pool.rows[pool.row[cells]] = field.cells.moments - field.moments_of(values[places])

    def _keep(self, tile: Tile) -> None:
        """Store the tile's updated values."""
        if len(cells := tile.updated[SPLIT]):
            pool, values = self._levels.pools[SPLIT], self._held.values[self._held.rows[cells]]
            pool.rows[pool.row[cells]] += pool.unknowns.from_values(values)
            self._levels.summarise(SPLIT, cells)
        self._levels.summarise(NODES, tile.updated[NODES])
