"""The band, made as like a Cartesian mesh as it can be, for the steady solver's preconditioner."""

from collections import deque
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcmom.cutting.groups import sums
from hpcmom.cutting.volumes import Volumes
from hpcmom.problem import Array

_LONGEST_ROUTE = 6


class Likeness(NamedTuple):
    """By `[volume, side]`: the `next` volume if it is hosted right there and a face leads to it.

    `closeness` is as in `Links`. The volume's faces have the area `facing` that way, of which an
    `open_share` leads to gas.

    What crosses `passing[volume, to, side]`, an area that faces `side`, goes to the volume that is
    next on the side `to`. A face to any other is passed on from one to the next, which conserves
    and keeps a uniform gas. One last `to` stands for faces that have no such route.
    """

    next: Array
    closeness: Array
    facing: Array
    open_share: Array
    passing: Array


@lru_cache(maxsize=4)
def likeness_of(volumes: Volumes) -> Likeness:
    faces, count, sides = volumes.faces, len(volumes.cells), 2 * len(volumes.lattice.real)
    linked, side, area = faces.other >= 0, faces.side, np.abs(faces.vector).sum(axis=1)
    adjacent = np.abs(volumes.offset).sum(axis=1) == 1
    axis = np.abs(volumes.offset).argmax(axis=1)
    to = 2 * axis + (volumes.offset.sum(axis=1) > 0)
    at = faces.owner[adjacent], to[adjacent]
    following, closeness = np.full((count, sides), -1), np.ones((count, sides))
    widths = volumes.lattice.widths(volumes.cells)[faces.owner, axis]
    following[at] = faces.other[adjacent]
    closeness[at] = (
        widths / np.maximum(np.abs(volumes.apart[range(len(axis)), axis]), widths / 2)
    )[adjacent]

    signed = np.maximum(faces.vector[..., None] * [-1, 1], 0.0)[:, : sides // 2].reshape(-1, sides)
    facing, opened = (sums(faces.owner, signed * each, count) for each in (1.0, linked[:, None]))
    passing = np.zeros((count, sides + 1, sides))
    np.add.at(passing, (*at, side[adjacent]), area[adjacent])
    onward = np.where(volumes.band[following], following, -1).tolist()
    for face in np.flatnonzero(linked & ~adjacent):
        owner = faces.owner[face]
        for step in _route(onward, owner, volumes.offset[face].tolist()) or [(owner, sides)]:
            passing[*step, side[face]] += area[face]
    return Likeness(following, closeness, facing, opened / np.maximum(facing, 1e-300), passing)


def _route(onward: list[list[int]], start: int, offset: list[int]) -> list[tuple[int, int]]:
    """The fewest steps `(volume, side)` that cover the `offset`, if there are any."""
    waiting: deque[tuple[int, list[int], list[tuple[int, int]]]] = deque([(start, offset, [])])
    seen = {tuple(offset)}
    while waiting:
        volume, left, steps = waiting.popleft()
        if not any(left):
            return steps
        for side, other in enumerate(onward[volume] * (len(steps) < _LONGEST_ROUTE)):
            rest = [n - (2 * (side % 2) - 1) * (a == side // 2) for a, n in enumerate(left)]
            if other >= 0 and tuple(rest) not in seen:
                seen.add(tuple(rest))
                waiting.append((other, rest, [*steps, (volume, side)]))
    return []
