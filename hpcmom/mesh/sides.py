"""The area of a side or of one of its parts, which no rank need hold."""

import numpy as np

from hpcmom.problem import Problem


def wetted_area(problem: Problem, surface: int) -> float:
    """What the solids leave of that one of the problem's `surfaces`."""
    part = surface - len(problem.sides) - len(problem.solids)
    side = problem.side_parts[part].side if part >= 0 else surface
    normal, upper = divmod(side, 2)
    cuts = problem.patches()[0][::-1]
    edges = [axis.edges_at(along) for axis, along in zip(problem.axes, cuts, strict=False)]
    first, sizes = [along[:-1] for along in cuts], [np.diff(along) for along in edges]
    first[normal], sizes[normal] = first[normal][[-upper]], np.ones(1)
    if problem.axisymmetric:
        radius = edges[1][[-upper]] if normal == 1 else 0.5 * (edges[1][1:] + edges[1][:-1])
        sizes[1] = 2.0 * np.pi * radius * sizes[1]
    own = problem.surface_on(side, np.meshgrid(*first, indexing="ij")) == surface
    areas = np.prod(np.meshgrid(*sizes, indexing="ij"), axis=0).reshape(own.shape)
    return float(areas[own & (problem.solid_at(*first[::-1]).T < 0)].sum())
