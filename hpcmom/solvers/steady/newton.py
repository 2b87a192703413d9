"""Newton's method on the steady equations, damped by implicit steps in pseudo-time.

An iteration solves `(shift - dR/dU) dU = R` by GMRES. `shift`, one over the pseudo-time step, is
all but zero while Newton's steps succeed, and grows when they do not. If that fails too, the
solver marches in time for a while and tries again.
"""

from functools import partial
from typing import Any

import numpy as np

from hpcmom.closures.field import ROUND_OFF
from hpcmom.collisions.models import collision
from hpcmom.errors import HpcmomError, NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.solver import Solver
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.invariants import Invariants
from hpcmom.solvers.steady.krylov import gmres
from hpcmom.solvers.steady.preconditioner import (
    MomentPreconditioner,
    NodalPreconditioner,
    preconditioner,
)
from hpcmom.solvers.steady.update import moved, relative_change

_KRYLOV_VECTORS = 40
_LEAST_SHIFT = 1e-5
"""In crossings per unit time. It makes the system of a closed domain regular."""
_BOLD, _CAUTIOUS = 1.5, 0.8
"""The error of a step's linearisation to aim at, over the residual. The aim starts bold, and falls
with every step that gains nothing. A step four times further off is refused."""
_CYCLING = 0.7
"""Above this misfit Newton's steps may be jumping to and fro across a bend of the limiter."""
_PATIENCE = 100
"""Iterations in which the residual must halve before the solver retreats."""
_RETREATS, _MARCHED_STEPS = 3, 200

_RETREATED = (
    "The steady solver's Newton iteration stopped gaining, so it marched in time for a while "
    "before trying again."
)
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
    """After `start` and each `advance`, `residual`, `converged` and `stalled` are current."""

    def __init__(self, problem: Problem, block: Block, tolerance: float) -> None:
        super().__init__(problem, block, ROUND_OFF)
        self.tolerance, self.residual = tolerance, np.nan
        self.converged, self.advice = False, ""
        self.evaluations = 0
        """Krylov iterations so far: each is about one evaluation of the scheme."""
        self._shift, self._best, self._waited, self._retreats = _LEAST_SHIFT, np.inf, 0, 0
        self._misfit, self._aim, self._built_at = 1.0, _BOLD, np.zeros((0, 4))
        self._preconditioner: MomentPreconditioner | None = None

    @property
    def stalled(self) -> bool:
        return bool(self.advice) and not self.converged

    @property
    def is_answer(self) -> bool:
        return self.converged or self.stalled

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
        self.step += 1
        if (
            self._waited < _PATIENCE
            and self._shift * self.equations.crossing_rate * self.problem.time_step < 10.0
        ):
            self._iterate()
        elif self._retreats < _RETREATS:
            self._retreat()
        else:
            self.advice = _GAVE_UP
        gained = self.residual < 0.5 * self._best
        self._best, self._waited = (self.residual, 0) if gained else (self._best, self._waited + 1)

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        arrays, scalars = super().save()
        return arrays, {**scalars, "shift": self._shift}

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        super().restore(arrays, scalars)
        self._shift = min(scalars["shift"], 1.0)

    def _adopt(self, rate: Array | None = None) -> bool:
        """Make the scheme's state the iterate, unless its rate is not finite."""
        equations, scheme = self.equations, self.scheme
        rate = equations.rate(scheme.state[equations.cells]) if rate is None else rate
        if not np.isfinite(equations.norm(rate)):
            return False
        self._state, self._rate, self._earlier_fluxes = scheme.state[equations.cells], rate, None
        equations.rescale(self._state)
        self._size = equations.norm(equations.scaled(rate))
        self.residual = equations.relative(self._size)
        self.converged = self.residual <= self.tolerance
        # A gas at rest has no drive, and round-off is then all there is to reach.
        driven = equations.drive > 1e3 * equations.noise
        if self.converged and self._size > 2.0 * self.tolerance * equations.drive and driven:
            self.warn(_AT_ROUND_OFF)
        return True

    def _go_back(self) -> None:
        self.scheme.state[self.equations.cells] = self._state
        self._adopt()

    def _iterate(self) -> None:
        equations, before = self.equations, self._size
        shift = self._shift * equations.crossing_rate
        product = partial(equations.product, self._state, self._rate, shift)
        approximate = self._approximate_inverse(shift)

        def precondition(scaled: Array) -> Array:
            residual = equations.unscaled(scaled)
            step = approximate(residual)
            if isinstance(approximate, NodalPreconditioner):
                step += approximate.correction(residual - product(step))
            return step

        # Solve no further than the linearisation holds, or than the tolerance needs.
        holds = float(np.clip(0.3 * self._misfit, 1e-3, 0.03 if self._shift < 0.1 else 0.1))
        step, reached, count = gmres(
            self.block,
            lambda direction: equations.scaled(product(direction)),
            precondition,
            equations.scaled(self._rate),
            max(holds, min(0.5 * self.tolerance / self.residual, 0.3)),
            _KRYLOV_VECTORS,
        )
        self.evaluations += count
        if not reached < 0.3 or (count > 12 and self._shift > 0.1):
            self._preconditioner = None
        # What the step leaves of its own implicit equation says how long the next may be. The
        # residual itself is no guide: it may well rise on the way to the steady state.
        self._misfit, rate = self._try(step, shift) if reached < 1.0 else (np.inf, None)
        if self._misfit < 4.0 * self._aim:
            self._adopt(rate)
            self._aim = max(self._aim * (1.0 if self._size < 0.9 * before else 0.9), _CAUTIOUS)
            factor = float(np.clip(self._misfit / self._aim, 0.05, 2.0))
            self._shift = max(self._shift * factor, 0.1 if factor > 1.0 else _LEAST_SHIFT)
        else:
            self._go_back()
            self._shift, self._misfit = max(3.0 * self._shift, 1.0), 1.0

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

    def _approximate_inverse(self, shift: float) -> MomentPreconditioner:
        """The last one, while the state and the shift are still close to its own."""
        equations, old = self.equations, self._preconditioner
        now = self.scheme.conserved(equations.cells)
        if old is not None and 0.3 < shift / old.shift < 3.0:
            change = relative_change(self.scheme.grid, self._built_at, now - self._built_at)
            if self.block.max([change.max(initial=0.0)])[0] < 0.2:
                return old
        old = self._preconditioner = None  # free it first
        self._preconditioner, self._built_at = preconditioner(equations, shift), now
        return self._preconditioner

    def _retreat(self) -> None:
        self.warn(_RETREATED)
        self._retreats += 1
        scheme, dt, failure = self.scheme, self.problem.time_step, ""
        for _ in range(_MARCHED_STEPS * self._retreats):
            try:
                scheme.sweep(collision(self.problem.gas, dt), dt, scheme.state)
            except HpcmomError as error:
                failure = str(error)
            if self.block.max([float(bool(failure))])[0]:
                break
        failure = max(self.block.gather(failure))
        if failure or not self._adopt():
            self._go_back()
            self.advice = f"{_GAVE_UP} {failure}".strip()
        self._shift, self._waited, self._preconditioner = 1.0, -1, None
