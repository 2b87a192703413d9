"""GMRES on vectors that are spread over the ranks, which scipy's cannot be.

Saad and Schultz, SIAM J. Sci. Stat. Comput. 7 (1986).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from hpcmom.problem import Array


class Solution(NamedTuple):
    """Its residual `reached` this share of `size`, or NaN if the operator failed.

    The `size` is the lesser of the lengths of `right` and of `x`. The operator's inverse was seen
    to stretch some vector by `gain`.
    """

    x: Array
    reached: float
    iterations: int
    gain: float = 1.0
    size: float = 1.0


@np.errstate(over="ignore", invalid="ignore")
def gmres(
    total: Callable[[Any], Array],
    operator: Callable[[Array], Array],
    right: Array,
    reduction: float,
    most: int,
    precision: type = np.float32,
) -> Solution:
    """Collective. Solve `operator(x) = right` until it has `reached` this `reduction`.

    It keeps one vector of that `precision` for each iteration, of which it takes at `most` so many.
    `total` adds up the ranks' shares of inner products.
    """
    size = float(np.sqrt(total([np.einsum("ij,ij", right, right, dtype=float)])[0]))
    if not 0.0 < size < np.inf:
        return Solution(np.zeros(right.shape, like=right), 0.0 * size, 0)
    basis: Array = np.empty((most + 1, right.size), precision, like=right)
    # The residual is one over the length of the Hessenberg matrix's left null vector.
    hessenberg, null = np.zeros((most + 1, most)), np.eye(most + 1)[0]
    basis[0] = right.ravel() / size
    for n in range(most):
        image = basis[n + 1]
        image[:] = operator(basis[n].reshape(right.shape)).ravel()
        for _ in range(2):  # classical Gram-Schmidt, again if much was cancelled
            overlap = total((basis[: n + 1] @ image).astype(float))
            image -= overlap.astype(precision) @ basis[: n + 1]
            hessenberg[: n + 1, n] += overlap
            hessenberg[n + 1, n] = norm = np.sqrt(total([float(image @ image)])[0])
            if norm > 0.05 * np.linalg.norm(overlap):
                break
        if not np.isfinite(norm):
            return Solution(np.zeros(right.shape, like=right), np.nan, n + 1)
        null[n + 1] = -(null @ hessenberg[:, n]) / max(norm, 1e-100)
        reached = 1.0 / float(np.linalg.norm(null))
        if reached <= reduction or n + 1 == most:
            matrix, first = hessenberg[: n + 2, : n + 1], np.eye(n + 2)[0]
            weights, _, _, stretches = np.linalg.lstsq(matrix, first, rcond=1e-12)
            shrunk = min(max(float(np.linalg.norm(weights)), 1e-100), 1.0)
            reached /= shrunk
        if reached <= reduction:
            break
        image /= max(norm, 1e-30)
    x = (weights.astype(precision) @ basis[: n + 1]).astype(float)
    x *= size
    gain = 1.0 / max(stretches[-1], 1e-100)
    return Solution(x.reshape(right.shape), reached, n + 1, gain, shrunk * size)
