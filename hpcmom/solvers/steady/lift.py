"""Between a change of a cell's Hermite moments and the change of its nodal values.

Near its present values a cell's distribution responds to its moments as
`dW = slope P^T H^-1 d(moments)`, where `H` is the closure's Hessian.
"""

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.steady.equations import Equations


class Lift:
    """`dW` of the given cells, as `[n, function, y, x]`, for a change of their Hermite moments."""

    def __init__(self, equations: Equations, cells: Array) -> None:
        self._reference, self._slopes = equations.reference, equations.scheme.slopes(cells)
        self._hessian = regular(gram_matrices(equations, self._slopes, 0)[0])

    def __call__(self, change: Array) -> Array:
        reference = self._reference
        change = change.reshape(*self._hessian.shape[:3], 1) * reference.units[:, None, None]
        table = np.zeros((*change.shape[:2], len(reference.y), len(reference.x)))
        table[:, :, reference.q, reference.p] = np.linalg.solve(self._hessian, change)[..., 0]
        return self._slopes * (reference.y.T @ table @ reference.x)


def hermite_moments(equations: Equations, values: Array) -> Array:
    """The Hermite moments of `values[n, function, y, x]`."""
    grid, reference = equations.scheme.grid, equations.reference
    x, y = (t * d.weights[: d.size] for t, d in ((reference.x, grid.x), (reference.y, grid.y)))
    moments = (y @ values @ x.T)[:, :, reference.q, reference.p] / reference.units[:, None]
    return moments.reshape(len(values), len(reference.forward))


def gram_matrices(equations: Equations, slope: Array, sides: int) -> Array:
    """`sum w slope P P^T` for `slope[n, function, y, x]`, then with each side's outward speed."""
    grid, reference = equations.scheme.grid, equations.reference
    tables = []
    for d, values in ((grid.x, reference.x), (grid.y, reference.y)):
        nodes = d.nodes[: d.size]
        weights = d.weights[: d.size] * np.array([nodes**0, -nodes.clip(max=0), nodes.clip(0)])
        tables.append(weights[:, None] * (values[:, None] * values).reshape(-1, d.size))
    (x, y), m, p, q = tables, len(reference.x), reference.p, reference.q
    index = ((q[:, None] * m + q) * m * m + p[:, None] * m + p).ravel()
    rows = [(slope.reshape(-1, grid.x.size) @ t.T).reshape(*slope.shape[:3], m * m) for t in x]
    pairs = ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2))[: sides + 1]
    grams = [
        (y[j] @ rows[i]).reshape(*slope.shape[:2], y.shape[1] * m * m).take(index, axis=-1)
        for i, j in pairs
    ]
    return np.array(grams).reshape(sides + 1, *slope.shape[:2], len(p), len(p))


def regular(hessian: Array) -> Array:
    """With a ridge at round-off, so that a cell with few active nodes can be inverted."""
    ridge = 1e-13 * np.einsum("...kk->...k", hessian)[..., None] + 1e-100
    return hessian + ridge * np.eye(hessian.shape[-1])
