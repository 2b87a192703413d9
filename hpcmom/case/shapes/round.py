"""Circles, spheres and cylinders, with facets far finer than a mesh resolves."""

import math

import numpy as np

from hpcmom.problem import Array
from hpcmom.shape import Shape, unit

_ROUND_A_CIRCLE, _ROUND_A_CYLINDER, _ROUND_A_SPHERE = (1024, 65536), (256, 2048), (192, 768)
"""The least and the most edges. Between those there are two to each cell."""


def _edges(radius: float, width: float, bounds: tuple[int, int]) -> int:
    """A multiple of eight, so that the shape keeps the mesh's symmetries."""
    return 8 * math.ceil(np.clip(4.0 * np.pi * radius / width, *bounds) / 8)


def _unit_circle(count: int) -> Array:
    sine = np.sin(2.0 * np.pi * np.arange(count // 4 + 1) / count)
    sine = np.r_[sine[:-1], sine[:0:-1], -sine[:-1], -sine[:0:-1]]
    return np.c_[np.roll(sine, -count // 4), sine]


def circle(centre: Array, radius: float, width: float) -> Shape:
    """For cells of this `width`."""
    return Shape.ring(centre + radius * _unit_circle(_edges(radius, width, _ROUND_A_CIRCLE)))


def cylinder(start: Array, end: Array, radius: float, width: float) -> Shape:
    """With flat ends."""
    count, along = _edges(radius, width, _ROUND_A_CYLINDER), unit(end - start)
    first = unit(np.cross(along, np.eye(3)[np.abs(along).argmin()]))
    ring = radius * _unit_circle(count) @ [first, np.cross(along, first)]
    this, following = np.arange(count), (np.arange(count) + 1) % count
    triangles = np.r_[
        np.c_[this, following, following + count],
        np.c_[this, following + count, this + count],
        np.c_[following, this, 0 * this + 2 * count],
        np.c_[this + count, following + count, 0 * this + 2 * count + 1],
    ]
    return Shape(np.vstack([start + ring, end + ring, start, end]), triangles)


def sphere(centre: Array, radius: float, width: float) -> Shape:
    from manifold3d import Manifold

    mesh = Manifold.sphere(1.0, _edges(radius, width, _ROUND_A_SPHERE)).to_mesh64()
    return Shape(centre + radius * np.array(mesh.vert_properties), np.array(mesh.tri_verts, int))
