"""One closure as a dense problem, and its slow, sturdy solvers.

The compiled solver forms the Hessian, which squares the condition number, and evaluates its
polynomial afresh at each step. This one does neither, and searches each line exactly.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from hpcmom.closures.newton import TOLERANCE
from hpcmom.closures.rules import EXPONENTIAL, Rule
from hpcmom.problem import Array

_STEPS = 200
_DENSE_QP_NODES = 200
"""quadprog is exact but cubic in the nodes; larger problems go to PIQP."""


class Unrealisable(Exception):
    """No non-negative nodal values have these moments."""


@dataclass(frozen=True)
class DenseClosure:
    """Find `g = r + basis a` such that `basis^T (weight value(g)) = target`; `weight` is `w s`."""

    rule: Rule
    basis: Array
    weight: Array
    r: Array
    target: Array
    scale: Array

    def value(self, g: Array) -> Array:
        if self.rule.weight == EXPONENTIAL:
            return np.exp(np.minimum(g, 200.0))
        return np.maximum(g, self.rule.lowest)

    def residual(self, values: Array) -> Array:
        return self.target - (self.weight * values) @ self.basis

    def error(self, values: Array) -> float:
        return float(np.abs(self.residual(values) / self.scale).max())

    def newton(self, a: Array) -> tuple[Array, Array] | None:
        """The multipliers and `value(g)`, from the start `a`; None if it does not get there."""
        from scipy.linalg import qr, solve_triangular

        g, best, close = self.r + self.basis @ a, None, False
        for _ in range(_STEPS):
            values = self.value(g)
            error = self.error(values)
            if error <= TOLERANCE:
                best = a, values
            if close or error < 1e-15 or not np.isfinite(error):
                break
            close = error <= TOLERANCE
            slope = values if self.rule.weight == EXPONENTIAL else 1.0 * (g > self.rule.lowest)
            on = slope > 0.0
            root = self.basis[on] * np.sqrt(self.weight[on] * slope[on])[:, None]
            norm = np.linalg.norm(root, axis=0) + 1e-100
            ridge = 1e-13 * np.eye(len(a))  # keeps the step finite when few nodes are active
            upper = qr(np.vstack([root / norm, ridge]), mode="r", check_finite=False)[0][: len(a)]
            half = solve_triangular(upper, self.residual(values) / norm, "T", check_finite=False)
            step = solve_triangular(upper, half, check_finite=False) / norm
            change = self.basis @ step
            length = self._search(g, values, change, half @ half, self.target @ step)
            a, g = a + length * step, g + length * change
        return best

    def _search(self, g: Array, values: Array, change: Array, descent: float, aim: float) -> float:
        """Where the dual's derivative along `change` vanishes."""
        from scipy.optimize import brentq

        if self.rule.lowest == 0.0 and change.max() <= 0.0 < aim:
            raise Unrealisable  # a polynomial that is nowhere positive has a positive moment
        weighted = self.weight * change

        def derivative(log_length: float) -> float:
            return float(
                weighted @ (self.value(g + np.exp(log_length) * change) - values) - descent
            )

        at_one = derivative(0.0)
        if not abs(at_one) > 1e-3 * descent:
            return 1.0
        far = -100.0 if at_one > 0.0 else 30.0
        if not derivative(far) * at_one < 0.0:
            return float(np.exp(far))
        return float(np.exp(brentq(derivative, 0.0, far, xtol=1e-13, disp=False)))

    def quadratic_program(self) -> Array | None:
        """`value(g)` from a general solver: least `sum weight (value - r)^2` with `value >= 0`."""
        from qpsolvers import solve_qp
        from scipy.sparse import csc_matrix, identity

        root, count = np.sqrt(self.weight), len(self.weight)
        orthonormal, upper = np.linalg.qr(self.basis * root[:, None])
        wanted = np.linalg.solve(upper.T, self.target)
        linear, lower = -root * self.r, np.zeros(count)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the caller checks the result
            if count <= _DENSE_QP_NODES:
                matrices = {"P": np.eye(count), "A": orthonormal.T, "solver": "quadprog"}
            else:
                sparse = {"P": identity(count, format="csc"), "A": csc_matrix(orthonormal.T)}
                matrices = {**sparse, "solver": "piqp", "eps_abs": 1e-13, "eps_rel": 1e-13}
            scaled = solve_qp(q=linear, b=wanted, lb=lower, **matrices)  # type: ignore[arg-type]
        return None if scaled is None else np.maximum(scaled, 0.0) / root
