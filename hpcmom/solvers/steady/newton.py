"""Newton's method on the steady equations, damped by implicit steps in pseudo-time.

An iteration solves `(shift - dR/dU) dU = R` by GMRES, with the `shift` that `continuation` sets.
If that stops gaining, the solver marches in time for a while and tries again.
"""

from typing import Any

import numpy as np

from hpcmom.closures.dual import ROUND_OFF
from hpcmom.collisions.models import Collision
from hpcmom.errors import HpcmomError, NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.solver import Solver
from hpcmom.solvers.steady.balances import balances
from hpcmom.solvers.steady.continuation import Continuation
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.invariants import Invariants
from hpcmom.solvers.steady.krylov import gmres
from hpcmom.solvers.steady.preconditioner import Preconditioner
from hpcmom.solvers.steady.update import moved, relative_change

_KRYLOV_VECTORS = 40
_CYCLING = 0.7
"""Above this misfit Newton's steps may be jumping to and fro across a bend of the limiter."""
_PATIENCE = 100
"""Iterations in which the residual must halve before the solver retreats."""
_SHORTEST_STEP = 0.1
"""Pseudo-time steps below this share of an explicit step are no better than marching."""
_RETREATS, _MARCHED_STEPS = 3, 200
_DRIFT, _SHIFT_RANGE = 0.2, (0.3, 3.0)
"""How far the state, and the ratio of the shifts, may move while a preconditioner is kept."""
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

    steady = True

    def __init__(
        self, problem: Problem, block: Block, tolerance: float, start: Array | None = None
    ) -> None:
        super().__init__(problem, block, ROUND_OFF, start)
        self.tolerance, self.residual = tolerance, np.nan
        self.converged, self.advice = False, ""
        self.balances: dict[str, float] = {}
        self.evaluations = 0
        """Krylov iterations so far: each is about one evaluation of the scheme."""
        self._continuation, self._built_at = Continuation(problem), np.zeros(0)
        self._best, self._waited, self._retreats = np.inf, 0, 0
        self._preconditioner: Preconditioner | None = None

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
        return self._approximate_inverse(self._continuation.least * self.equations.crossing_rate)

    def succeed(self, other: "Steady") -> None:
        """Collective. Count on from the solver whose gas this one started with."""
        self.step, self.evaluations = other.step, other.evaluations
        self._earlier_counts = other.counts()
        self._blends_on_the_way = self._earlier_counts.get("blends", 0)

    def start(self) -> None:
        """Collective."""
        self.equations, self.invariants = Equations(self.scheme), Invariants(self.scheme)
        if not self._adopt():
            failures = self.block.gather(self.equations.failure)
            raise next(filter(None, failures), NumericalError("The initial state is not finite."))
        if self.invariants.accelerates_forever:
            self.converged, self.advice = False, _NO_DRAG

    def advance(self) -> None:
        """Collective. One Newton iteration, or a retreat."""
        self.step, self._blends_on_the_way = self.step + 1, self.counts().get("blends", 0)
        pseudo_step = 1.0 / (self._continuation.shift * self.equations.crossing_rate)
        if self._waited < _PATIENCE and pseudo_step > _SHORTEST_STEP * self.problem.time_step:
            self._iterate()
        elif self._retreats < _RETREATS:
            self._retreat()
        else:
            self.advice = _GAVE_UP
        gained = self._local < 0.5 * self._best
        self._best, self._waited = (self._local, 0) if gained else (self._best, self._waited + 1)

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        arrays, scalars = super().save()
        return arrays, {**scalars, "shift": self._continuation.shift}

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        super().restore(arrays, scalars)
        self._continuation.resume(scalars["shift"])
        self._warnings, self._blends_on_the_way = [], scalars["counts"].get("blends", 0)

    def _adopt(self, rate: Array | None = None) -> bool:
        """Make the scheme's state the iterate, unless its rate is not finite."""
        equations, scheme = self.equations, self.scheme
        rate = equations.rate(scheme.state[equations.cells]) if rate is None else rate
        if not np.isfinite(equations.norm(rate)):
            return False
        self._state, self._rate, self._earlier_fluxes = scheme.state[equations.cells], rate, None
        equations.rescale(self._state)
        self._size = equations.norm(equations.scaled(rate))
        self._local, self.balances = equations.relative(self._size), balances(scheme)
        worst = max(self._local, *self.balances.values())
        self.residual = worst if self._local else 0.0
        self.converged = self.residual <= self.tolerance
        driven = equations.drive > _DRIVEN * equations.noise
        short = self._size > 2.0 * self.tolerance * equations.drive or worst > self.tolerance
        if self.converged and short and driven:
            self.warn(_AT_ROUND_OFF)
        return True

    def _go_back(self) -> None:
        self.scheme.state[self.equations.cells] = self._state
        self._adopt()

    def _iterate(self) -> None:
        equations, continuation, before = self.equations, self._continuation, self._size
        shift = continuation.shift * equations.crossing_rate
        product = equations.linearised(self._state, self._rate, shift)
        inverse = self._approximate_inverse(shift)
        step, reached, count = gmres(
            self.block,
            lambda direction: equations.scaled(product(direction)),
            lambda scaled: inverse(equations.unscaled(scaled), product),
            equations.scaled(self._rate),
            continuation.forcing_term(self.tolerance / self.residual),
            _KRYLOV_VECTORS,
        )
        self.evaluations += count
        if continuation.laboured(reached, count):
            self._preconditioner = None
        misfit, rate = self._try(step, shift) if reached < 1.0 else (np.inf, None)
        if continuation.accepts(misfit):
            self._adopt(rate)
            continuation.succeeded(misfit, self._size / before)
        else:
            self._go_back()
            continuation.failed()

    def _try(self, step: Array, shift: float) -> tuple[float, Array]:
        """Move the scheme's state by `step`, or half if that fits better: its misfit and rate."""
        equations, state = self.equations, self.scheme.state

        def judge(taken: Array) -> tuple[float, Array]:
            rate = equations.rate(state[equations.cells])
            return equations.norm(equations.scaled(rate - shift * taken)) / self._size, rate

        state[equations.cells] = moved(equations, self._state, step)
        self.invariants.enforce()
        misfit, rate = judge(step)
        if not misfit > _CYCLING:
            return misfit, rate
        whole = state[equations.cells]
        state[equations.cells] = 0.5 * (self._state + whole)
        half_misfit, half_rate = judge(0.5 * step)
        if half_misfit < _CYCLING:
            return half_misfit, half_rate
        state[equations.cells] = whole
        return judge(step)  # again, so that the scheme's fluxes are this state's

    def _approximate_inverse(self, shift: float) -> Preconditioner:
        """The last one, while the state and the shift are still close to its own."""
        equations, old = self.equations, self._preconditioner
        now = self.scheme.conserved(equations.cells)
        if old is not None and _SHIFT_RANGE[0] < shift / old.shift < _SHIFT_RANGE[1]:
            change = relative_change(self.scheme.grid, self._built_at, now - self._built_at)
            if self.block.max([change.max(initial=0.0)])[0] < _DRIFT:
                return old
        old = self._preconditioner = None  # free it first
        self._preconditioner, self._built_at = Preconditioner(equations, shift), now
        return self._preconditioner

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
        if failure or not self._adopt():
            self._go_back()
            self.advice = f"{_GAVE_UP} {failure}".strip()
        self._continuation.resume(np.inf)
        self._waited, self._preconditioner = -1, None
