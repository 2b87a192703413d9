"""The steady solver: Newton's method until the flow has settled.

If that stops gaining, the solver marches in time for a while and tries again.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcmom.closures.dual import ROUND_OFF
from hpcmom.collisions.models import Collision
from hpcmom.errors import HpcmomError, NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.solver import Solver
from hpcmom.solvers.steady.balances import balances
from hpcmom.solvers.steady.continuation import Continuation, least_shift
from hpcmom.solvers.steady.invariants import Invariants
from hpcmom.solvers.steady.newton import Newton
from hpcmom.solvers.steady.preconditioner import Preconditioner

_PATIENCE = 100
"""Iterations in which the residual must halve before the solver retreats."""
_SHORTEST_STEP = 0.1
"""Pseudo-time steps below this share of an explicit step are no better than marching."""
_RETREATS, _MARCHED_STEPS = 3, 200
_DRIVEN = 1e3
"""A flow whose drive is below so many times round-off counts as a gas at rest."""

_GAVE_UP = (
    "The steady solver stopped gaining, even after marching in time. The flow may have no steady "
    "state: run it with time.end in place of time.steady, and watch history.csv. Otherwise try "
    'method.order = 1, method.closure = "dvm", initial data nearer the answer, or a larger '
    "time.tolerance."
)
_AT_ROUND_OFF = (
    "The steady solver stopped at round-off, which for this flow lies above time.tolerance."
)
_NO_DRAG = (
    "There is no steady state: no surface holds the gas back against gas.acceleration. Add a wall "
    "with accommodation above 0, or give time.end in place of time.steady."
)


class Steady(Solver):
    """After `start` and each `advance`, `residual`, `converged` and `stalled` are current.

    `residual` is the larger of the cells' own and the worst of the `balances`.
    """

    steady, aim = True, ROUND_OFF

    def __init__(
        self, problem: Problem, block: Block, tolerance: float, start: Array | None = None
    ) -> None:
        super().__init__(problem, block, start)
        self.tolerance, self.residual = tolerance, np.nan
        self.converged, self.advice = False, ""
        self.balances: dict[str, float] = {}
        self.evaluations = 0
        """Krylov iterations so far: each is about one evaluation of the scheme."""
        self._continuation = Continuation(least_shift(problem))
        self._best, self._waited, self._retreats = np.inf, 0, 0

    @property
    def stalled(self) -> bool:
        return bool(self.advice) and not self.converged

    @property
    def is_answer(self) -> bool:
        return self.converged or self.stalled

    @property
    def struggling(self) -> bool:
        """Whether Newton's iteration has lost its way once already."""
        return self._retreats > 0 or self._waited > _PATIENCE // 3

    def undamped_inverse(self) -> Preconditioner:
        """Collective. A preconditioner for the present state, with next to no shift."""
        shift = self._continuation.least * self.equations.crossing_rate
        return self._newton.approximate_inverse(shift)

    def succeed(self, other: "Steady") -> None:
        """Collective. Count on from the solver whose gas this one started with."""
        self.step, self.evaluations = other.step, other.evaluations
        self._earlier_counts = other.counts()
        self._blends_on_the_way = self._earlier_counts.get("blends", 0)

    def begin_with(self, fill: Callable[[Scheme], None]) -> None:
        """Closed regions keep the totals of the problem's own initial gas, which set the answer."""
        invariants = Invariants(self.scheme)
        super().begin_with(fill)
        invariants.enforce()

    def start(self) -> None:
        """Collective."""
        self._newton = Newton(self.scheme, self._continuation)
        self.equations, self.invariants = self._newton.equations, self._newton.invariants
        if not self._newton.adopt():
            failures = self.block.gather(self.equations.failure)
            raise next(filter(None, failures), NumericalError("The initial state is not finite."))
        self._assess()
        if self.invariants.accelerates_forever:
            self.converged, self.advice = False, _NO_DRAG

    def advance(self) -> None:
        """Collective. One Newton iteration, or a retreat."""
        self.step, self._blends_on_the_way = self.step + 1, self.counts().get("blends", 0)
        pseudo_step = 1.0 / (self._continuation.shift * self.equations.crossing_rate)
        if self._waited < _PATIENCE and pseudo_step > _SHORTEST_STEP * self.problem.time_step:
            self.evaluations += self._newton.iterate(self.tolerance / self.residual)
        elif self._retreats < _RETREATS:
            self._retreat()
        else:
            self.advice = _GAVE_UP
        self._assess()
        gained = self._local < 0.5 * self._best
        self._best, self._waited = (self._local, 0) if gained else (self._best, self._waited + 1)

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        arrays, scalars = super().save()
        return arrays, {**scalars, "shift": self._continuation.shift}

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        super().restore(arrays, scalars)
        self._continuation.resume(scalars["shift"])
        self._warnings, self._blends_on_the_way = [], scalars["counts"].get("blends", 0)

    def _assess(self) -> None:
        """Of a new iterate."""
        equations, size, self._earlier_fluxes = self.equations, self._newton.size, None
        self._local, self.balances = equations.relative(size), balances(self.scheme)
        worst = max(self._local, *self.balances.values())
        self.residual = worst if self._local else 0.0
        self.converged = self.residual <= self.tolerance
        driven = equations.drive > _DRIVEN * equations.noise
        short = size > 2.0 * self.tolerance * equations.drive or worst > self.tolerance
        if self.converged and short and driven:
            self.warn(_AT_ROUND_OFF)

    def _retreat(self) -> None:
        self._retreats += 1
        scheme, dt, failure = self.scheme, self.problem.time_step, ""
        for _ in range(_MARCHED_STEPS * self._retreats):
            try:
                scheme.step(Collision(dt), dt, scheme.state)
            except HpcmomError as error:
                failure = str(error)
            if self.block.max([float(bool(failure))])[0]:
                break
        failure = max(self.block.gather(failure))
        if failure or not self._newton.adopt():
            self._newton.go_back()
            self.advice = f"{_GAVE_UP} {failure}".strip()
        self._newton.forget()
        self._waited = -1
