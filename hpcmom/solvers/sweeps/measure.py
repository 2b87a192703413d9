"""The norm in which iterates are mixed and judged, and the steps that they may take."""

import math

import numpy as np

from hpcmom.physics.moments import State, dot, moments_of, powers, seen_from, state_of
from hpcmom.problem import Array
from hpcmom.solvers.sweeps.iteration import Iteration, Swept
from hpcmom.solvers.sweeps.targets import EMPTY, Mean

_THIN = 1e-3
"""Changes count against the local density, plus this share of the mean one."""
_EMPTIED = 0.1
"""The least share of its density that a sweep leaves an element."""
_SHARES = 0.5, 0.5, 0.25, 0.0
"""By which a step that goes too far is shortened, in turn."""


class Measure:
    """An rms over the elements and faces, in the thermal units of the gas that it was built on.

    `weighted` keeps the entries of an iterate that can change. What every rank has counts once.
    """

    def __init__(self, iteration: Iteration, mean: Mean, iterate: Array) -> None:
        self._iteration, elements, surfaces = iteration, iteration.elements, iteration.surfaces
        freedom, (density, velocity, theta) = iteration.freedom, mean.state
        self.state, volume = mean.state, elements.volume
        self._mass = float(volume @ density)
        self.scale = density + _THIN * self._mass / volume.sum()
        self.speed = np.sqrt(theta + dot(velocity, velocity) / freedom.total)
        whole = elements.lattice.widths(elements.pieces.cells).prod(axis=1)
        self.share = np.sqrt(elements.pieces.volume / whole / elements.count)
        weights = np.zeros(iterate.shape)
        moments, sources, late = iteration.parts(weights)
        unit = self.scale * (math.sqrt(2.0) * self.speed) ** powers(freedom)[:, None]
        moments[:] = iteration.wanted[..., None] * (self.share / unit)[:, None]
        emitted, owner = iteration.parts(iterate).sources[:, 0], surfaces.owner
        unit = np.array(
            [
                self.scale[owner] + np.abs(emitted[0]),
                *[self.speed[owner]] * freedom.moving,
                emitted[-1] + theta[owner],
            ]
        )
        exposed = np.minimum(
            elements.per_volume[surfaces.faces] * elements.widths[owner].max(axis=1), 1.0
        )
        self._of_sources = self.share[owner] * np.sqrt(exposed) / unit
        sources[:] = (surfaces.free * self._of_sources)[:, None]
        self._of_moments = moments.copy()
        weights /= math.sqrt(iteration.block.size)
        late[:] = self._of_late()
        self._moving = weights != 0.0
        self._weights = weights[self._moving]
        self.size = len(self._weights)

    def _of_late(self) -> Array:
        """Those in which the gas's own Maxwellian has about unit norm."""
        iteration, freedom, lagged = (
            self._iteration,
            self._iteration.freedom,
            self._iteration.sweeper.lagged,
        )
        owner = iteration.late_owners[:, None, None]
        theta, weight = self.state.theta[owner], iteration.sweeper.batches.node(lagged.batch).weight
        filled = (4 * math.pi * theta) ** ((freedom.moving + freedom.polar) / 2)
        # A starting angle has no weight, but its values must follow the others.
        weight = np.where(
            iteration.sweeper.batches.filled(lagged.batch), np.maximum(weight, 1e-9), 0.0
        )
        first = np.sqrt(weight * filled) * (self.share / self.scale)[owner]
        return np.stack([first, *[first / (2 * theta)] * (freedom.functions - 1)], axis=2)[
            :, :, None
        ]

    def weighted(self, iterate: Array) -> Array:
        return iterate[self._moving] * self._weights

    def added(self, iterate: Array, step: Array) -> Array:
        """With a step that is `weighted`."""
        found = iterate.copy()
        found[self._moving] += step / self._weights
        return found

    def norm(self, change: Array) -> float:
        """Collective."""
        weighted = self.weighted(change)
        return math.sqrt(self._iteration.block.sum([weighted @ weighted])[0])

    def drive(self, iterate: Array) -> float:
        """The departure of the gas, and of what the surfaces emit, from uniform rest."""
        iteration, freedom, volume = (
            self._iteration,
            self._iteration.freedom,
            self._iteration.elements.volume,
        )
        moments, sources, _ = iteration.parts(iterate)
        mean = freedom.named(moments[:, 0] @ volume / volume.sum())
        theta = state_of(freedom, mean, max(mean.density, 1e-300)).theta
        rest = freedom.rows(moments_of(freedom, State(mean.density, [0.0] * freedom.moving, theta)))
        gas, emitted = moments.copy(), sources[1:] * iteration.surfaces.emits
        gas[:, 0] -= np.array(rest)[:, None]
        emitted[-1, 0] -= theta * iteration.surfaces.emits
        return math.hypot(
            np.linalg.norm(gas * self._of_moments),
            np.linalg.norm(emitted * self._of_sources[1:, None]),
        )

    def motion(self, change: Array) -> float:
        """The mean speed that a change gives the gas."""
        momentum = self._iteration.parts(change).moments[1 : 1 + self._iteration.freedom.moving, 0]
        return float(
            np.linalg.norm(momentum, axis=0) @ self._iteration.elements.volume / self._mass
        )

    def defect(self, swept: Swept) -> float:
        """Collective. The norm of what a sweep leaves unbalanced, over the molecules' fluxes."""
        return self.norm(self._unbalanced(swept))

    def worst_defect(self, swept: Swept) -> float:
        """The same in the element where it is largest."""
        moments = self._iteration.parts(self._unbalanced(swept)).moments
        return float(np.abs(moments[:, 0] * self._of_moments[:, 0] / self.share).max())

    def _unbalanced(self, swept: Swept) -> Array:
        iteration, found = self._iteration, swept.change.copy()
        thickness = swept.mean.frequency * iteration.elements.widths.min(axis=1) / self.speed
        iteration.parts(found).moments[: iteration.freedom.conserved] *= 1.0 + thickness
        return found

    def reach(self, change: Array) -> float:
        """Of a change of the gas, in its own thermal units."""
        freedom, (_, velocity, theta) = self._iteration.freedom, self.state
        rows = self._iteration.parts(change).moments[: freedom.conserved, 0] / self.scale
        own = seen_from(freedom.named(rows), velocity)
        return self._typical(
            [own.density, *(own.momentum / np.sqrt(theta)), own.energy / theta * 2 / freedom.total]
        )

    def drift(self, state: State) -> float:
        """How far the gas has moved from that of the measure. Thin gas hardly counts."""
        floor, present = (
            self.scale - self.state.density,
            np.maximum(state.density, self.state.density),
        )
        moved = np.subtract(state.velocity, self.state.velocity) / np.sqrt(self.state.theta)
        thermal = np.array([*moved, np.log(state.theta / self.state.theta)]) * (
            present / (present + floor)
        )
        return self._typical([np.log((state.density + floor) / self.scale), *thermal])

    def _typical(self, rows: list[Array]) -> float:
        """A mean of each element's largest entry, in which the largest of those weigh most."""
        return float(np.linalg.norm(np.square(rows).max(axis=0) * self.share) ** 0.5)

    def swept_on(self, iterate: Array, change: Array) -> Array:
        """With a sweep's change. What that leaves of a gas that all but vanishes is error."""
        found = iterate + change
        (moments, sources, _), own = self._iteration.parts(iterate), self._iteration.parts(found)
        emptied = own.moments[0, 0] < _EMPTIED * moments[0, 0]
        own.moments[..., emptied] = _EMPTIED * moments[..., emptied]
        own.sources[-1, 0] = own.sources[-1, 0].clip(0.5 * sources[-1, 0], 4.0 * sources[-1, 0])
        return found

    def realisable(self, safe: Array, wanted: Array) -> Array:
        """From `safe` towards `wanted`. Each element and face keeps half its density and heat."""
        iteration, freedom = self._iteration, self._iteration.freedom
        (moments, sources, _), found = iteration.parts(safe), iteration.parts(wanted)

        def kept(rows: Array) -> Array:
            m = freedom.named(rows[: freedom.conserved, 0])
            return np.array(
                [m.density, state_of(freedom, m, np.maximum(m.density, EMPTY * self.scale)).theta]
            )

        least = kept(moments)
        least -= 0.5 * np.abs(least)
        for share in _SHARES:
            if not (bad := ~(kept(found.moments) >= least).all(axis=0)).any():
                break
            found.moments[..., bad] = (
                moments[..., bad] + share * (found.moments - moments)[..., bad]
            )
        least = 0.5 * np.array([np.maximum(sources[0, 0], 0.0), sources[-1, 0]])
        found.sources[[0, -1], 0] = np.maximum(found.sources[[0, -1], 0], least)
        return wanted
