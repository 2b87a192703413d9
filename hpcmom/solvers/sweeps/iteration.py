"""The source iteration: from moments and sources to those that one sweep gives back.

Where it changes nothing, the targets have the conserved moments of `f` itself on the velocity grid,
so collisions conserve exactly, and every surface meets its law.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.backends.arrays import in_parts, on_host, stacked, taken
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
from hpcmom.solvers.sweeps.elements import AT_ONCE, SLANTED, Elements
from hpcmom.solvers.sweeps.mirrors import SlantedMirrors
from hpcmom.solvers.sweeps.nodes import Lines
from hpcmom.solvers.sweeps.surfaces import Seen, Surfaces, emission, sampled, state_in
from hpcmom.solvers.sweeps.sweeper import Sweeper, watch_of
from hpcmom.solvers.sweeps.targets import Mean, Targets
from hpcmom.solvers.sweeps.thick import Excess


class Unknowns(NamedTuple):
    """A rank has its block's `moments` and `sources`, and the `late` values of its own nodes."""

    moments: Array
    sources: Array
    late: Array


class Swept(NamedTuple):
    """One sweep's `change` of the unknowns, its `tallies`, and what it was made with.

    The slanted mirrors have `sent` in those fluxes. `strict` is that of the `Collisions`.
    """

    change: Array
    tallies: Array
    sent: Array
    moments: Array
    mean: Mean
    strict: Array
    seen: Seen
    excess: Excess | None


class Iteration:
    """An iterate is one flat array on the device, whose `parts` are the `Unknowns`.

    Its methods are collective, but for `parts`, `late_values` and `pushed`.
    """

    def __init__(
        self, problem: Problem, elements: Elements, surfaces: Surfaces, counted: Array
    ) -> None:
        self.problem, self.elements, self.surfaces = problem, elements, surfaces
        self.everyone, self.device = elements.territory.everyone, elements.territory.device
        self.capacity = Capacity(problem.velocity)
        self.freedom = self.capacity.freedom
        self.targets = Targets(problem.gas, self.capacity, elements)
        self.wanted = self.targets.wanted(elements.functions)
        self.watch = watch_of(elements, surfaces, counted)
        self.sweeper = Sweeper(problem, elements, self.watch, self.wanted)
        self._shapes = (
            (*self.wanted.shape, elements.count), surfaces.stated.shape, self.sweeper.late.shape
        )  # fmt: skip
        self._ends = np.cumsum([0, *map(np.prod, self._shapes)]).astype(int).tolist()
        given = surfaces.release, surfaces.pressure * self._discrete_pressure()
        self._given = self.device.put(np.array(given))
        self.late_owners = elements.owner[self.watch.faces[self.sweeper.lagged.slot]]
        takers = self.watch.faces[self.sweeper.lagged.taker]
        self.late_normals = elements.normals(takers)[..., None, None]
        self.late_slanted = (elements.axis[takers] == SLANTED)[:, None, None]
        self.slanted = np.flatnonzero(
            (surfaces.specular > 0.0) & (elements.axis[surfaces.faces] == SLANTED)
        )
        self.mirrors = self._mirrors() if len(self.slanted) else None
        self.lags = self.everyone.any(len(self.sweeper.late))

    def _mirrors(self) -> SlantedMirrors:
        surfaces, batches, lagged = self.surfaces, self.sweeper.batches, self.sweeper.lagged
        rows: Array = np.flatnonzero(self.late_slanted)
        rows = rows[np.lexsort((lagged.batch[rows], lagged.slot[rows]))].reshape(
            len(self.slanted), len(batches.each)
        )
        normal = surfaces.normal[:, self.slanted]
        yielding = (surfaces.stated[1:-1, :, self.slanted] * normal[:, None]).sum(axis=0)
        lines, group = Lines(self.problem.velocity), self.elements.territory.group
        return SlantedMirrors(self.freedom, lines, batches, normal, yielding, rows, group)

    def parts(self, iterate: Array) -> Unknowns:
        spans = zip(self._ends, self._ends[1:], self._shapes, strict=False)
        return Unknowns._make(iterate[first:stop].reshape(shape) for first, stop, shape in spans)

    def initial_moments(self) -> Array:
        freedom, points = self.freedom, self.elements.points
        with self.everyone.apart():
            gas = moments_of(freedom, state_in(sampled(freedom, self.problem.initial, points)))
        return points.projected(stacked(freedom.rows(gas)))

    def iterate_of(self, moments: Array, sources: Array | None = None) -> Array:
        """From the host's. Lagged values are those of the gas beside them, and so by default are
        the sources."""
        iterate = self.device.zeros(self._ends[-1])
        own = self.parts(iterate)
        own.moments[:] = self.elements.ghosts.shared(moments * self.wanted[..., None])
        own.sources[:] = self.surfaces.first_guess(moments) if sources is None else sources
        own.late[:] = self.late_values(self.targets.mean(own.moments).state, own.moments)
        return iterate

    def late_values(self, state: State, moments: Array) -> Array:
        """Those of Grad's distribution with these moments, about each element's `state`."""
        freedom, lagged = self.freedom, self.sweeper.lagged
        if not len(lagged.slot):
            return self.sweeper.late
        faces = self.watch.faces[lagged.slot]
        own = taken(state, self.late_owners[:, None, None])
        traces = freedom.named(self.elements.on_faces(faces, moments)[..., None, None])
        xi, normal = (
            self.sweeper.batches.node(lagged.batch).velocity,
            list(self.late_normals * self.late_slanted),
        )
        found = self.capacity.grad_values(own, traces, reflected(xi, normal))
        return (stacked(found) * (dot(xi, normal) <= 0.0)).transpose(2, 3, 1, 0, 4)

    def sweep(self, iterate: Array) -> Swept:
        (moments, sources, late), change = self.parts(iterate), np.empty_like(iterate)
        changes, mean = self.parts(change), self.targets.mean(moments)
        strict, excess = self._aim(mean, moments, changes.moments)
        self.sweeper.emit(emission(self.capacity, sources))
        self.sweeper.late[:] = late
        tallies, sent = self.sweeper.sweep(), np.zeros((self.freedom.conserved, 0))
        changes.late[:] = self.sweeper.late
        if self.mirrors:
            beside = taken(mean.state, self.surfaces.owner[self.slanted])
            sent = self.mirrors.reflect(arrived := on_host(changes.late), on_host(beside))
            changes.late[:] = arrived
        changes.late[:] -= late
        for some in in_parts(self.elements.count, AT_ONCE, iterate):
            given = taken(mean, some), changes.moments[..., some], self.sweeper.departures(some)
            changes.moments[..., some] = self.targets.change(*given) * self.wanted[..., None]
        self.elements.ghosts.shared(changes.moments)
        gas = self.surfaces.beside(moments) + self.surfaces.beside(changes.moments)
        seen = Seen(sources, tallies[..., : sources.shape[-1]], gas, self._given)
        changes.sources[:] = self.surfaces.change(seen, seen)
        return Swept(change, tallies, sent, moments, mean, strict, seen, excess)

    def _aim(self, mean: Mean, moments: Array, gain: Array) -> tuple[Array, Excess | None]:
        """Gives the sweeper its targets, and puts what they add to the moments in `gain`."""
        (added, excess), strict = self._added(mean, moments), np.empty_like(mean.frequency)
        for some in in_parts(self.elements.count, AT_ONCE, moments):
            more = added[..., some] / mean.frequency[some]
            collisions, gain[..., some] = self.targets.collisions(
                taken(mean, some), moments[..., some], more
            )
            self.sweeper.aim(some, collisions)
            strict[some] = collisions.strict
        return strict, excess

    def per_path(self, mean: Mean) -> float:
        """Over the gas, the mean of one over the free path."""
        return float(self.elements.mean(mean.frequency / np.sqrt(mean.state.theta)))

    def compile(self, iterate: Array) -> None:
        moments, sources, _ = self.parts(iterate)
        mean, first = self.targets.mean(moments[..., :1]), moments[..., :1]
        none = 0.0 * first[: self.freedom.tallied]
        self.sweeper.aim(slice(1), self.targets.collisions(mean, first, none)[0])
        self.sweeper.emit(emission(self.capacity, sources))

    def pushed(self, m: Moments) -> Array:
        """The rates at which the body force changes the conserved rows."""
        rows = self.freedom.rows(forced(self.problem.gas.acceleration, m))
        return stacked(rows[: self.freedom.tallied])

    def _added(self, mean: Mean, moments: Array) -> tuple[Array, Excess | None]:
        """The rates at which the conserved rows gain, other than by transport."""
        added, excess = np.zeros_like(moments[: self.freedom.tallied]), None
        if any(self.problem.gas.acceleration):
            added[:, 0] += self.pushed(self.freedom.named(moments[:, 0]))
        if Excess.possible(self.elements, mean):
            excess = Excess(self.elements, self.surfaces, self.capacity, mean, moments)
            added += excess.given_back()
        return added, excess

    def _discrete_pressure(self) -> Array:
        """That of each opening's Maxwellian on the grid, over the true one."""
        found, own = np.ones(len(self.surfaces.faces)), self.surfaces.kind == "pressure"
        if own.any():
            states, which = np.unique(self.surfaces.stated[1:, 0, own], axis=1, return_inverse=True)
            unit = np.vstack([np.ones(states.shape[1]), states])
            sums = self.sweeper.summed(emission(self.capacity, unit[:, None, :, None]))
            gas = seen_from(self.freedom.named(sums[:, 0]), list(states[:-1]))
            found[own] = (pressure_of(self.freedom, gas) / states[-1])[which.ravel()]
        return found
