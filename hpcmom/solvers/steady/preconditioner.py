"""Approximate inverses of `shift - dR/dU`, for moments and for nodal values."""

import numpy as np

from hpcmom.compiled.views import aligned_zeros
from hpcmom.problem import Array
from hpcmom.solvers.moment_scheme import MomentScheme
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.jacobian import assemble
from hpcmom.solvers.steady.lift import Lift
from hpcmom.solvers.steady.multigrid import Multigrid
from hpcmom.solvers.steady.smoother import transport_sweeps
from hpcmom.velocity.grid import pack


class MomentPreconditioner:
    """One multigrid cycle on the first-order moment system. Collective throughout."""

    def __init__(self, equations: Equations, shift: float) -> None:
        self.shift, self.density = shift, equations.density
        self.reference, self._volume = equations.reference, equations.volume
        self._where = equations.scheme.mesh.within_block(equations.cells)
        self._shape = equations.block.shape
        self._multigrid = Multigrid(equations.block, assemble(equations, shift))

    def hermite_response(self, moments: Array) -> Array:
        """The change of the Hermite moments that removes a residual with these moments."""
        right = np.zeros((*self._shape, moments.shape[1]))
        right[self._where] = moments @ self.reference.forward.T * self._volume[:, None]
        return self._multigrid.solve(right)[self._where] * self.density[:, None]

    def __call__(self, residual: Array) -> Array:
        return self.hermite_response(residual) @ self.reference.back.T


class NodalPreconditioner(MomentPreconditioner):
    """Transport sweeps, then a synthetic correction of the low moments.

    The sweeps are all that a rarefied gas needs. What they leave, collisions' gain and what the
    boundaries send back, is slow and smooth in velocity, and the moment system removes it.
    """

    def __init__(self, equations: Equations, shift: float) -> None:
        super().__init__(equations, shift)
        self.scheme = scheme = equations.scheme
        mesh, cells = scheme.mesh, equations.cells
        self._lift = Lift(equations, cells)
        row, column = np.divmod(cells, mesh.shape[1])
        self._orders = np.array([cells, cells[np.lexsort((-column, row))]])
        self._loss, self._copied = np.zeros(mesh.size), np.zeros((mesh.size, 4), np.bool_)
        self._loss[cells] = shift + equations.frequency
        for side in range(mesh.sides):
            self._copied[mesh.seam(side), side] = True
        self._right, self._x = aligned_zeros(2, *scheme.state.shape)

    def __call__(self, residual: Array) -> Array:
        scheme, cells, x = self.scheme, self.scheme.mesh.owned, self._x
        self._right[cells], x[:] = residual, 0.0
        sweep = scheme.nodes, scheme.mesh.links, self._orders, self._loss, self._copied
        transport_sweeps(*sweep, self._right, x)
        return x[cells]

    def correction(self, leftover: Array) -> Array:
        """The synthetic step, for what is left of the residual after the sweeps."""
        change = self.hermite_response(self.scheme.moments(leftover))
        return pack(self.scheme.grid, self._lift(change))


def preconditioner(equations: Equations, shift: float) -> MomentPreconditioner:
    """For the scheme's present state."""
    moments = isinstance(equations.scheme, MomentScheme)
    return (MomentPreconditioner if moments else NodalPreconditioner)(equations, shift)
