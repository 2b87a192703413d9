"""Where a piece of gas is all but divided, and the grid lines that would divide it.

Gas on the two sides of a neck must be two elements, or it would pass as through the whole cell.
"""

import numpy as np

from hpcmom.cutting.faces import NOTHING
from hpcmom.cutting.groups import labels, largest, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.problem import Array
from hpcmom.shape import area_vectors, unit

_NECK = 0.3
"""A cross-section is a neck if the piece has one on each side of which it is at most this share."""
_FOLDED = 0.1
"""A piece's walls are folded if each way they face so much of its cross-section."""
_SHARP = 0.7
"""The cosine of the least turn of a wall that makes a tip."""
_PLACES = 64
_WITHIN = 0.1
"""How far within a tip its lines lie, of the distance at which things touch."""


def dividing_lines(lattice: Lattice, facets: Facets) -> list[Array]:
    """For each axis. Each layer of cells gets one through its tightest neck, or those of a tip."""
    vector = area_vectors(facets.corners)
    walls, section = vector * (facets.solid >= 0)[:, None], sums(facets.piece, np.abs(vector)) / 2
    ways = (sums(facets.piece, np.maximum(sign * walls, 0.0)) for sign in (-1, 1))
    both_ways = np.minimum(*ways) / (section + 1e-300)
    tips, piece = _tips(lattice, facets, both_ways.max(axis=1) > _FOLDED)
    order = np.argsort(facets.piece, kind="stable")
    own = np.split(order, np.cumsum(np.bincount(facets.piece))[:-1])
    found = []
    for axis in range(len(lattice.real)):
        layer, edges = facets.boxes[:, 0, axis], lattice.edges[axis]
        pieces = np.flatnonzero((both_ways[:, axis] > NOTHING) & ~np.isin(layer, layer[piece]))
        necks = [_neck(facets.corners[own[p], :, axis], vector[own[p], axis]) for p in pieces]
        place, share = np.reshape(necks, (-1, 2)).T
        tightest = largest(layer[pieces], -share)
        tightest = tightest[share[tightest] < _NECK]
        first = piece[largest(layer[piece], -piece)]
        lines = np.sort(np.r_[place[tightest], tips[np.isin(piece, first), axis]])
        lines = lines[np.diff(lines, prepend=-np.inf) > lattice.touching]
        found.append(lines[np.abs(lines[:, None] - edges).min(axis=1) > lattice.touching])
    return found


def _neck(corners: Array, facing: Array) -> tuple[float, float]:
    """Along one axis: where a piece is narrowest, and that area over the lesser bulge beside it."""
    corners, ends = np.sort(corners, axis=1), np.unique(corners)
    ends = ends[np.unique(np.linspace(0, len(ends) - 1, _PLACES).astype(int))]
    places = np.interp(np.arange(1, 2 * len(ends) - 2) / 2, np.arange(len(ends)), ends)
    area = -facing @ _below(corners, places)
    bulge = np.minimum(np.maximum.accumulate(area), np.maximum.accumulate(area[::-1])[::-1])
    # A line should not lie on a wall, so those at corners come second.
    share = area / (bulge + 1e-300) * (1.0 + 1e-3 * (np.arange(len(area)) % 2))
    share[area <= 0.0] = 1.0
    return places[share.argmin()], share.min()


def _below(corners: Array, places: Array) -> Array:
    """`[facet, place]`: the share of each segment or triangle, given its sorted corners."""
    low, middle, high = (corners[:, n, None] for n in (0, 1, -1))
    past = ((places - low) / (high - low + 1e-300)).clip(0.0, 1.0)
    if corners.shape[1] == 2:
        return np.asarray(past)
    rising = past * ((places - low) / (middle - low + 1e-300)).clip(0.0, 1.0)
    falling = (1.0 - past) * ((high - places) / (high - middle + 1e-300)).clip(0.0, 1.0)
    return np.where(places < middle, rising, 1.0 - falling)


def _tips(lattice: Lattice, facets: Facets, folded: Array) -> tuple[Array, Array]:
    """On a plane, the sharp corners of solids in the `folded` pieces, and the piece of each.

    No grid line runs along a slanted plate, but one through each axis parts it at its tip.
    """
    own = (facets.solid >= 0) & folded[facets.piece] & (facets.corners.shape[1] == 2)
    corners, piece = facets.corners[own], facets.piece[own]
    if not own.any():
        return corners[:, 0], piece
    ends = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)[1].ravel()
    start, end = labels(np.repeat(piece, 2), ends).reshape(-1, 2).T
    _, before, after = np.intersect1d(end, start, return_indices=True)
    normal, along = unit(area_vectors(corners)), unit(corners[:, 1] - corners[:, 0])
    sharp = (normal[before] * normal[after]).sum(axis=1) < _SHARP
    sharp &= (normal[before] * along[after]).sum(axis=1) > 0.0
    inward = unit(along[after] - along[before])
    return (corners[after, 0] + _WITHIN * lattice.touching * inward)[sharp], piece[after][sharp]
