"""One solid from the closed shells of a surface, which may touch or lie within each other."""

from typing import Any

import numpy as np

from hpcmom.cutting.spatial import manifold_of
from hpcmom.problem import Array
from hpcmom.shape import Shape, area_vectors


def united(surface: Shape, shell: Array) -> Shape:
    """The shells face outwards, and do not cross. Each triangle has the label of its `shell`.

    One that lies within a body bounds a hollow, unless it touches that body's surface.
    """
    from manifold3d import Manifold, OpType

    groups = np.split(surface.facets[np.argsort(shell)], np.bincount(shell).cumsum()[:-1])
    shapes = sorted((_own(surface, facets) for facets in groups), key=_volume, reverse=True)
    boxes = np.array([shape.extents for shape in shapes])
    bodies: list[Any] = []
    depths: list[int] = []
    for n, shape in enumerate(shapes):
        low, high = shape.extents.T + 2.0 * surface.blur * np.array([[-1], [1]])
        near = np.flatnonzero(((boxes[:n, :, 0] <= high) & (low <= boxes[:n, :, 1])).all(axis=1))
        body, depth = manifold_of(shape), 0
        if (around := _smallest_around(body, bodies, near)) is not None:
            swollen = manifold_of(shape.grown(3.0 * surface.blur))
            flush = depths[around] % 2 == 0 and not (swollen - bodies[around]).is_empty()
            depth = depths[around] + (not flush)
        if len(near):  # rounding parts only such faces as lie across no axis
            slanted = np.count_nonzero(area_vectors(shape.corners), axis=1) > 1
            body = manifold_of(shape.grown(2.0 * surface.blur * slanted))
        bodies.append(body)
        depths.append(depth)
    whole = Manifold()
    for depth in range(max(depths) + 1):
        level = [body for body, own in zip(bodies, depths, strict=True) if own == depth]
        whole = Manifold.batch_boolean(
            [whole, *level], OpType.Subtract if depth % 2 else OpType.Add
        )
    mesh = whole.to_mesh64()
    return Shape(np.array(mesh.vert_properties), np.array(mesh.tri_verts, int), blur=surface.blur)


def _own(surface: Shape, facets: Array) -> Shape:
    used, renumbered = np.unique(facets, return_inverse=True)
    return Shape(surface.points[used], renumbered.reshape(-1, 3))


def _volume(shape: Shape) -> float:
    return float(np.linalg.det(shape.corners - shape.points[0]).sum() / 6.0)


def _smallest_around(body: Any, larger: list[Any], near: Array) -> int | None:
    inside = (n for n in near[::-1] if (larger[n] ^ body).volume() > 0.5 * body.volume())
    return next(inside, None)
