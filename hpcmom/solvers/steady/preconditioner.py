"""An approximate inverse of `shift - dR/dU`: transport sweeps, then a correction of few moments.

The sweeps are all that a rarefied gas needs. What they leave, collisions' gain and what the
boundaries send back, is slow and smooth in velocity, and one multigrid cycle on the first-order
moment system removes it. That is synthetic acceleration (Adams and Larsen, Prog. Nucl. Energy 40,
2002). Where the cycle holds every unknown there are no sweeps.
"""

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.jacobian import assemble
from hpcmom.solvers.steady.multigrid import Multigrid
from hpcmom.solvers.steady.spaces.base import Operator


class Preconditioner:
    """For the scheme's present state. Collective throughout."""

    def __init__(self, equations: Equations, shift: float) -> None:
        self.shift, self._space, self.reference = shift, equations.space, equations.space.reference
        self._density, self._volume = equations.density, equations.volume
        self._where = equations.scheme.mesh.within_block(equations.cells)
        self._multigrid = Multigrid(equations.block, assemble(equations, shift))
        self._sweeps, self._lift = (
            self._space.sweeps(shift + equations.frequency),
            self._space.lift(),
        )

    def __call__(self, residual: Array, product: Operator) -> Array:
        """The step that removes a `residual`, given the `product` with the true operator."""
        if self._sweeps is None:
            return self._correction(residual)
        step = self._sweeps(residual)
        step += self._correction(residual - product(step))
        return step

    def response(self, moments: Array) -> Array:
        """The change of the `reference`'s Hermite moments that removes a residual's `moments`."""
        right = np.zeros((*self._multigrid.block.shape, moments.shape[1]))
        right[self._where] = moments @ self.reference.forward.T * self._volume[:, None]
        return self._multigrid.solve(right)[self._where] * self._density[:, None]

    def _correction(self, residual: Array) -> Array:
        return self._lift(self.response(self._space.moments(residual)))
