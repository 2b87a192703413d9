"""Finds the pieces of gas in the cells near solids, and their faces.

A cell that a thin plate divides has a piece on each side, and no face joins the two.
"""

import numpy as np

from hpcmom.cutting.faces import NOTHING, Faces, Pieces, box_spread, second_moments
from hpcmom.cutting.groups import bounds, labels, means, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.cutting.sides import Sides
from hpcmom.cutting.tree import boxes_of
from hpcmom.problem import Array
from hpcmom.shape import area_vectors, unit

_CRACK, _SPECK = 1e-4, 1e-3
"""A piece is solid if so little of its surface is open, and it fills so little of its cell."""
_SHEET = 1e-16
"""The least share of its box that a piece fills. Round-off may leave less beside a wall."""
_FLAT = 0.998
"""Facets make one face if that has so much of their area: an arc of up to 12 degrees."""
_FINENESS = (1.2, 4.0, 12.0)
"""Otherwise they are sorted by their normals, rounded to one over each of these in turn."""


def pieces_of(lattice: Lattice, facets: Facets, reach: int | None = None) -> tuple[Pieces, Faces]:
    """Full cells count as pieces too: all, or those within `reach` of another kind."""
    near = np.ones(lattice.shape, bool)
    if reach is not None:
        from scipy.ndimage import maximum_filter

        modes = ["wrap" if wraps else "nearest" for wraps in lattice.periodic[::-1]]
        near = maximum_filter(~facets.full, 2 * reach + 1, mode=modes)
    full, tree = np.flatnonzero(near & facets.full), lattice.tree
    whole = tree.under(np.r_[full, facets.whole]) if tree else boxes_of(lattice.index(full))
    pieces = _measured(lattice, facets, whole[lattice.touches(whole)])
    sides = Sides(lattice, facets, pieces)
    walls, links = _walls(lattice, facets, sides.of_facet < 0), Faces.joined(*sides.links())
    count = len(pieces.volume)
    surface = sums(facets.piece, np.linalg.norm(area_vectors(facets.corners), axis=1), count)
    widths = lattice.sizes(pieces.boxes)
    lost = pieces.volume < _SPECK * widths.prod(axis=1)
    lost &= sides.opening <= _CRACK * surface
    links = links.only(~lost[links.owner] & ~lost[links.other])
    faces = Faces.joined(
        walls, Faces.joined(links, *sides.rest(links, walls, near)).revolved(lattice)
    )
    least = NOTHING * widths.prod(axis=1) / widths.max(axis=1) * lattice.depth_at(pieces.centre)
    faces = faces.only(~lost[faces.owner] & (np.abs(faces.vector).sum(axis=1) > 0.0))
    faces = faces.only((faces.other >= 0) | (np.abs(faces.vector).sum(axis=1) > least[faces.owner]))
    number = np.r_[np.cumsum(~lost) - 1, -1]
    kept = Pieces._make(each[~lost] for each in pieces)
    return kept, faces._replace(owner=number[faces.owner], other=number[faces.other])


def _measured(lattice: Lattice, facets: Facets, full: Array) -> Pieces:
    """The cut pieces, as sums of simplices, and then the `full` boxes."""
    count, _, axes = facets.boxes.shape
    origin = facets.corners[np.unique(facets.piece, return_index=True)[1], 0]
    corners = facets.corners - origin[facets.piece, None]
    cones = (area_vectors(corners) * corners[:, 0]).sum(axis=1) / axes
    volume = np.maximum(
        sums(facets.piece, cones, count), _SHEET * lattice.sizes(facets.boxes).prod(axis=1)
    )
    moment = sums(facets.piece, cones[:, None] * corners.sum(axis=1), count) / (axes + 1)
    ends = lattice.position(facets.boxes).swapaxes(0, 1)
    centre, widths = (origin + moment / volume[:, None]).clip(*ends), lattice.sizes(full)
    arms = facets.corners - centre[facets.piece, None]
    cones = (area_vectors(arms) * arms[:, 0]).sum(axis=1) / axes
    spread = sums(facets.piece, cones[:, None, None] * second_moments(arms, axes + 1), count)
    return Pieces(
        np.r_[facets.boxes, full],
        np.arange(count + len(full)) >= count,
        np.r_[volume, widths.prod(axis=1)],
        np.r_[centre, lattice.position(full[:, 0]) + 0.5 * widths],
        np.r_[spread / volume[:, None, None], box_spread(widths)],
    )


def _walls(lattice: Lattice, facets: Facets, chosen: Array) -> Faces:
    """The `chosen` facets, as few faces as keep their directions."""
    chosen = chosen & area_vectors(facets.corners).any(axis=1)
    corners, piece, solid = facets.corners[chosen], facets.piece[chosen], facets.solid[chosen]
    vector, centre, label = area_vectors(corners), corners.mean(axis=1), labels(piece, solid)
    area = np.linalg.norm(vector, axis=1)
    for fineness in _FINENESS:
        bent = np.linalg.norm(sums(label, vector), axis=1) < _FLAT * sums(label, area)
        label = labels(label, *np.rint(fineness * unit(vector)).astype(int).T * bent[label])
    first, middle = np.unique(label, return_index=True)[1], means(label, centre, area)
    seconds = second_moments(corners - middle[label, None], corners.shape[1])
    return Faces(
        piece[first],
        np.full(len(first), -1),
        2 * len(lattice.real) + solid[first],
        sums(label, vector * lattice.depth_at(centre)[:, None]),
        middle,
        bounds(label, np.stack([corners.min(axis=1), corners.max(axis=1)], axis=1)),
        sums(label, area[:, None, None] * seconds) / sums(label, area)[:, None, None],
        1.0 - np.linalg.norm(sums(label, vector), axis=1) / sums(label, area),
    )
