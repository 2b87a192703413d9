"""An approximate inverse of `shift - dR/dU`: transport sweeps, then a correction of few moments.

The sweeps are all that a rarefied gas needs. What they leave, collisions' gain and what the
boundaries send back, is slow and smooth in velocity, and the `MomentSystem` removes it. That is
synthetic acceleration (Adams and Larsen, Prog. Nucl. Energy 40, 2002). Where that system holds
every unknown there are no sweeps.

The sweeps are of first order, so what they leave is not all smooth. A second one, damped, corrects
the higher moments of that. It saves a third of the iterations in most flows but harms a few, so
only an iteration that has Newton's method to fall back on takes it.
"""

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.steady.invariants import Invariants
from hpcmom.solvers.volumes.newton.equations import Equations
from hpcmom.solvers.volumes.newton.moment_system import MomentSystem
from hpcmom.solvers.volumes.newton.spaces.base import Operator


class Preconditioner:
    """For the scheme's present state. Collective throughout."""

    def __init__(self, equations: Equations, invariants: Invariants, shift: float) -> None:
        self.shift, self._space, self.reference = shift, equations.space, equations.space.reference
        self._invariants, self._density, self._add = invariants, equations.density, equations.add
        self._system = MomentSystem(equations, shift)
        self._sweeps = self._space.sweeps(shift + equations.frequency)
        self._lift = self._space.lift()

    def __call__(self, residual: Array, remainder: Operator, bold: bool) -> Array:
        """The step that removes a `residual`, which is used up.

        `remainder(step)` is what the true operator leaves of it. If `bold` it sweeps twice.
        """
        space = self._space
        step = self._sweeps(residual) if self._sweeps else np.zeros(residual.shape)
        left = remainder(step) if self._sweeps else residual
        change = self.response(space.moments(left))
        if bold and self._sweeps and space.second_sweep:
            again = self._sweeps(left)
            change -= space.second_sweep * space.moments(again) @ self.reference.forward.T
            self._add(1.0, step, space.second_sweep, again)
        self._lift(change - self._of_totals(step, change), step)
        return step

    def response(self, moments: Array) -> Array:
        """The change of the `reference`'s Hermite moments that removes a residual's `moments`."""
        return self._system.solve(moments @ self.reference.forward.T)

    def _of_totals(self, step: Array, change: Array) -> Array:
        """The part of both that alters totals which are kept: only the shift holds it in check."""
        if not self._invariants.kept.any():
            return 0.0 * change
        jacobian = self._system.jacobian
        conserved = self._space.unknowns.conserved(step) + change @ jacobian.conserved.T
        excess = self._invariants.per_mass(conserved) * self._density[:, None]
        mass = excess[:, :1] * jacobian.own
        excess -= self._invariants.per_mass(mass @ jacobian.conserved.T) * self._density[:, None]
        return mass + excess @ np.linalg.pinv(jacobian.conserved).T
