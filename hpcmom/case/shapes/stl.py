"""A closed surface from an STL file, text or binary, whichever way its triangles turn."""

import io
import logging
from functools import lru_cache

import numpy as np

from hpcmom import limits
from hpcmom.case.shapes.crossing import first_crossing
from hpcmom.cutting.groups import components, labels, sums
from hpcmom.problem import Array
from hpcmom.shape import Shape, area_vectors

_SINGLE = 1e-6
"""Single precision blurs points by this share of the largest coordinate."""
_NOT_STL = "is not an STL file, or is cut short; export it again as text or binary STL"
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
    corners = _triangles(data).reshape(-1, 3)
    blur = _SINGLE * float(np.abs(corners).max())
    point = labels(*(np.unique(along, return_inverse=True)[1] for along in corners.T))
    points = corners[np.unique(point, return_index=True)[1]]
    triangles = _welded(points, _proper(point.reshape(-1, 3)), blur)
    _check_closed(points, triangles)
    triangles, shell = _turned_alike(points, triangles)
    if (place := first_crossing(points[triangles], blur)) is not None:
        raise ValueError(
            f"the surface crosses itself at {_at(place)}; mend it there. Bodies that overlap must "
            "be united before export, or each be a solid with its own file"
        )
    return Shape(points, _outward(points, triangles, shell))


def _triangles(data: bytes) -> Array:
    from trimesh.exchange.stl import load_stl

    logging.getLogger("trimesh").setLevel(logging.CRITICAL)
    try:
        found = load_stl(io.BytesIO(data))
        bodies = found["geometry"].values() if "geometry" in found else [found]
        corners = np.vstack([np.array(body["vertices"], float)[body["faces"]] for body in bodies])
    except Exception:  # whatever the parser stumbles on
        raise ValueError(_NOT_STL) from None
    if not corners.size:
        raise ValueError(_NOT_STL)
    if len(corners) > limits.TRIANGLES:
        raise ValueError(
            f"has {len(corners)} triangles, above the limit of {limits.TRIANGLES}; coarsen it"
        )
    if not (finite := (np.abs(corners) <= limits.MAGNITUDE).all(axis=(1, 2))).all():
        raise ValueError(
            f"triangle {finite.argmin() + 1} has a corner that is not finite; export it again"
        )
    return corners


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


def _check_closed(points: Array, triangles: Array) -> None:
    if not len(triangles):
        raise ValueError("has no triangle with an area; export it again")
    edges, label = _edges(triangles)
    uses = np.bincount(label)[label]
    for faulty, text in ((uses == 1, _OPEN), (uses > 2, _SHARED)):
        if faulty.any():
            ends = map(_at, points[edges[faulty.argmax()]])
            raise ValueError(text.format(len(np.unique(label[faulty])), *ends))


def _turned_alike(points: Array, triangles: Array) -> tuple[Array, Array]:
    """So that neighbours run along their edge in opposite directions; and each one's shell."""
    (edges, label), count = _edges(triangles), len(triangles)
    one, other = np.argsort(label, kind="stable").reshape(-1, 2).T
    # Each triangle counts twice: as it is, and turned over.
    pairs = np.c_[one // 3, other // 3 + count * (edges[one, 0] == edges[other, 0])]
    kept, turned = components(2 * count, np.r_[pairs, (pairs + count) % (2 * count)]).reshape(2, -1)
    if (kept == turned).any():
        place = _at(points[triangles[(kept == turned).argmax(), 0]])
        raise ValueError(
            f"the surface through {place} has no inside, so it crosses itself; mend it"
        )
    alike = np.where((turned < kept)[:, None], triangles[:, ::-1], triangles)
    return alike, labels(np.minimum(kept, turned))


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
