"""Where a section lies among the faces of a mesh.

Between two grid lines, its flows are interpolated from the scheme's own fluxes through both.
"""

import numpy as np

from hpcmom.cutting.faces import Faces, Pieces
from hpcmom.cutting.groups import means
from hpcmom.cutting.lattice import Lattice
from hpcmom.cutting.volumes import Volumes
from hpcmom.problem import ON_LINE, Array, Problem, Section

_HAIR = 1e-6
"""In cell widths."""


def grid_lines(problem: Problem, section: Section) -> dict[int, float]:
    """The number of the line that it lies on, or of the two beside it, each with its weight."""
    axis = problem.axes[section.axis]
    place = float(np.interp(section.position, axis.edges(), np.arange(axis.cells + 1)))
    if abs(place - round(place)) <= ON_LINE:
        return {round(place): 1.0}
    return {int(place): 1.0 - place % 1, int(place) + 1: place % 1}


def band_shares(problem: Problem, volumes: Volumes, section: Section, chosen: Array) -> Array:
    """How much of the flux out of some faces of the band passes the section, along its axis."""
    faces = volumes.faces.only(chosen)
    wrapped = volumes.cells[faces.owner] + volumes.offset[chosen] - volumes.cells[faces.other]
    given = volumes.lattice, volumes.pieces, volumes.of_piece, faces, wrapped
    return shares_of(problem, section, *given)


def shares_of(
    problem: Problem, section: Section, lattice: Lattice, pieces: Pieces, of_piece: Array,
    faces: Faces, wrapped: Array,
) -> Array:  # fmt: skip
    """The same for any faces of volumes that are made of pieces. Some are `wrapped` round an axis.

    A volume changes evenly. So what passes the plane within it is the outflow of the whole, times
    its share below the plane, less the outflow of the faces there.
    """
    axis, edges = section.axis, problem.axes[section.axis].edges()
    place = sum(n * weight for n, weight in grid_lines(problem, section).items())
    count, sizes = len(edges) - 1, pieces.volume * lattice.depth_at(pieces.centre)
    (low, high), ends = (
        np.interp(each[..., axis], edges, np.arange(count + 1)).T
        for each in (lattice.position(pieces.boxes), faces.span)
    )
    # A side lies just beyond the plane that is on it, and a wall just within its own volume.
    hair = max(_HAIR * (high - low).min(), 1e-15 * count)
    nudge = np.where(faces.surface < len(problem.sides), hair, -hair * (ends[1] - ends[0] < hair))
    ends += nudge * np.sign(faces.vector[:, axis])

    def below(line: float) -> Array:
        share = ((line - low) / (high - low)).clip(0, 1)
        return means(of_piece, share[:, None], sizes + 1e-300)[:, 0]

    share = np.zeros(len(faces.owner))
    for line in place + count * np.array([-1, 0, 1] if lattice.periodic[axis] else [0]):
        shifted = np.array([below(line - count * turns) for turns in (-1, 0, 1)])
        other = shifted[1 + np.sign(wrapped[:, axis]), faces.other]
        wall = ((line - ends[0]) / np.maximum(ends[1] - ends[0], _HAIR * hair)).clip(0, 1)
        share += shifted[1, faces.owner] - np.where(faces.other >= 0, other, wall)
    return (
        share * (np.abs(share) > 1e-14) * within(problem, section, *faces.span.transpose(1, 2, 0))
    )


def within(problem: Problem, section: Section, low: Array, high: Array) -> Array:
    """The share of each box from `low[axis]` to `high[axis]` that lies in the section's extents."""
    share = np.ones(low.shape[1])
    for a, (first, last) in enumerate(section.extents):
        margin = 1e-9 * (problem.axes[a].high - problem.axes[a].low)
        flat = high[a] - low[a] < margin
        ends = np.array([low[a] - margin * flat, high[a] + margin * flat])
        inside = ends.clip(first - 2 * margin * flat, last + 2 * margin * flat)
        power = 2 - flat if a == 1 and problem.axisymmetric else 1
        share *= (np.diff(inside**power, axis=0) / np.diff(ends**power, axis=0))[0]
    return share
