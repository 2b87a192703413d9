"""The steady solver: Newton's method until the flow has settled."""

from typing import Any

import numpy as np

from hpcmom.closures.dual import ROUND_OFF
from hpcmom.errors import NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.origin import Origin
from hpcmom.solvers.steady.balances import relative_error
from hpcmom.solvers.steady.driver import GAVE_UP, Standing, Steady
from hpcmom.solvers.volumes.dissipation import steady_viscosity_warnings
from hpcmom.solvers.volumes.newton.continuation import Continuation, least_shift
from hpcmom.solvers.volumes.newton.invariants import SchemeInvariants
from hpcmom.solvers.volumes.newton.newton import Newton
from hpcmom.solvers.volumes.newton.preconditioner import Preconditioner
from hpcmom.solvers.volumes.solver import VolumeSolver

_SHORTEST_STEP = 0.1
"""Pseudo-time steps below this share of an explicit step are no better than marching."""
_MARGIN = 2.0
"""From a start so near the answer, the iterations may not have met the slowest error yet."""
_NOISY = 10.0
"""Within this factor of its estimated noise, a residual may be round-off."""
_DRIVEN = 1e3
"""A flow whose drive is below so many times round-off counts as a gas at rest."""


class NewtonSolver(Steady, VolumeSolver):
    aim, patience, in_vain = ROUND_OFF, 100, 4

    def __init__(
        self, problem: Problem, block: Block, tolerance: float, start: Array | None = None
    ) -> None:
        super().__init__(problem, block, start)
        self.tolerance = tolerance
        self._continuation = Continuation(least_shift(problem))

    @property
    def evaluations(self) -> int:
        """Uses of the preconditioner so far: each takes one or two evaluations of the scheme."""
        return self._newton.evaluations

    def undamped_inverse(self) -> Preconditioner:
        """Collective. A preconditioner for the present state, with next to no shift."""
        shift = self._continuation.least * self.equations.crossing_rate
        return self._newton.approximate_inverse(shift)

    def take_over(self, origin: Origin) -> tuple[int, int]:
        """Closed regions keep the totals of the problem's own initial gas, which set the answer."""
        invariants = SchemeInvariants(self.scheme)
        reached = super().take_over(origin)
        invariants.enforce()
        return reached

    def _begin(self) -> None:
        self._newton = Newton(self.scheme, self._continuation)
        self.equations, self.invariants = self._newton.equations, self._newton.invariants
        if not self._newton.adopt():
            failures = self.block.gather(self.equations.failure)
            raise next(filter(None, failures), NumericalError("The initial state is not finite."))

    def _iterate(self) -> None:
        self._blends_on_the_way = self.counts().get("blends", 0)
        if self._in_vain:
            self._continuation.stagnated()
        pseudo_step = 1.0 / (self._continuation.shift * self.equations.crossing_rate)
        if pseudo_step > _SHORTEST_STEP * self.problem.time_step:
            self._newton.iterate(self.tolerance / self.residual)
        else:
            self.advice = GAVE_UP

    def warnings(self) -> list[str]:
        if self.converged:
            self.warn(*steady_viscosity_warnings(self.scheme))
        return super().warnings()

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        arrays, scalars = super().save()
        return arrays, {**scalars, "shift": self._continuation.shift}

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        super().restore(arrays, scalars)
        self._continuation.resume(scalars["shift"])
        self._blends_on_the_way = scalars["counts"].get("blends", 0)

    def _standing(self) -> Standing:
        equations, size = self.equations, self._newton.size
        driven = equations.drive > _DRIVEN * equations.noise
        return Standing(equations.relative(size), bool(size <= _NOISY * equations.noise), driven)

    def _estimated_error(self, speed: float) -> tuple[float, Array]:
        equations, error = self.equations, _MARGIN * self._newton.error()
        self._continuation.resume(self._continuation.least)
        whole = equations.norm(equations.scaled(error)) * equations.crossing_rate
        momenta = self.scheme.unknowns.conserved(error)[:, 1:-1]
        motion, mass = self.block.sum(
            [np.linalg.norm(momenta, axis=1), equations.density] @ equations.volume
        )
        return relative_error(whole, equations.drive, motion / mass, speed), self._newton.state

    def _go_back(self, iterate: Array) -> None:
        self._newton.state = iterate
        self._newton.go_back()
