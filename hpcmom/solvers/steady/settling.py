"""The steady solver: Newton's method until the flow has settled.

If that stops gaining, the solver marches in time for a while and tries again.
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import numpy as np

from hpcmom.closures.dual import ROUND_OFF
from hpcmom.collisions.models import Collision
from hpcmom.errors import HpcmomError, NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.dissipation import steady_viscosity_warnings
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.solver import Solver
from hpcmom.solvers.steady.balances import balances, field_error
from hpcmom.solvers.steady.continuation import Continuation, least_shift
from hpcmom.solvers.steady.easing import Easing
from hpcmom.solvers.steady.invariants import Invariants
from hpcmom.solvers.steady.newton import Newton
from hpcmom.solvers.steady.preconditioner import Preconditioner
from hpcmom.solvers.steady.update import needs_damping

_PATIENCE = 100
"""Iterations in which the residual must halve before the solver retreats."""
_SHORTEST_STEP = 0.1
"""Pseudo-time steps below this share of an explicit step are no better than marching."""
_RETREATS, _MARCHED_STEPS = 3, 200
_REFUSALS, _MANY = 4, 10
"""So many refused steps, or so many iterations, mark a flow as hard."""
_FIRST = 2
"""A gas at rest shows its speed only after one iteration."""
_FAR, _ROUGHLY = 0.5, 0.2
"""The residual above which a start is eased, and how far each stage is solved."""
_NOISY, _IN_VAIN = 10.0, 4
"""Once the residual was within this factor of its estimated noise, so many iterations that fail to
halve the error show round-off."""
_DRIVEN = 1e3
"""A flow whose drive is below so many times round-off counts as a gas at rest."""

_GAVE_UP = (
    "The steady solver stopped gaining, even after marching in time. The flow may have no steady "
    "state: run it with time.end in place of time.steady, and watch history.csv. Otherwise try "
    'method.order = 1, method.closure = "dvm", initial data nearer the answer, or a larger '
    "time.tolerance."
)
_AT_ROUND_OFF = (
    "The steady solver stopped at round-off, which for this flow lies above time.tolerance: the "
    "error is about {:.0e}."
)
_NO_DRAG = (
    "There is no steady state: no surface holds the gas back against gas.acceleration. Add a wall "
    "with accommodation above 0, or give time.end in place of time.steady."
)
_ONE_WAY = (
    "There is no steady state: somewhere gas only enters, or only leaves. Give each region of gas "
    "both a source and a way out, or give time.end in place of time.steady."
)


class Steady(Solver):
    """After `start` and each `advance`, `residual`, `converged` and `stalled` are current.

    `residual` is the largest of the cells' own, the `balances` and the estimated error. A start
    that is `violent` is far from the answer in temperature.
    """

    steady, aim = True, ROUND_OFF

    def __init__(
        self, problem: Problem, block: Block, tolerance: float, start: Array | None = None
    ) -> None:
        super().__init__(problem, block, start)
        self.tolerance, self.residual = tolerance, np.nan
        self.converged, self.advice = False, ""
        self.balances: dict[str, float] = {}
        self._earlier_evaluations, self._error = 0, np.inf
        """This iterate's error, if that was estimated."""
        self._closest = np.inf, np.zeros(0)
        """The least residual of an iterate whose error was estimated, and that iterate."""
        self._continuation = Continuation(least_shift(problem))
        self._best, self._waited, self._retreats, self._in_vain = np.inf, 0, 0, 0
        self._handed_an_answer = False

    @property
    def evaluations(self) -> int:
        """Uses of the preconditioner so far: each takes one or two evaluations of the scheme."""
        return self._earlier_evaluations + self._newton.evaluations

    @property
    def stalled(self) -> bool:
        return bool(self.advice) and not self.converged

    @property
    def is_answer(self) -> bool:
        return self.converged or self.stalled

    @property
    def struggling(self) -> bool:
        """Whether Newton's iteration has lost its way once already."""
        lost = self._retreats > 0 or self._continuation.refusals >= _REFUSALS
        return lost or self._waited > _MANY

    @property
    def laborious(self) -> bool:
        """Whether the flow has taken more iterations than one near a Maxwellian does."""
        return self.step >= _MANY

    def undamped_inverse(self) -> Preconditioner:
        """Collective. A preconditioner for the present state, with next to no shift."""
        shift = self._continuation.least * self.equations.crossing_rate
        return self._newton.approximate_inverse(shift)

    def succeed(self, other: "Steady") -> None:
        """Collective. Count on from the solver whose gas this one started with."""
        self.step, self._earlier_evaluations = other.step, other.evaluations
        self._earlier_counts, self._handed_an_answer = other.counts(), other.residual < _FAR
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
        self._easing = Easing(self.scheme)
        self._assess()
        far = self._local > _FAR and not self._handed_an_answer
        self._ease, self.violent = far and self._easing.needed, far and self._easing.violent
        if self.invariants.accelerates_forever or self.invariants.one_way:
            self.converged = self.violent = False
            self.advice = _ONE_WAY if self.invariants.one_way else _NO_DRAG

    def advance(self) -> None:
        """Collective. One Newton iteration, or a retreat."""
        self.step, self._blends_on_the_way = self.step + 1, self.counts().get("blends", 0)
        if self._ease:
            self._easing.let_go()
            self._newton.go_back()
            self._continuation.disturb()
            self._best = np.inf
        if self.step <= _FIRST and needs_damping(self.equations):
            self._continuation.damp()
        pseudo_step = 1.0 / (self._continuation.shift * self.equations.crossing_rate)
        if self._waited < _PATIENCE and pseudo_step > _SHORTEST_STEP * self.problem.time_step:
            needed = _ROUGHLY if self._easing.active else self.tolerance / self.residual
            self._newton.iterate(needed)
        elif self._retreats < _RETREATS:
            self._retreat()
        else:
            self.advice = _GAVE_UP
        self._assess()
        self._ease = self._easing.active and self._continuation.keeping_up
        left = self._error if np.isfinite(self._error) else self._local
        gained = left < 0.5 * self._best
        self._best, self._waited = (left, 0) if gained else (self._best, self._waited + 1)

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
        self._warnings, self._blends_on_the_way = [], scalars["counts"].get("blends", 0)

    def _assess(self) -> None:
        """Of a new iterate. Its error is estimated only once nothing cheaper speaks against it."""
        equations, self._earlier_loads = self.equations, None
        self._local = equations.relative(self._newton.size)
        self.balances, speed = balances(self.scheme)
        worst, self._error = max(self._local, *self.balances.values()), np.inf
        if self._easing.active:
            self.residual = 1.0
            return
        driven, least = equations.drive > _DRIVEN * equations.noise, self._closest[0]
        noisy = self._newton.size <= _NOISY * equations.noise
        if driven and (worst <= self.tolerance or noisy):
            self._error = field_error(equations, self._newton.error(), speed)
            self._continuation.resume(self._continuation.least)
            worst = max(worst, self._error)
            self._closest = min(self._closest, (worst, self._newton.state), key=itemgetter(0))
        if self._closest[0] < 0.5 * least:
            self._in_vain = 0
        elif self._in_vain or noisy:
            self._in_vain += driven
            self._continuation.stagnated()
        spent = self._in_vain >= _IN_VAIN
        done = not self._local and (worst <= self.tolerance or not driven)
        self.residual = 0.0 if spent or done else worst
        self.converged = self.residual <= self.tolerance
        if spent and worst > self.tolerance:
            self._end_at_round_off()

    def _end_at_round_off(self) -> None:
        """On the closest iterate, since a step that answers noise may have spoilt it."""
        error, self._newton.state = self._closest
        self._newton.go_back()
        self.balances = balances(self.scheme)[0]
        self.warn(_AT_ROUND_OFF.format(error))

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
