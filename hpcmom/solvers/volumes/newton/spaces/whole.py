"""Moments of the whole grid: the multigrid holds them all."""

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.reference import Lift, Reference
from hpcmom.solvers.volumes.newton.spaces.base import Lifter, Mean, Space
from hpcmom.solvers.volumes.scheme import Scheme
from hpcmom.velocity.grid import unpack

SMALL_STEP = 1e-3
"""A smaller relative step of the moments is taken as it is, with the closure's ladder behind."""

LEAST_KEPT = 0.3
"""The share of its value that every node keeps in one iteration."""


def held_back(reference: Reference, values: Array, slopes: Array, step: Array) -> Array:
    """What to add to a `step` of moments, so that taken on these nodal `values` it is positive.

    The moments of a positive result are realisable.
    """
    fall = -Lift(reference, slopes)(step @ reference.forward.T)
    return reference.moments(np.maximum(fall - (1.0 - LEAST_KEPT) * values, 0.0)) @ reference.back.T


class WholeSpace(Space):
    def __init__(self, scheme: Scheme, mean: Mean) -> None:
        super().__init__(scheme, mean, scheme.problem.method.moments)

    def slopes(self, cells: Array) -> Array:
        return self.unknowns.closure.slopes(cells)  # type: ignore[attr-defined]

    def lift(self) -> Lifter:
        def lift(change: Array, step: Array) -> None:
            step += change @ self.reference.back.T

        return lift

    def scaled(self, vector: Array, by_cell: Array, bound: bool = False) -> Array:
        forward = self.reference.forward
        return vector @ (np.abs(forward) if bound else forward).T * by_cell[:, None]

    def unscaled(self, vector: Array, by_cell: Array) -> Array:
        return vector @ self.reference.back.T / by_cell[:, None]

    def moved(self, state: Array, step: Array, density: Array) -> Array:
        """The scheme's closure must be that of `state`, or of a state very near it."""
        large = np.flatnonzero(
            np.linalg.norm(self.scaled(step, 1.0 / density), axis=1) > SMALL_STEP
        )
        for some in self.unknowns.chunks(large, self.grid.values):
            cells = self.scheme.mesh.owned[some]
            values = unpack(self.grid, self.unknowns.values(cells))
            step[some] += held_back(self.reference, values, self.slopes(cells), step[some])
        return state + step
