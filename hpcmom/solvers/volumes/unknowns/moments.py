"""The moment method: a cell holds moments, and a closure gives its nodal values."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from hpcmom.boundaries.faces import sample
from hpcmom.boundaries.sources import Faces
from hpcmom.closures.close import Outflow
from hpcmom.closures.dual import TOLERANCE
from hpcmom.closures.field import Refusal, among, field_of
from hpcmom.collisions.models import Collision
from hpcmom.collisions.on_moments import Held, accelerate_moments, collide_moments
from hpcmom.compiled.views import aligned_zeros
from hpcmom.errors import NumericalError
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.schedule import plan
from hpcmom.problem import Array
from hpcmom.solvers.volumes.unknowns.base import Unknowns
from hpcmom.transport.of_moments import HeldMoments
from hpcmom.velocity.gaussian import mixture_moments, no_gaussians
from hpcmom.velocity.maxwellian import maxwellians
from hpcmom.velocity.monomials import LOW, force_matrix
from hpcmom.velocity.projection import for_any_degree, moments_of, whole_projection

_TILE_WIDTH, _TILE_CELLS = 12, 1024
"""Three layers of a tile's nodal values stay in cache, and its cells hide a kernel's call."""


class Moments(Unknowns):
    """Of the whole grid. After the mesh's cells, the rows go on with one for each boundary face."""

    jumps = False

    def __init__(self, mesh: Mesh, aim: float = TOLERANCE) -> None:
        method, faces = mesh.problem.method, len(mesh.face_cell)
        counted = np.r_[mesh.reach == 0, np.zeros(faces, np.bool_)]
        self._close_by(method.closure, method.moments, mesh, counted, aim)
        self.state, self.maxwellians = self.closure.cells.moments, self.closure.cells.weights
        across = (_TILE_WIDTH,) * (mesh.sides // 2 - 1)
        tile = (*across, _TILE_CELLS // math.prod(across), 1)[: len(mesh.axes)]
        self.schedule = plan(mesh, tile, _TILE_CELLS)
        self.emitted = self._emitted(False)
        self._make_cache([*(width + 2 for width in across), 3])
        self._seed()

    def _close_by(self, name: Any, degree: int, mesh: Mesh, counted: Array, aim: float) -> None:
        super().__init__(mesh, degree)
        self.closure = closure = field_of(name, degree, self.grid, counted, aim, mesh.sides)
        self.exact = closure.dual.rule.exact_at_equilibrium
        self._first_guess = closure.blank(1).cells.multipliers[0]
        self._low_among = self.monomials.find(self.low.power)
        loops = for_any_degree(closure.loops)
        self._held = Held(self.monomials, closure.parts, self._low_among, loops, closure.projection)

    def _make_cache(self, periods: list[int]) -> None:
        """Cells share a place if they are these `periods` apart. Sources have one for each side."""
        mesh, places = self.mesh, math.prod(periods)
        layers = mesh.layers(np.arange(mesh.size))[: len(periods)]
        place = np.ravel_multi_index(layers, periods, mode="wrap")
        self._place = np.r_[place, places + mesh.face_side].astype(np.int32)
        self._cache = aligned_zeros(places + mesh.sides, self.grid.values)

    def _seed(self) -> None:
        """Start every closure from that of the mesh's first Maxwellian, which all ranks know.

        Under `l2` a cold start takes dozens of steps, and most cells begin near this shape.
        """
        first = np.array([axis.centres(0, 1) for axis in self.mesh.axes])
        gaussian = maxwellians(self.grid, sample(self.grid, self.mesh.problem.initial, first, 0.0))
        one = self.closure.blank(1)
        with suppress(NumericalError):  # the cell itself reports that
            one.close_all(self.equilibrium(gaussian[None], np.ones(1)), lambda _: NumericalError())
        self.closure.cells.multipliers[:] = self._first_guess = one.cells.multipliers[0]

    def stored(self) -> dict[str, Array]:
        return {"moments": self.state, "multipliers": self.closure.cells.multipliers}

    def counts(self) -> dict[str, int]:
        return self.closure.counts()

    @contextmanager
    def quick_closure(self) -> Iterator[None]:
        dual, self.closure.dual = self.closure.dual, self.closure.dual._replace(aim=TOLERANCE)
        try:
            yield
        finally:
            self.closure.dual = dual

    def equilibrium(self, gaussians: Array, shares: Array) -> Array:
        moments = mixture_moments(self.grid, gaussians, shares, self.monomials, self.closure.parts)
        return moments.reshape(len(gaussians), self.state.shape[1])

    def from_values(self, values: Array) -> Array:
        return self.closure.moments_of(values)

    def to_values(self, rows: Array, refuse: Refusal) -> Array:
        closure = self.closure.blank(len(rows))
        closure.cells.multipliers[:] = self._first_guess
        return closure.values(closure.close_all(rows, refuse))

    def values(self, cells: Array) -> Array:
        return self.closure.values(cells)

    def moments(self, rows: Array) -> Array:
        return rows

    def low_moments(self, rows: Array, refuse: Refusal) -> Array:
        grid = self.grid
        if self.monomials.degree >= LOW:
            moments = self.moments(rows).reshape(len(rows), grid.functions, self.monomials.size)
            return moments[..., self._low_among].reshape(len(rows), grid.functions * self.low.size)
        # With M = 3 the heat flux is not among the moments: it is the closure's.
        low = whole_projection(grid, LOW)
        return moments_of(*low, self.to_values(rows, refuse))

    def relax(
        self, collision: Collision, factors: Array, rows: Array, chosen: Array, out: Array
    ) -> int:
        """The mesh's cells keep their Maxwellians, which are their closures' weights."""
        kept = rows is self.state
        found = self.maxwellians if kept else no_gaussians(self.grid, len(rows))
        gas = self.model, collision, self.grid, self.low, self._held, factors
        return int(collide_moments(*gas, rows, chosen, out, found, self.weakened))

    def close(self, cells: Array, refuse: Refusal) -> None:
        """At first order the closure's own sums are the fluxes."""
        sides = self.mesh.sides if self.mesh.problem.method.order == 1 else 0
        out = Outflow(sides, self.emitted.rows, self.emitted.first[cells])
        self.closure.close(cells, refuse, out)

    def close_sources(self, faces: Faces, changed: Array, refuse: Refusal) -> None:
        changed = changed[faces.closed[changed]]
        if len(changed):
            rows, cells = (self.mesh.size + changed).astype(np.int32), self.closure.cells
            cells.weights[rows, : faces.sources.shape[1]] = faces.sources[changed]
            cells.moments[rows] = self.equilibrium(faces.sources[changed, None], np.ones(1))
            # A fixed start leaves no history for a checkpoint to hold.
            cells.multipliers[rows] = self._first_guess
            self.closure.close(rows, refuse)

    def held(self) -> HeldMoments:
        closure, nobody = self.closure, np.full(len(self._cache), -1, np.int32)
        cache = self._cache, nobody, self._place
        return HeldMoments(closure.loops, closure.closed, closure.projection, *cache)

    def accelerate(self, rows: Array, chosen: Array, time: float, refuse: Refusal) -> None:
        accelerate_moments(self.monomials, rows, chosen, time * self.acceleration)

    def force_rate(self, cells: Array) -> Array:
        matrix = force_matrix(self.grid, self.monomials.degree, self.acceleration)
        return self.state[cells] @ matrix.T


class SplitMoments(Moments):
    """Of each part. The force carries molecules from part to part, so it acts on nodal values."""

    jumps = True

    def moments(self, rows: Array) -> Array:
        parts = self.closure.shape[0]
        return rows.reshape(len(rows), parts, rows.shape[1] // parts).sum(axis=1)

    def accelerate(self, rows: Array, chosen: Array, time: float, refuse: Refusal) -> None:
        for some in self.chunks(chosen, self.grid.values):
            values = self.to_values(rows[some], among(some, refuse))
            rows[some] += self.from_values(self._shifted(values, time) - values)

    def force_rate(self, cells: Array) -> Array:
        values = map(self.values, self.chunks(cells, self.grid.values))
        return np.vstack([self.state[:0], *(self.from_values(self._force.rate(v)) for v in values)])
