"""The scheme made linear in a few Hermite moments of each cell, and its solution.

At first order one multigrid cycle solves it well enough. Where the slopes matter, GMRES solves it
with them, and the cycle is its preconditioner.
"""

import numpy as np

from hpcmom.linear.krylov import gmres
from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.equations import Equations
from hpcmom.solvers.volumes.newton.jacobian import Jacobian
from hpcmom.solvers.volumes.newton.multigrid import Multigrid
from hpcmom.solvers.volumes.newton.second_order import SecondOrder, slopes_matter

_ERROR, _MOST = 0.06, 100
"""The relative error that GMRES aims at, and its iterations."""


class MomentSystem:
    """`shift - dR/dU` at the scheme's present state. Collective throughout."""

    def __init__(self, equations: Equations, shift: float) -> None:
        self._volume, self._density = equations.volume[:, None], equations.density[:, None]
        self.jacobian, self._gain = Jacobian(equations, shift), 2.0
        self._slopes = SecondOrder(equations, self.jacobian) if slopes_matter(equations) else None
        more = self._slopes.couplings() if self._slopes else None
        self._multigrid = Multigrid(equations.block, self.jacobian.blocks, more)

    def solve(self, residual: Array) -> Array:
        """The change of the owned cells' Hermite moments that removes a `residual` of them."""
        jacobian, multigrid, slopes = self.jacobian, self._multigrid, self._slopes
        right = np.zeros((len(jacobian.face), residual.shape[1]))
        right[jacobian.gas_cells] = residual * self._volume
        x = multigrid.cycle(right)
        if slopes and not multigrid.direct:

            def cycled(x: Array) -> Array:
                """A cycle applied to the system's product with `x`."""
                x = x.astype(float)
                return x - multigrid.cycle(-slopes(x), x)

            precision = jacobian.blocks.diagonal.dtype.type
            found = gmres(multigrid.block.sum, cycled, x, _ERROR / self._gain, _MOST, precision)
            x, self._gain = found.x, max(found.gain, 2.0)
        return x[jacobian.gas_cells] * self._density
