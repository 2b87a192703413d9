"""The linearised sweep on Grad's distributions: the operator that the correction inverts.

Each element's unknowns and equations are its `peculiar` moments, about its own mean gas.
"""

from functools import partial

import numpy as np

from hpcmom.backends.memory import mapped
from hpcmom.linear.blocks import Couplings, Packing
from hpcmom.linear.multigrid import inverse_of
from hpcmom.physics.collisions import forced, relaxed
from hpcmom.physics.moments import (
    State,
    at_rest,
    mirrored,
    moments_of,
    moved,
    powers,
    reflected,
    seen_from,
)
from hpcmom.problem import Array
from hpcmom.solvers.sweeps import grad
from hpcmom.solvers.sweeps.agglomeration import levels_of
from hpcmom.solvers.sweeps.iteration import Iteration, Swept
from hpcmom.solvers.sweeps.itinerary import EMITTED, FLUX, GAS, LEAVING
from hpcmom.solvers.sweeps.surfaces import Seen, state_in
from hpcmom.solvers.sweeps.thick import Derivative

_FIRM = 1e-6
"""Keeps a source where it is if it has no effect, as when it emits nothing."""
_REGULAR = 1e-3
"""Every moment is lost at this share of the slowest rate, lest a closed gas be singular."""
_LIMITED = 10.0
"""In a shock, the limiter damps slopes about as if they relaxed so many times in a crossing."""
_DISTRUST, _WILDEST = 2.0, 3.0
"""Far from equilibrium Grad's stress and heat flux would resonate. They relax at least so many
times in a crossing of the element, for each unit of departure up to the second number."""


def _of(state: State, chosen: Array) -> State:
    return State._make(mapped(lambda each: each[chosen], state))


class LowOrder:
    """`inverse` solves it, for `[element, function, row]`. The other attributes are matrices.

    By element, `gain` is the derivative of `nu g`. By bounding face: a source's change leads to its
    `settling` times that, which is `emitted` into the gas. It follows the owner's trace, and the
    gas beside it, by `per_trace` and `per_beside`.
    """

    def __init__(self, iteration: Iteration, swept: Swept, unit: Array) -> None:
        self._elements, self._surfaces = elements, _ = iteration.elements, iteration.surfaces
        self._freedom, self._state, excess = iteration.freedom, swept.mean.state, swept.excess
        self._apply = partial(grad.applied, self._freedom)
        self._lifted = elements.per_volume[:, None, None] * elements.trace.swapaxes(1, 2)
        terms = [*self._through_faces(swept.seen), *self._within(iteration, swept)]
        self.excess = list(map(self._in_gas, excess.derivatives() if excess else []))
        terms += [self._between(faces, sides, -matrix) for faces, sides, matrix in self.excess]
        steadying = [
            self._between(*self._in_gas(each)) for each in (excess.steadying() if excess else [])
        ]
        levels, count = levels_of(elements), self._freedom.count
        packing = Packing(elements.functions, count, count)
        if not levels[0].is_slender(packing.size):  # stress and heat flux lose their slopes
            packing = packing._replace(expanded=self._freedom.tallied)
        self.inverse = inverse_of(levels, packing, terms, steadying, unit.T[:, None])

    def _through_faces(self, seen: Seen) -> list[Couplings]:
        """The jumps: what would enter an element from its own trace, less what does."""
        elements, freedom, outer = self._elements, self._freedom, self._surfaces.faces
        normal = np.zeros((len(elements.twin), freedom.moving))
        normal[:, elements.live] = elements.normal
        gas, inner = _of(self._state, elements.owner), np.flatnonzero(elements.twin >= 0)
        leaving, own = (grad.half_range(freedom, gas, n) for n in (normal, -normal))
        twins, beside = elements.twin[inner], _of(gas, outer)
        entering = self._moved(leaving[twins], _of(gas, twins), _of(gas, inner))
        self._linearise_surfaces(seen, beside, normal[outer])
        own[outer] -= (
            self._mirrored(leaving[outer], beside, normal[outer]) + self.emitted @ self.per_trace
        )
        owners, every = elements.owner[outer], np.arange(len(normal))
        return [
            self._between(every, every, own),
            self._between(inner, twins, -entering),
            Couplings(
                owners,
                owners,
                -self._lifted[outer] @ self._surfaces.along,
                self.emitted @ self.per_beside,
            ),
        ]

    def _between(self, faces: Array, sides: Array, matrices: Array) -> Couplings:
        """The owners of the `faces` lose these multiples of the traces on those `sides` of them."""
        owner, trace = self._elements.owner, self._elements.trace
        return Couplings(owner[faces], owner[sides], self._lifted[faces] @ trace[sides], matrices)

    def _within(self, iteration: Iteration, swept: Swept) -> list[Couplings]:
        elements, freedom, relaxation = self._elements, self._freedom, iteration.targets.relaxation
        each, rows, functions = (
            np.ones((elements.count, 1, 1)),
            np.eye(freedom.count)[None],
            np.eye(elements.functions),
        )
        self.gain = swept.mean.frequency[:, None, None] * sum(
            weight * self._apply(partial(relaxed, freedom, relaxation, imbalance), rows)
            for weight, imbalance in relaxation.gaussians
        )
        pushed = self._apply(partial(forced, iteration.problem.gas.acceleration), rows)
        derivative, curvature = elements.derivatives()
        crossing = np.sqrt(self._state.theta) / elements.widths.max(axis=1)
        limited = swept.collisions.strict * np.minimum(
            _LIMITED * crossing / swept.mean.frequency, 1.0
        )
        terms = [
            (each * functions, self._losses(iteration, swept)[:, None] * rows - self.gain),
            (each * np.diag(functions[0]), -each * pushed),
            (elements.flat[:, None] * functions, each * rows),
            (each * (functions - np.diag(functions[0])), limited[:, None, None] * rows),
            *(
                (derivative[:, a], grad.whole_range(freedom, self._state, d))
                for a, d in enumerate(elements.live)
            ),
            *([(curvature, grad.turning(freedom, self._state))] if freedom.polar else []),
        ]
        every = np.arange(elements.count)
        return [Couplings(every, every, *term) for term in terms]

    def _losses(self, iteration: Iteration, swept: Swept) -> Array:
        """`[element, row]`. Where collisions do not relax the stress and heat flux, walls do."""
        elements, freedom, surfaces = self._elements, self._freedom, self._surfaces
        (density, _, theta), extents = self._state, elements.extents
        sigma, first = np.sqrt(theta), freedom.tallied
        departure = np.linalg.norm(
            (swept.moments[:, 0] / density / sigma ** powers(freedom)[:, None])[first:], axis=0
        )
        np.maximum.at(
            departure,
            surfaces.owner,
            surfaces.emits * (swept.seen.source[-1, 0] / theta[surfaces.owner] - 1.0),
        )
        crossings = _DISTRUST * np.minimum(departure, _WILDEST) / elements.widths.min(axis=1)
        found = np.repeat(swept.mean.frequency[:, None], freedom.count, axis=1)
        found[:, first:] = np.maximum(
            found[:, first:], (sigma * np.maximum(crossings, 1.0 / extents.min()))[:, None]
        )
        paths = 1.0 + extents.max() * iteration.per_path(swept.mean)
        return found + _REGULAR * sigma.mean() / paths * extents.min() ** 2 / extents.max() ** 3

    def _moved(self, matrix: Array, old: State, new: State) -> Array:
        return self._apply(lambda m: moved(self._freedom, m, old, new), matrix)

    def _mirrored(self, leaving: Array, gas: State, normal: Array) -> Array:
        """The flux that the bounding faces mirror."""
        image = gas._replace(velocity=reflected(gas.velocity, list(normal.T)))
        found = self._apply(lambda m: mirrored(self._freedom, m, list(normal.T)), leaving)
        return self._moved(self._surfaces.specular[:, None, None] * found, image, gas)

    def _linearise_surfaces(self, seen: Seen, gas: State, normal: Array) -> None:
        """The laws give slopes. So derivatives are posed as slopes, in three groups."""
        freedom, surfaces, source = self._freedom, self._surfaces, state_in(seen.source[:, 0])
        count, quantities, rows = freedom.count, len(seen.source), seen.tallies.shape[2]
        each = state_in(np.eye(quantities)[..., None] + np.zeros(len(normal)))
        own = seen_from(moments_of(freedom, source, each), source.velocity)
        changes = np.array(np.broadcast_arrays(*freedom.rows(own))).transpose(2, 0, 1)

        def tallied(matrix: Array, state: State) -> Array:
            return self._apply(lambda m: at_rest(m, state.velocity), matrix).transpose(1, 2, 0)[
                :rows
            ]

        slopes = np.arange(1, 1 + quantities + 2 * count)
        by_source, by_trace, by_gas = np.split(slopes, [quantities, quantities + count])
        probes = Seen._make(np.zeros((*a.shape[:-2], 1 + len(slopes), len(normal))) for a in seen)
        for probe, given in zip(probes, seen, strict=True):
            probe[..., 0, :] = given[..., 0, :]
        probes.source[:, by_source] = np.eye(quantities)[..., None]
        probes.beside[:rows, by_gas] = tallied(np.eye(count) + np.zeros((len(normal), 1, 1)), gas)
        for way, power in ((GAS, 0), (FLUX, 1)):
            emitted = grad.half_range(freedom, source, -normal, power) @ changes
            probes.tallies[EMITTED, way][:, by_source] = tallied(emitted, source)
            probes.tallies[LEAVING, way][:, by_trace] = tallied(
                grad.half_range(freedom, gas, normal, power), gas
            )
        self.emitted = self._moved(emitted, source, gas)
        found = surfaces.change(probes, seen).transpose(2, 0, 1)
        held = np.eye(quantities) * np.where(surfaces.free.T, _FIRM, 1.0)[:, None]
        self.settling = np.linalg.inv(held - found[..., by_source] * surfaces.free.T[:, None])
        self.per_trace, self.per_beside = (
            self.settling @ found[..., by] for by in (by_trace, by_gas)
        )

    def _in_gas(self, derivative: Derivative) -> Derivative:
        """With its rows and columns seen from the gas on each side."""
        faces, sides, matrix = derivative
        rows, columns = (
            _of(self._state, self._elements.owner[each]).velocity for each in (faces, sides)
        )
        unit = np.eye(self._freedom.count) + np.zeros((len(faces), 1, 1))
        matrix = matrix @ self._apply(lambda m: at_rest(m, columns), unit)
        matrix = self._apply(lambda m: seen_from(m, rows), matrix)[:, : self._freedom.tallied]
        return Derivative(faces, sides, matrix.copy())
