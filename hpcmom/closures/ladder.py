"""What closes a cell after the compiled solver, warm and then cold, has given up.

In turn: the dense Newton solver; a general QP solver; and the smallest blend of the cell's
moments towards its Maxwellian's that can be closed, which keeps mass, momentum and energy.
"""

from dataclasses import dataclass

import numpy as np

from hpcmom.closures.close import standardise
from hpcmom.closures.dense import DenseClosure, Unrealisable
from hpcmom.closures.expand import tabulate_terms
from hpcmom.closures.newton import TOLERANCE, Dual, residual_scales
from hpcmom.closures.rules import EXPONENTIAL
from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.views import lanes
from hpcmom.problem import Array
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import X, Y, mixture

RUNGS = ("cold_starts", "dense_newton", "general_qp", "blends")

_BLENDS = (*(10.0 ** np.arange(-9, -1)), 0.03, 0.1, 0.3, 0.6)


@dataclass(frozen=True)
class Rescue:
    """A cell closed by `rung`: its `values[function, y, x]`, its moments and a next warm start."""

    rung: str
    values: Array
    moments: Array
    multipliers: Array


@kernel
def standard_target(m: int, dual: Dual, frame: Array, target: Array, inverse_scale: Array) -> None:
    """The target and residual scales just as the compiled solver forms them."""
    standardise(m, dual.rows, lanes(target), lanes(frame))
    residual_scales(m, dual, lanes(target), lanes(inverse_scale))


class Ladder:
    """The fallbacks for the one cell whose Maxwellian is `frame`."""

    def __init__(self, dual: Dual, grid: Grid, frame: Array) -> None:
        self.dual, self.grid, self.frame = dual, grid, frame
        terms = []
        for direction, axis in ((grid.x, X), (grid.y, Y)):
            table = np.zeros((3, len(direction.nodes)))
            tabulate_terms(dual.rule, direction, frame, axis, table)
            terms.append(np.vstack([table, direction.weights])[:, : direction.size])
        (cx, sx, rx, wx), (cy, sy, ry, wy) = terms
        basis = (cy[:, None] ** dual.q)[:, None] * cx[:, None] ** dual.p
        self.basis = basis.reshape(-1, len(dual.p))
        self.s = np.outer(sy, sx)
        self.weight = (np.outer(wy, wx) * self.s).ravel()
        self.r = (np.add if dual.rule.weight == EXPONENTIAL else np.multiply).outer(ry, rx).ravel()

    def problem(self, moments: Array) -> DenseClosure:
        """The closure of one function's moments."""
        m = int(self.dual.p.max()) + 1
        frame, target = (np.repeat(row[:, None], WIDTH, axis=1) for row in (self.frame, moments))
        inverse = np.zeros((m, WIDTH))
        standard_target(m, self.dual, frame, target, inverse)
        scale = 1.0 / inverse[self.dual.p + self.dual.q, 0]
        return DenseClosure(self.dual.rule, self.basis, self.weight, self.r, target[:, 0], scale)

    def climb(self, moments: Array, may_blend: bool = True) -> Rescue | None:
        """Close `moments[function, k]`; None if no rung that is allowed can."""
        with np.errstate(all="ignore"):
            rescue = self._close(moments, "dense_newton")
            if rescue or not may_blend or self.dual.rule.lowest < 0.0:
                return rescue
            return self._blend(moments)

    def _close(self, moments: Array, rung: str) -> Rescue | None:
        values, multipliers = [], []
        for row in moments:
            if not row[0] > self.dual.rule.lowest:
                return None
            problem = self.problem(row)
            try:
                found = problem.newton(self.dual.cold)
            except Unrealisable:
                return None
            if found is None and rung != "blends":
                found, rung = self._general(problem), "general_qp"
            if found is None:
                return None
            multipliers.append(found[0])
            values.append(row[0] * self.s * found[1].reshape(self.s.shape))
        return Rescue(rung, np.array(values), moments, np.array(multipliers))

    def _general(self, problem: DenseClosure) -> tuple[Array, Array] | None:
        if problem.rule.lowest < 0.0 or problem.rule.weight == EXPONENTIAL:
            return None
        values = problem.quadratic_program()
        met = values is not None and problem.error(values) <= TOLERANCE
        return (self.dual.cold, values) if met and values is not None else None

    def _blend(self, moments: Array) -> Rescue:
        """Bisect the list of blends; the Maxwellian itself closes the full one."""
        frames, one = self.frame[None, None], np.ones(1)
        table = mixture(self.grid, frames, one, int(self.dual.p.max()) + 1)[0]
        maxwellian = table[:, self.dual.q, self.dual.p]
        cold = np.tile(self.dual.cold, (len(moments), 1))
        best = Rescue("blends", mixture(self.grid, frames, one)[0], maxwellian, cold)
        low, high = 0, len(_BLENDS)
        while low < high:
            middle = (low + high) // 2
            rescue = self._close(moments + _BLENDS[middle] * (maxwellian - moments), "blends")
            if rescue:
                best, high = rescue, middle
            else:
                low = middle + 1
        return best
