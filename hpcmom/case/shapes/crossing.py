"""Finds triangles that pass through each other. Those that only touch do not count."""

from collections.abc import Iterator

import numpy as np

from hpcmom.problem import Array
from hpcmom.shape import area_vectors, unit

_CHUNK = 1 << 16
"""Pairs that are tested at once."""
_CROWDED = 24
"""A branch of the tree meets fewer others than this, unless its triangles are long and thin."""


def first_crossing(corners: Array, blur: float) -> Array | None:
    """A place where two of them overlap by more than `blur`, if there is one.

    Each must reach to both sides of the other's plane, and their cuts by those planes must
    overlap (Moller, J. Graphics Tools 2, 1997).
    """
    normals = unit(area_vectors(corners))

    def heights(pairs: Array) -> Array:
        above = corners[pairs[0]] - corners[pairs[1], :1]
        return np.einsum("nca,na->nc", above, normals[pairs[1]])

    for pairs in _near_pairs(corners, normals, blur):
        for _ in range(2):
            height = heights(pairs)
            pairs = pairs[::-1, (height.min(axis=1) < -blur) & (height.max(axis=1) > blur)]
        line = unit(np.cross(*normals[pairs]))
        cuts = np.array([_cut(corners[each[0]], heights(each)) for each in (pairs, pairs[::-1])])
        along = np.einsum("tnca,na->tnc", cuts, line)
        low, high = np.nanmin(along, axis=2).max(axis=0), np.nanmax(along, axis=2).min(axis=0)
        for n in np.flatnonzero(high - low > blur)[:1]:
            known = np.nanargmin(along[0, n])
            return cuts[0, n, known] + (0.5 * (low[n] + high[n]) - along[0, n, known]) * line[n]
    return None


def _cut(corners: Array, heights: Array) -> Array:
    """Where each edge passes through the height 0, or NaN."""
    ahead = np.roll(heights, -1, axis=1)
    share = heights / np.where((heights > 0.0) != (ahead > 0.0), heights - ahead, np.nan)
    return corners + share[..., None] * (np.roll(corners, -1, axis=1) - corners)


def _near_pairs(corners: Array, normals: Array, blur: float) -> Iterator[Array]:
    """`[2, n]`: triangles that may cross, from a binary tree of boxes."""
    levels, centres = (len(corners) - 1).bit_length(), corners.mean(axis=1)
    order = np.arange(2**levels) * len(corners) >> levels
    for level in range(levels):
        members = order.reshape(2**level, -1)
        longest = np.ptp(centres[members], axis=1).argmax(axis=1)
        halves = np.argpartition(centres[members, longest[:, None]], members.shape[1] // 2 - 1)
        order = np.take_along_axis(members, halves, axis=1).ravel()
    boxes = [np.c_[corners.min(axis=1), -corners.max(axis=1)][order]]
    for _ in range(levels):
        boxes.insert(0, np.minimum(boxes[0][::2], boxes[0][1::2]))
    left = [(0, np.zeros((2, 1), int))]
    while left:
        level, pairs = left.pop()
        if level == levels:
            yield order[pairs[:, order[pairs[0]] != order[pairs[1]]]]
            continue
        pairs = (2 * pairs[..., None] + np.array([[0, 0, 1, 1], [0, 1, 0, 1]])[:, None]).reshape(
            2, -1
        )
        one, other = boxes[level + 1][pairs]
        pairs = pairs[
            :, (pairs[0] <= pairs[1]) & (one + np.roll(other, 3, axis=1) <= 0.0).all(axis=1)
        ]
        if pairs.shape[1] > _CROWDED * max(len(np.unique(each)) for each in pairs):
            pairs = pairs[:, ~_apart(corners, normals, order.reshape(2 << level, -1), pairs, blur)]
        left += [(level + 1, pairs[:, n : n + _CHUNK]) for n in range(0, pairs.shape[1], _CHUNK)]


def _apart(corners: Array, normals: Array, branches: Array, pairs: Array, blur: float) -> Array:
    """Which `pairs` of `branches[n, triangle]` a plane parts, though their boxes meet.

    Along a mean normal that finds the fans of flat faces. Along the difference of two, it finds
    the strips of cylinders and the fans of cones.
    """
    used, pairs = np.unique(pairs, return_inverse=True)
    points, pairs = corners[branches[used]].reshape(len(used), -1, 3), pairs.reshape(2, -1)
    means, found = unit(normals[branches[used]].sum(axis=1)), []
    step = max(1, 16 * _CHUNK // points.shape[1])
    for some in np.split(pairs, range(step, pairs.shape[1], step), axis=1):
        axes = np.stack([*means[some], unit(means[some[0]] - means[some[1]])], axis=1)
        one, other = (axes @ points[each].swapaxes(1, 2) for each in some)
        overlap = np.minimum(
            one.max(axis=2) - other.min(axis=2), other.max(axis=2) - one.min(axis=2)
        )
        found.append(((overlap <= blur) & axes.any(axis=2)).any(axis=1))
    return np.concatenate(found)
