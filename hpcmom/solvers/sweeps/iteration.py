"""The source iteration: from moments and sources to those that one sweep gives back.

Where it changes nothing, the targets have the conserved moments of `f` itself on the velocity grid,
so collisions conserve exactly, and every surface meets its law.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.backends.memory import mapped
from hpcmom.parallel.decomposition import Block
from hpcmom.physics.collisions import forced
from hpcmom.physics.moments import (
    Moments,
    State,
    dot,
    moments_of,
    pressure_of,
    reflected,
    seen_from,
)
from hpcmom.problem import Array, Problem
from hpcmom.solvers.sweeps.capacity import Capacity
from hpcmom.solvers.sweeps.elements import SLANTED, Elements
from hpcmom.solvers.sweeps.kernel import Collisions
from hpcmom.solvers.sweeps.mirrors import SlantedMirrors
from hpcmom.solvers.sweeps.nodes import Lines
from hpcmom.solvers.sweeps.surfaces import Seen, Surfaces, emission, sampled, state_in
from hpcmom.solvers.sweeps.sweeper import Sweeper, watch_of
from hpcmom.solvers.sweeps.targets import Mean, Targets
from hpcmom.solvers.sweeps.thick import Excess


class Unknowns(NamedTuple):
    """Every rank has the elements' `moments`, the faces' `sources`, and its own `late` values."""

    moments: Array
    sources: Array
    late: Array


class Swept(NamedTuple):
    """One sweep's `change` of the unknowns, its `tallies`, and what it was made with.

    The slanted mirrors have `sent` in those fluxes.
    """

    change: Array
    tallies: Array
    sent: Array
    moments: Array
    mean: Mean
    collisions: Collisions
    seen: Seen
    excess: Excess | None


class Iteration:
    """An iterate is one flat array, whose `parts` are the `Unknowns`."""

    def __init__(
        self, problem: Problem, elements: Elements, surfaces: Surfaces, counted: Array, block: Block
    ) -> None:
        self.problem, self.elements, self.surfaces, self.block = problem, elements, surfaces, block
        self.capacity = Capacity(problem.velocity)
        self.freedom, self.targets = self.capacity.freedom, Targets(problem.gas, self.capacity)
        self.wanted = self.targets.wanted(elements.functions)
        self.watch = watch_of(elements, surfaces, counted)
        self.sweeper = Sweeper(problem, elements, self.watch, self.wanted, block)
        self._shapes = (
            (*self.wanted.shape, elements.count), surfaces.stated.shape, self.sweeper.late.shape
        )  # fmt: skip
        self._ends = np.cumsum([0, *map(np.prod, self._shapes)]).astype(int).tolist()
        self._given = np.array([surfaces.release, surfaces.pressure * self._discrete_pressure()])
        self.late_owners = elements.owner[self.watch.faces[self.sweeper.lagged.slot]]
        self.late_normals = np.zeros((self.freedom.moving, len(self.late_owners), 1, 1))
        takers = self.watch.faces[self.sweeper.lagged.taker]
        self.late_normals[elements.live] = elements.normal[takers].T[..., None, None]
        self.late_slanted = (elements.axis[takers] == SLANTED)[:, None, None]
        self.slanted = np.flatnonzero(
            (surfaces.specular > 0.0) & (elements.axis[surfaces.faces] == SLANTED)
        )
        self.mirrors = self._mirrors() if len(self.slanted) else None
        self.lags = bool(block.max([len(self.sweeper.late)])[0])

    def _mirrors(self) -> SlantedMirrors:
        surfaces, batches, lagged = self.surfaces, self.sweeper.batches, self.sweeper.lagged
        rows: Array = np.flatnonzero(self.late_slanted)
        rows = rows[np.lexsort((lagged.batch[rows], lagged.slot[rows]))].reshape(
            len(self.slanted), len(batches.each)
        )
        normal = surfaces.normal[:, self.slanted]
        yielding = (surfaces.stated[1:-1, :, self.slanted] * normal[:, None]).sum(axis=0)
        return SlantedMirrors(
            self.freedom, Lines(self.problem.velocity), batches, normal, yielding, rows, self.block
        )

    def parts(self, iterate: Array) -> Unknowns:
        spans = zip(self._ends, self._ends[1:], self._shapes, strict=False)
        return Unknowns._make(iterate[first:stop].reshape(shape) for first, stop, shape in spans)

    def initial_moments(self) -> Array:
        freedom, points = self.freedom, self.elements.points
        gas = moments_of(freedom, state_in(sampled(freedom, self.problem.initial, points)))
        return points.projected(np.array(np.broadcast_arrays(*freedom.rows(gas))))

    def iterate_of(self, moments: Array, sources: Array | None = None) -> Array:
        """Lagged values are those of the gas beside them, and so by default are the sources."""
        iterate = np.zeros(self._ends[-1])
        own = self.parts(iterate)
        own.moments[:] = moments * self.wanted[..., None]
        own.sources[:] = self.surfaces.first_guess(moments) if sources is None else sources
        own.late[:] = self.late_values(self.targets.mean(moments).state, moments)
        return iterate

    def late_values(self, state: State, moments: Array) -> Array:
        """Those of Grad's distribution with these moments, about each element's `state`."""
        freedom, lagged = self.freedom, self.sweeper.lagged
        if not len(lagged.slot):
            return self.sweeper.late
        faces = self.watch.faces[lagged.slot]
        own = mapped(lambda a: a[self.late_owners, None, None], state)
        traces = freedom.named(self.elements.on_faces(faces, moments)[..., None, None])
        xi, normal = (
            self.sweeper.batches.node(lagged.batch).velocity,
            list(self.late_normals * self.late_slanted),
        )
        found = self.capacity.grad_values(own, traces, reflected(xi, normal))
        found = np.multiply(found, dot(xi, normal) <= 0.0)
        return np.transpose(found, (2, 3, 1, 0, 4))

    def sweep(self, iterate: Array) -> Swept:
        """Collective."""
        (moments, sources, late), change = self.parts(iterate), np.empty(iterate.shape)
        changes, mean = self.parts(change), self.targets.mean(moments)
        added, excess = self._added(mean, moments)
        collisions, gain = self.targets.collisions(mean, moments, added / mean.frequency)
        self.sweeper.late[:] = late
        sums = self.sweeper.sweep(collisions, emission(self.capacity, sources))
        sent = np.zeros((self.freedom.conserved, 0))
        if self.mirrors:
            beside = mapped(lambda each: each[self.surfaces.owner[self.slanted]], mean.state)
            sent = self.mirrors.reflect(self.sweeper.late, beside)
        changes.late[:] = self.sweeper.late - late
        changes.moments[:] = self.targets.change(mean, gain, sums.moments) * self.wanted[..., None]
        gas = self.surfaces.beside(moments + changes.moments)
        seen = Seen(sources, sums.tallies[..., : sources.shape[-1]], gas, self._given)
        changes.sources[:] = self.surfaces.change(seen, seen)
        return Swept(change, sums.tallies, sent, moments, mean, collisions, seen, excess)

    def per_path(self, mean: Mean) -> float:
        """Over the gas, the mean of one over the free path."""
        volume = self.elements.volume
        return float(volume @ (mean.frequency / np.sqrt(mean.state.theta)) / volume.sum())

    def compile(self, iterate: Array) -> None:
        moments, sources, _ = self.parts(iterate)
        mean, none = self.targets.mean(moments), 0.0 * moments[: self.freedom.tallied]
        self.sweeper.compiled(
            self.targets.collisions(mean, moments, none)[0], emission(self.capacity, sources)
        )

    def pushed(self, m: Moments) -> Array:
        """The rates at which the body force changes the conserved rows."""
        rows = self.freedom.rows(forced(self.problem.gas.acceleration, m))
        return np.array(np.broadcast_arrays(*rows[: self.freedom.tallied]))

    def _added(self, mean: Mean, moments: Array) -> tuple[Array, Excess | None]:
        """The rates at which the conserved rows gain, other than by transport."""
        added, excess = np.zeros(moments[: self.freedom.tallied].shape), None
        if any(self.problem.gas.acceleration):
            added[:, 0] += self.pushed(self.freedom.named(moments[:, 0]))
        if Excess.possible(self.elements, mean):
            excess = Excess(self.elements, self.surfaces, self.capacity, mean, moments)
            added += excess.given_back()
        return added, excess

    def _discrete_pressure(self) -> Array:
        """Collective. That of each opening's Maxwellian on the grid, over the true one."""
        found, own = np.ones(len(self.surfaces.faces)), self.surfaces.kind == "pressure"
        if own.any():
            states, which = np.unique(self.surfaces.stated[1:, 0, own], axis=1, return_inverse=True)
            unit = np.vstack([np.ones(states.shape[1]), states])
            sums = self.sweeper.summed(emission(self.capacity, unit[:, None, :, None]))
            gas = seen_from(self.freedom.named(sums[:, 0]), list(states[:-1]))
            found[own] = (pressure_of(self.freedom, gas) / states[-1])[which.ravel()]
        return found
