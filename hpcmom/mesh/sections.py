"""Where a section lies among the faces of a mesh.

Between two grid lines, its flows are interpolated from the scheme's own fluxes through both.
"""

from typing import TYPE_CHECKING

import numpy as np

from hpcmom.problem import ON_LINE, Array, Problem, Section

if TYPE_CHECKING:
    from hpcmom.mesh.cells import Mesh


def grid_lines(problem: Problem, section: Section) -> dict[int, float]:
    """The number of the line that it lies on, or of the two beside it, each with its weight."""
    axis = problem.axes[section.axis]
    place = float(np.interp(section.position, axis.edges(), np.arange(axis.cells + 1)))
    if abs(place - round(place)) <= ON_LINE:
        return {round(place): 1.0}
    return {int(place): 1.0 - place % 1, int(place) + 1: place % 1}


def shares(mesh: "Mesh", section: Section) -> Array:
    """How much of each face belongs to the section.

    A face between gas cells is there once for each, with what leaves that cell. The faces of solids
    count only as those of the cells that the section cuts through.
    """
    cells, sides, axis = mesh.face_cell, mesh.face_side, section.axis
    lines, count = grid_lines(mesh.problem, section), mesh.axes[axis].cells
    layer = mesh.global_index(cells)[axis]
    line, inner = layer + sides % 2, mesh.links.beyond[cells, sides] >= 0
    period = count + (not mesh.problem.periodic[-1 - axis])
    share = np.sum([weight * (line % period == n % period) for n, weight in lines.items()], axis=0)
    on_side = (line % count == 0) & (period > count)
    share *= (sides // 2 == axis) & (inner | (on_side if len(lines) == 1 else layer == min(lines)))
    centres, half = mesh.centres(cells), 0.5 * mesh.widths(cells)
    for a, extent in enumerate(section.extents):
        ends = np.array([centres[a] - half[a], centres[a] + half[a]])
        power = 2 if a == 1 and mesh.problem.axisymmetric else 1
        share *= (np.diff(ends.clip(*extent) ** power, axis=0) / np.diff(ends**power, axis=0))[0]
    return share
