"""Where a section lies among a rank's faces."""

import numpy as np

from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.sections import band_shares, grid_lines, within
from hpcmom.problem import Array, Section


def shares(mesh: Mesh, section: Section) -> Array:
    """How much of the flux out of each face passes the section, along its axis.

    A face between gas cells is there once for each, with what leaves that cell. The faces of solids
    count only as those of the cells that the section cuts through.
    """
    cells, sides, axis = mesh.face_cell, mesh.face_side, section.axis
    lines, count = grid_lines(mesh.problem, section), mesh.axes[axis].cells
    layer = mesh.global_index(cells)[axis]
    line, inner = layer + sides % 2, mesh.face_open
    period = count + (not mesh.problem.periodic[-1 - axis])
    share = np.sum([weight * (line % period == n % period) for n, weight in lines.items()], axis=0)
    on_side = (line % count == 0) & (period > count)
    share *= (sides // 2 == axis) & (inner | (on_side if len(lines) == 1 else layer == min(lines)))
    centres, half = mesh.centres(cells), 0.5 * mesh.widths(cells)
    share *= (2 * (sides % 2) - 1) * within(mesh.problem, section, centres - half, centres + half)
    if mesh.cut:
        share[mesh.banded[cells] >= 0] = band_shares(
            mesh.problem, mesh.cut, section, mesh.cut_faces
        )
    return share
