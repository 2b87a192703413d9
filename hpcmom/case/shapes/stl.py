"""A closed surface from an STL file, text or binary, whichever way its triangles turn."""

from functools import lru_cache

import numpy as np

from hpcmom.case.shapes.crossing import first_crossing
from hpcmom.case.shapes.triangles import read_triangles
from hpcmom.cutting.groups import components, labels, sums
from hpcmom.problem import Array
from hpcmom.shape import Shape, area_vectors

_SEAM = 1e-6
"""Seams and overlaps within this share of the largest coordinate are rounding."""
_OPEN = (
    "the surface is open: {} edges belong to one triangle only, as does that from {} to {}; close "
    "it, for gas would leak in. A sheet needs a thickness, however small"
)
_SHARED = (
    "the surface touches itself: {} edges belong to more than two triangles, as does that from {} "
    "to {}; remove doubled triangles, or unite bodies before export"
)


@lru_cache(maxsize=2)
def read_stl(data: bytes) -> Shape:
    corners, blur = read_triangles(data)
    corners, seam = corners.reshape(-1, 3), _SEAM * float(np.abs(corners).max())
    point = labels(*(np.unique(along, return_inverse=True)[1] for along in corners.T))
    points = corners[np.unique(point, return_index=True)[1]]
    triangles = _welded(points, _proper(point.reshape(-1, 3)), seam)
    triangles, shell = _shells(points, triangles)
    if (place := first_crossing(points[triangles], seam)) is not None:
        raise ValueError(
            f"the surface crosses itself at {_at(place)}; mend it there. Bodies that overlap must "
            "be united before export, or each be a solid with its own file"
        )
    surface = Shape(points, _outward(points, triangles, shell), blur=blur)
    if not shell.any():
        return surface
    from hpcmom.case.shapes.bodies import united

    return united(surface, shell)


def _proper(triangles: Array) -> Array:
    """Those with three different corners."""
    return triangles[(triangles != np.roll(triangles, 1, axis=1)).all(axis=1)]


def _edges(triangles: Array) -> tuple[Array, Array]:
    """The three of each triangle in turn, and a label that their reverses share."""
    edges = triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    return edges, labels(edges.min(axis=1), edges.max(axis=1))


def _welded(points: Array, triangles: Array, blur: float) -> Array:
    """With the seams closed that rounding has left open."""
    from scipy.spatial import KDTree

    edges, label = _edges(triangles)
    loose = np.unique(edges[np.bincount(label)[label] == 1])
    if not len(loose):
        return triangles
    pairs = loose[KDTree(points[loose]).query_pairs(blur, output_type="ndarray")]
    same = components(len(points), pairs)
    return _proper(np.unique(same, return_index=True)[1][same[triangles]])


def _refuse_edges(faulty: Array, text: str, points: Array, edges: Array, label: Array) -> None:
    if faulty.any():
        ends = map(_at, points[edges[faulty.argmax()]])
        raise ValueError(text.format(len(np.unique(label[faulty])), *ends))


def _neighbours(points: Array, edges: Array, label: Array) -> Array:
    """`[2, n]`: the `edges` in pairs. Where bodies share one, each is listed before the next."""
    uses = np.bincount(label)[label]
    _refuse_edges(uses == 1, _OPEN, points, edges, label)
    _refuse_edges(uses % 2 == 1, _SHARED, points, edges, label)
    order = np.argsort(label, kind="stable")
    patch = components(len(edges) // 3, order[uses[order] == 2].reshape(-1, 2) // 3)
    first_of_patch = np.unique(patch, return_index=True)[1][patch]
    return np.lexsort((np.repeat(first_of_patch, 3), label)).reshape(-1, 2).T


def _shells(points: Array, triangles: Array) -> tuple[Array, Array]:
    """The triangles, so that neighbours run along their edge in opposite directions.

    Also a label for each one's closed shell.
    """
    if not len(triangles):
        raise ValueError("has no triangle with an area; export it again")
    (edges, label), count = _edges(triangles), len(triangles)
    one, other = _neighbours(points, edges, label)
    # Each triangle counts twice: as it is, and turned over.
    pairs = np.c_[one // 3, other // 3 + count * (edges[one, 0] == edges[other, 0])]
    kept, turned = components(2 * count, np.r_[pairs, (pairs + count) % (2 * count)]).reshape(2, -1)
    shell = labels(np.minimum(kept, turned))
    own = labels(label, np.repeat(shell, 3))
    _refuse_edges(np.bincount(own)[own] > 2, _SHARED, points, edges, label)
    if (kept == turned).any():
        place = _at(points[triangles[(kept == turned).argmax(), 0]])
        raise ValueError(
            f"the surface through {place} has no inside, so it crosses itself; mend it"
        )
    return np.where((turned < kept)[:, None], triangles[:, ::-1], triangles), shell


def _outward(points: Array, triangles: Array, shell: Array) -> Array:
    corners = points[triangles] - points.mean(axis=0)
    cones = (area_vectors(corners) * corners[:, 0]).sum(axis=1)
    volume, area = sums(shell, cones), sums(shell, np.linalg.norm(area_vectors(corners), axis=1))
    if (flat := (np.abs(volume) <= 1e-10 * area * np.abs(corners).max())[shell]).any():
        place = _at(points[triangles[flat.argmax(), 0]])
        raise ValueError(
            f"the surface through {place} encloses nothing; give it a thickness, however small"
        )
    return np.where((volume < 0.0)[shell, None], triangles[:, ::-1], triangles)


def _at(point: Array) -> str:
    return f"({', '.join(f'{each + 0.0:.6g}' for each in point)})"
