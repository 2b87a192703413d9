"""Newton's method on a scheme's `Equations`, damped by implicit steps in pseudo-time.

An iteration solves `(shift - dR/dU) dU = R` by GMRES, with the `shift` that `continuation` sets.
"""

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.steady.continuation import Continuation
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.invariants import Invariants
from hpcmom.solvers.steady.krylov import gmres
from hpcmom.solvers.steady.preconditioner import Preconditioner
from hpcmom.solvers.steady.update import moved, relative_change

_KRYLOV_VECTORS = 40
_CYCLING = 0.7
"""Above this misfit Newton's steps may be jumping to and fro across a bend of the limiter."""
_DRIFT, _SHIFT_RANGE = 0.2, (0.3, 3.0)
"""How far the state, and the ratio of the shifts, may move while a preconditioner is kept."""


class Newton:
    """The iterate is `state`, whose residual has the norm `size`. Every method is collective.

    The scheme holds that state and its fluxes. Its closed regions keep the totals they have now.
    """

    def __init__(self, scheme: Scheme, continuation: Continuation) -> None:
        self.scheme, self.block, self.continuation = scheme, scheme.block, continuation
        self.equations, self.invariants = Equations(scheme), Invariants(scheme)
        self._built_at = np.zeros(0)
        self._preconditioner: Preconditioner | None = None

    def adopt(self, rate: Array | None = None) -> bool:
        """Make the scheme's state the iterate, unless its rate is not finite."""
        equations, scheme = self.equations, self.scheme
        rate = equations.rate(scheme.state[equations.cells]) if rate is None else rate
        if not np.isfinite(equations.norm(rate)):
            return False
        self.state, self._rate = scheme.state[equations.cells], rate
        equations.rescale(self.state)
        self.size = equations.norm(equations.scaled(rate))
        return True

    def go_back(self) -> None:
        self.scheme.state[self.equations.cells] = self.state
        self.adopt()

    def forget(self) -> None:
        """Start again from a short step in pseudo-time, with a new preconditioner."""
        self.continuation.resume(np.inf)
        self._preconditioner = None

    def iterate(self, still_needed: float) -> int:
        """Towards a residual so many times the present one. Returns the Krylov iterations."""
        equations, continuation, before = self.equations, self.continuation, self.size
        shift = continuation.shift * equations.crossing_rate
        product = equations.linearised(self.state, self._rate, shift)
        inverse = self.approximate_inverse(shift)
        step, reached, count = gmres(
            self.block,
            lambda direction: equations.scaled(product(direction)),
            lambda scaled: inverse(equations.unscaled(scaled), product),
            equations.scaled(self._rate),
            continuation.forcing_term(still_needed),
            _KRYLOV_VECTORS,
        )
        if continuation.laboured(reached, count):
            self._preconditioner = None
        misfit, rate = self._try(step, shift) if reached < 1.0 else (np.inf, None)
        if continuation.accepts(misfit):
            self.adopt(rate)
            continuation.succeeded(misfit, self.size / before)
        else:
            self.go_back()
            continuation.failed()
        return count

    def approximate_inverse(self, shift: float) -> Preconditioner:
        """The last one, while the state and the shift are still close to its own."""
        equations, old = self.equations, self._preconditioner
        shift += equations.inertia
        now = self.scheme.conserved(equations.cells)
        if old is not None and _SHIFT_RANGE[0] < shift / old.shift < _SHIFT_RANGE[1]:
            change = relative_change(self.scheme.grid, self._built_at, now - self._built_at)
            if self.block.max([change.max(initial=0.0)])[0] < _DRIFT:
                return old
        old = self._preconditioner = None  # free it first
        self._preconditioner, self._built_at = Preconditioner(equations, shift), now
        return self._preconditioner

    def _try(self, step: Array, shift: float) -> tuple[float, Array]:
        """Move the scheme's state by `step`, or half if that fits better: its misfit and rate."""
        equations, state = self.equations, self.scheme.state

        def judge(taken: Array) -> tuple[float, Array]:
            rate = equations.rate(state[equations.cells])
            return equations.norm(equations.scaled(rate - shift * taken)) / self.size, rate

        state[equations.cells] = moved(equations, self.state, step)
        self.invariants.enforce()
        misfit, rate = judge(step)
        if not misfit > _CYCLING:
            return misfit, rate
        whole = state[equations.cells]
        state[equations.cells] = 0.5 * (self.state + whole)
        half_misfit, half_rate = judge(0.5 * step)
        if half_misfit < _CYCLING:
            return half_misfit, half_rate
        state[equations.cells] = whole
        return judge(step)  # again, so that the scheme's fluxes are this state's
