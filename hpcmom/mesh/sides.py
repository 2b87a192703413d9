"""The area of a side or of one of its parts, which no rank need hold."""

import numpy as np

from hpcmom.cutting.faces import Faces
from hpcmom.cutting.volumes import volumes_of
from hpcmom.mesh.solids import patch_of, patches
from hpcmom.problem import NO_AXIS, Array, Problem


def wetted_area(problem: Problem, surface: int) -> float:
    """What the solids leave of that one of the problem's `surfaces`."""
    part = surface - len(problem.sides) - len(problem.solids)
    side = problem.side_parts[part].side if part >= 0 else surface
    normal, upper = divmod(side, 2)
    (lines, plain), area = patches(problem), 0.0
    if volumes := volumes_of(problem):
        plain[patch_of(lines, volumes.cells[volumes.band].T)] = False
        area = np.abs(volumes.faces.vector[with_parts(problem, volumes.faces) == surface]).sum()
    cuts = lines[::-1]
    edges = [axis.edges_at(along) for axis, along in zip(problem.axes, cuts, strict=False)]
    first, sizes = [along[:-1] for along in cuts], [np.diff(along) for along in edges]
    first[normal], sizes[normal] = first[normal][[-upper]], np.ones(1)
    if problem.axisymmetric:
        radius = edges[1][[-upper]] if normal == 1 else 0.5 * (edges[1][1:] + edges[1][:-1])
        sizes[1] = 2.0 * np.pi * radius * sizes[1]
    own = problem.surface_on(side, np.meshgrid(*first, indexing="ij")) == surface
    areas = np.prod(np.meshgrid(*sizes, indexing="ij"), axis=0).reshape(own.shape)
    return float(area + areas[own & plain.T.take([-upper], normal)].sum())


def with_parts(problem: Problem, faces: Faces) -> Array:
    """The `surface` of some faces of the band, with the sides' parts told apart."""
    surface = faces.surface.copy()
    for side in range(len(problem.sides) if problem.side_parts else 0):
        centres = faces.centre[faces.surface == side].T
        index = [
            np.searchsorted(axis.edges()[1:-1], along)
            for axis, along in zip((*problem.axes, NO_AXIS), centres, strict=False)
        ]
        surface[faces.surface == side] = problem.surface_on(side, index)
    return surface
