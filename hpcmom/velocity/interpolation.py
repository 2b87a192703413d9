"""Interpolation between velocity nodes."""

import numpy as np

from hpcmom.problem import Array


def interpolation_matrix(nodes: Array, points: Array) -> Array:
    """Takes values at the `nodes` to the `points`, by Lagrange's cubic through the nearest four.

    Beyond the outermost nodes it extrapolates for one gap, and then holds that value.
    """
    width = min(4, len(nodes))
    if len(nodes) > 1:
        points = points.clip(2 * nodes[0] - nodes[1], 2 * nodes[-1] - nodes[-2])
    first = np.clip(np.searchsorted(nodes, points) - width // 2, 0, len(nodes) - width)
    stencil = first[:, None] + np.arange(width)
    matrix = np.zeros((len(points), len(nodes)))
    for k in range(width):
        others = np.delete(nodes[stencil], k, axis=1)
        ratios = (points[:, None] - others) / (nodes[stencil[:, k], None] - others)
        matrix[np.arange(len(points)), stencil[:, k]] = ratios.prod(axis=1)
    return matrix
