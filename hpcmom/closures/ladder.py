"""What closes a cell after the compiled solver, warm and then cold, has given up.

In turn: the dense Newton solver; a general QP solver; and the smallest blend of the cell's
moments towards its Maxwellian's that can be closed, which keeps mass, momentum and energy.
"""

from dataclasses import dataclass

import numpy as np

from hpcmom.closures.close import standardise
from hpcmom.closures.dense import GAVE_UP, SOLVED, Dense, solve_dense
from hpcmom.closures.expand import terms_of
from hpcmom.closures.general import solve_general
from hpcmom.closures.newton import Dual, residual_scales
from hpcmom.closures.rules import EXPONENTIAL
from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH, splat
from hpcmom.compiled.views import lanes
from hpcmom.problem import Array
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import mixture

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
def standard_target(
    m: int, dual: Dual, frame: Array, target: Array, extent: float, inverse: Array
) -> None:
    """The target and residual scales just as the compiled solver forms them."""
    standardise(m, dual.rows, lanes(target), lanes(frame))
    residual_scales(m, dual, lanes(target), splat(extent), lanes(inverse))


class Ladder:
    """The fallbacks for the one cell whose Maxwellian is `frame`."""

    def __init__(self, dual: Dual, grid: Grid, frame: Array, warm: Array) -> None:
        self.dual, self.grid, self.frame, self.warm = dual, grid, frame, warm
        (cx, sx, rx), (cy, sy, ry) = (t[0] for t in terms_of(dual.rule, grid, frame[None]))
        self.m, rows = int(dual.p.max()) + 1, slice(grid.y.size)
        self.x, self.y = (c ** np.arange(self.m)[:, None] for c in (cx, cy))
        self.extent = 0.5 * float(np.abs(np.r_[cx, cy[rows]]).max())
        self.s = np.outer(sy[rows], sx)
        self.weight = np.outer(grid.y.weights[rows], grid.x.weights) * self.s
        self.r = (np.add if dual.rule.weight == EXPONENTIAL else np.multiply).outer(ry[rows], rx)

    def problem(self, moments: Array) -> Dense:
        """The closure of one function's moments."""
        frame, target = (np.repeat(row[:, None], WIDTH, axis=1) for row in (self.frame, moments))
        rule, p, q = self.dual.rule, self.dual.p, self.dual.q
        inverse = np.zeros((2, self.m * WIDTH))
        standard_target(self.m, self.dual, frame, target, self.extent, inverse)
        scale = 1.0 / inverse[1, WIDTH * (p + q)]
        return Dense(rule, self.x, self.y, p, q, self.weight, self.r, target[:, 0].copy(), scale)

    def climb(self, moments: Array, may_blend: bool = True) -> Rescue | None:
        """Close `moments[function, k]`; None if no rung that is allowed can."""
        with np.errstate(all="ignore"):
            rescue = self._close(moments, "dense_newton")
            if rescue or not may_blend or self.dual.rule.lowest < 0.0:
                return rescue
            return self._blend(moments)

    def _close(self, moments: Array, rung: str) -> Rescue | None:
        rule, multipliers = self.dual.rule, self.warm.copy()
        values, nodal = np.zeros((len(moments), *self.s.shape)), np.zeros((2, *self.s.shape))
        root = np.empty((moments.shape[1], self.s.size))
        for row, a, value in zip(moments, multipliers, values, strict=True):
            if not row[0] > rule.lowest:
                return None
            problem = self.problem(row)
            outcome = solve_dense(problem, a, value, nodal, root)
            if outcome != SOLVED:
                quadratic = rule.lowest == 0.0 and rule.weight != EXPONENTIAL
                worth_trying = quadratic and outcome == GAVE_UP and rung != "blends"
                found = solve_general(problem) if worth_trying else None
                if found is None:
                    return None
                value[:], a[:], rung = found, self.dual.cold, "general_qp"
            value *= row[0] * self.s
        return Rescue(rung, values[:, :, : self.grid.x.size], moments, multipliers)

    def _blend(self, moments: Array) -> Rescue:
        """Bisect the list of blends; the Maxwellian itself closes the full one."""
        frames, one = self.frame[None, None], np.ones(1)
        table = mixture(self.grid, frames, one, self.m)[0]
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
