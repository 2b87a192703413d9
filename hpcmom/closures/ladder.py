"""What closes a part of a cell after the compiled solver, warm and then cold, has given up.

In turn: the dense Newton solver; a general QP solver; and the smallest blend of the moments
towards the Gaussian's that can be closed, which keeps mass, momentum and energy.
"""

import functools
from dataclasses import dataclass

import numpy as np

from hpcmom.closures.dense import GAVE_UP, SOLVED, Dense, solve_dense
from hpcmom.closures.dual import Dual, residual_scales, standardise
from hpcmom.closures.expand import terms_of
from hpcmom.closures.general import solve_general
from hpcmom.closures.rules import EXPONENTIAL
from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH, splat
from hpcmom.compiled.views import lanes, padded
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import mixture_moments, mixture_values, named
from hpcmom.velocity.grid import Grid, boxes, outer
from hpcmom.velocity.monomials import conserved_weights

FALLBACKS = ("cold_starts", "dense_newton", "general_qp", "blends")

_BLENDS = (*(10.0 ** np.arange(-9, -1)), 0.03, 0.1, 0.3, 0.6)


@dataclass(frozen=True)
class Rescue:
    """A part closed by `fallback`: `values[function, z, y, x]`, its moments and a warm start."""

    fallback: str
    values: Array
    moments: Array
    multipliers: Array


@kernel
def standard_target(
    dual: Dual, grid: Grid, weight: Array, target: Array, extent: float, inverse: Array
) -> None:
    """The target and residual scales just as the compiled solver forms them."""
    standardise(dual.monomials, lanes(target), named(grid, lanes(weight)))
    residual_scales(dual, lanes(target), splat(extent), lanes(inverse))


class Ladder:
    """The fallbacks for the nodes in `span`, under the Gaussian and floor of `weight`."""

    def __init__(self, dual: Dual, grid: Grid, span: Array, weight: Array, warm: Array) -> None:
        self.dual, self.grid, self.span, self.weight, self.warm = dual, grid, span, weight, warm
        c, s, r = ([t[0] for t in term] for term in terms_of(dual.rule, grid, span, weight[None]))
        self.extent = 0.5 * float(np.abs(np.concatenate(c)).max())
        monomials = dual.monomials
        power = monomials.power[monomials.lines[:-1]]
        across = outer(grid.merged([c[d] ** power[:, d, None] for d in range(1, len(c))]))
        self.x = self._padded(c[0] ** np.arange(monomials.degree)[:, None])
        self.y = across.reshape(len(power), -1)
        self.line = np.repeat(np.arange(len(power)), np.diff(monomials.lines))
        self.s = outer(grid.merged(s))
        quadrature = outer(
            grid.merged([grid.weights[d, slice(*ends)] for d, ends in enumerate(span)])
        )
        self.measure = self._padded(quadrature * self.s, "constant")
        join = np.add if dual.rule.weight == EXPONENTIAL else np.multiply
        self.r = self._padded(functools.reduce(join.outer, grid.merged(r)[::-1]))

    def problem(self, moments: Array) -> Dense:
        """The closure of one function's moments."""
        dual = self.dual
        weight, target = (np.repeat(row[:, None], WIDTH, axis=1) for row in (self.weight, moments))
        inverse = np.zeros((2, dual.monomials.degree * WIDTH))
        standard_target(dual, self.grid, weight, target, self.extent, inverse)
        basis = self.x, self.y, dual.monomials.power[:, 0].copy(), self.line
        scale = 1.0 / inverse[1, WIDTH * dual.degree]
        return Dense(dual.rule, *basis, self.measure, self.r, target[:, 0].copy(), scale)

    def climb(self, moments: Array, towards: Array | None = None) -> Rescue | None:
        """Close `moments[function, k]`, or else blend them `towards` a Gaussian if one is given."""
        with np.errstate(all="ignore"):
            rescue = self._close(moments, "dense_newton")
            if rescue or towards is None or self.dual.rule.lowest < 0.0:
                return rescue
            return self._blend(moments, towards)

    @staticmethod
    def _padded(values: Array, mode: str = "edge") -> Array:
        """As `[row, x node]`, with whole `Lanes` along x."""
        rows, count = values.reshape(-1, values.shape[-1]), values.shape[-1]
        return np.pad(rows, ((0, 0), (0, padded(count) - count)), mode)  # type: ignore[call-overload]

    def _close(self, moments: Array, fallback: str) -> Rescue | None:
        rule, multipliers, shape = self.dual.rule, self.warm.copy(), self.measure.shape
        values, nodal = np.zeros((len(moments), *shape)), np.zeros((2, *shape))
        root = np.empty((moments.shape[1], self.measure.size))
        for function, a, value in zip(moments, multipliers, values, strict=True):
            if not function[0] > rule.lowest:
                return None
            problem = self.problem(function)
            outcome = solve_dense(problem, a, value, nodal, root)
            if outcome != SOLVED:
                quadratic = rule.lowest == 0.0 and rule.weight != EXPONENTIAL
                worth_trying = quadratic and outcome == GAVE_UP and fallback != "blends"
                found = solve_general(problem) if worth_trying else None
                if found is None:
                    return None
                value[:], a[:], fallback = found, self.dual.cold, "general_qp"
            value *= function[0]
        values = values[..., : self.s.shape[-1]].reshape(-1, *self.s.shape) * self.s
        return Rescue(fallback, values, moments, multipliers)

    def _blend(self, moments: Array, gaussian: Array) -> Rescue:
        """Bisect the list of blends; the Gaussian itself closes the full one."""
        grid, monomials, one = self.grid, self.dual.monomials, (gaussian[None, None], np.ones(1))
        goal = mixture_moments(grid, *one, monomials, boxes(grid, self.span[None]))[0, 0]
        if self.dual.rule.split:  # it has these already, unless round-off made them impossible
            kept = conserved_weights(grid, monomials.degree).any(axis=1).reshape(moments.shape)
            goal[kept] = moments[kept]
        values = mixture_values(grid, *one)[0][grid.inside(self.span)]
        best = Rescue("blends", values, goal, np.tile(self.dual.cold, (len(moments), 1)))
        low, high = 0, len(_BLENDS)
        while low < high:
            middle = (low + high) // 2
            rescue = self._close(moments + _BLENDS[middle] * (goal - moments), "blends")
            if rescue:
                best, high = rescue, middle
            else:
                low = middle + 1
        return best
