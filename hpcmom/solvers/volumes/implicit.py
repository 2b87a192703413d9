"""March by implicit steps, whose length the cells and the collisions do not limit.

A step is Alexander's two-stage, L-stable Runge-Kutta method of second order (SIAM J. Numer. Anal.
14, 1977). Both stages are backward Euler steps of one length, so they share a preconditioner, and
a step needs nothing of the one before.
"""

import math
from functools import cached_property

from hpcmom.closures.dual import ROUND_OFF
from hpcmom.errors import CaseError, NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.solvers.volumes.newton.continuation import Continuation
from hpcmom.solvers.volumes.newton.newton import Newton

_STAGE = 1.0 - math.sqrt(0.5)
"""A stage's length, over the step's."""
_LEAST_FALL = 1e-3
"""Of a stage's residual, so that a flow that changes by less than the tolerance still moves."""
_ITERATIONS = 15
_SHORTEST = 0.25
"""A step is not divided below this share of an explicit one."""

_DIVIDED = (
    "Some steps were too long for Newton's method, and were taken as several shorter ones. Lower "
    "time.step; for shocks, beams and gas beside a vacuum, leave it out."
)


class Implicit(Marching):
    aim = ROUND_OFF

    @cached_property
    def _newton(self) -> Newton:
        """Built at the first step, when the state is the initial or the restored one."""
        return Newton(self.scheme, Continuation(0.0))

    def advance(self, dt: float) -> None:
        """Collective, and raises on all ranks or none."""
        self._cover(self.time, dt)
        self.time, self.step, self._earlier_loads = self.time + dt, self.step + 1, None

    def _cover(self, time: float, dt: float) -> None:
        """One step from `time`, or if that fails, two of half the length."""
        scheme, cells = self.scheme, self.scheme.mesh.owned
        before = scheme.state[cells]
        if self._stage(before, time + _STAGE * dt, dt):
            anchor = before + (1.0 / _STAGE - 1.0) * (scheme.state[cells] - before)
            if self._stage(anchor, time + dt, dt):
                return
        scheme.state[cells] = before
        failures = [error for error in self.block.gather(self._newton.equations.failure) if error]
        if dt < _SHORTEST * self.problem.time_step or any(
            isinstance(e, CaseError) for e in failures
        ):
            raise failures[0] if failures else self._too_violent(time)
        self.warn(_DIVIDED)
        self._cover(time, 0.5 * dt)
        self._cover(time + 0.5 * dt, 0.5 * dt)

    def _stage(self, anchor: Array, time: float, dt: float) -> bool:
        """Solve `U = anchor + _STAGE dt R(U)` at `time`, from the scheme's state."""
        newton, equations = self._newton, self._newton.equations
        equations.inertia, equations.anchor, self.scheme.time = 1.0 / (_STAGE * dt), anchor, time
        newton.continuation = Continuation(0.0)
        if not newton.adopt():
            return False
        fallen, tolerance = _LEAST_FALL * newton.size, self.problem.method.tolerance
        for _ in range(_ITERATIONS):
            departure = equations.drive / equations.crossing_rate
            goal = min(tolerance * equations.inertia * departure, fallen) + equations.noise
            if newton.size <= goal:
                return True
            newton.iterate(max(goal / newton.size, tolerance))
        return False

    def _too_violent(self, time: float) -> NumericalError:
        return NumericalError(
            f"At t = {time * self.problem.time_unit:.6g} no implicit step, however short, keeps "
            "the gas positive. The flow is too abrupt for time.step: leave that out."
        )


def marcher(problem: Problem, block: Block) -> Marching:
    """The solver that takes the problem's kind of step."""
    return (Implicit if problem.method.step else Marching)(problem, block)
