"""Flexible GMRES on vectors that are spread over the ranks, which scipy's cannot be."""

from collections.abc import Callable

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array


def gmres(
    block: Block,
    product: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    right: Array,
    reduction: float,
    most: int,
) -> tuple[Array, float, int]:
    """Collective. Solve `product(x) = right` until the residual has fallen by `reduction`.

    Returns `x`, the reduction reached (NaN if `product` failed) and the iterations, at most
    `most`. The bases are single precision: a Newton step needs only a few digits.
    """
    size = float(np.sqrt(block.sum([np.vdot(right, right)])[0]))
    basis = np.empty((most + 1, right.size), np.float32)
    steps = np.empty((most, right.size), np.float32)
    hessenberg, first = np.zeros((most + 1, most)), np.eye(most + 1)[0]
    basis[0] = right.ravel() / size
    for n in range(most):
        steps[n] = precondition(basis[n].reshape(right.shape)).ravel()
        image = product(steps[n].reshape(right.shape)).astype(np.float32).ravel()
        for _ in range(2):  # classical Gram-Schmidt, again if much was cancelled
            overlap = block.sum((basis[: n + 1] @ image).astype(float))
            image -= overlap.astype(np.float32) @ basis[: n + 1]
            hessenberg[: n + 1, n] += overlap
            hessenberg[n + 1, n] = norm = np.sqrt(block.sum([float(image @ image)])[0])
            if norm > 0.05 * np.linalg.norm(overlap):
                break
        if not np.isfinite(norm):
            return np.zeros(right.shape), np.nan, n + 1
        matrix = hessenberg[: n + 2, : n + 1]
        weights = np.linalg.lstsq(matrix, first[: n + 2], rcond=1e-12)[0]
        reached = float(np.linalg.norm(matrix @ weights - first[: n + 2]))
        if reached <= reduction or norm == 0.0:
            break
        basis[n + 1] = image / norm
    solution = np.zeros(right.size)
    for weight, step in zip(size * weights, steps, strict=False):
        solution += weight * step
    return solution.reshape(right.shape), reached, n + 1
