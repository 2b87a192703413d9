"""Quadrature rules along one velocity direction."""

import numpy as np

from hpcmom.problem import Array

QUADRATURES = ("gauss-legendre", "half-range")


def rule(kind: str, low: float, high: float, count: int) -> tuple[Array, Array]:
    """Ascending nodes and their weights on `[low, high]`.

    `half-range` puts a Gauss-Legendre rule on each side of zero, where the distribution next to
    a wall jumps, and shares the nodes out by length. A symmetric range gives mirrored nodes.
    """
    if kind == "half-range" and low < 0.0 < high:
        below = min(max(round(count * -low / (high - low)), 1), count - 1)
        left, right = _legendre(0.0, -low, below), _legendre(0.0, high, count - below)
        return np.r_[-left[0][::-1], right[0]], np.r_[left[1][::-1], right[1]]
    return _legendre(low, high, count)


def _legendre(low: float, high: float, count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    half = 0.5 * (high - low)
    return 0.5 * (low + high) + half * nodes, half * weights
