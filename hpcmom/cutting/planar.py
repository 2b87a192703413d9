"""Cuts a plane by outlines, halving it until single boxes are left. The work is GEOS's."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from hpcmom.cutting.lattice import Block, Facets, Lattice
from hpcmom.problem import Array
from hpcmom.shape import Shape

_POLYGON = 3
_ALONG = 0.382
"""Where a segment is tested. No corner is likely to touch it just there."""


def cut(lattice: Lattice, shapes: Sequence[Shape]) -> Facets:
    images, whole = lattice.fitted(shapes), shapely.box(*lattice.extents.T.ravel())
    polygons = [[shapely.Polygon(image.points) for image in own] for own in images]
    solids = [shapely.union_all(shapely.make_valid(own)) for own in polygons]
    solids = [whole - s if shape.invert else s for s, shape in zip(solids, shapes, strict=True)]
    gas = areas(whole - shapely.union_all(solids))
    outlines = shapely.multilinestrings([each.exterior for own in polygons for each in own])
    shapely.prepare(outlines)
    full, nodes, boxes, pieces = np.zeros(lattice.shape, bool), list[int](), [], []
    left = [(gas, Block.all_of(lattice))]
    while left:
        region, block = left.pop()
        if not block.is_wanted(lattice):
            continue
        box = shapely.box(*lattice.position(block.box).ravel())
        if not outlines.intersects(box):
            if region.contains(box.centroid):
                block.fill(full, nodes)
        elif (region := areas(region & box)).is_empty:
            continue
        elif halves := block.halves(lattice)[1]:
            left += [(region, half) for half in halves]
        else:
            pieces += list(region.geoms)
            boxes += [block.box] * len(region.geoms)
    corners, piece = segments(pieces)
    solid, cut = _owners(corners, images, lattice.touching), np.array(boxes, int).reshape(-1, 2, 2)
    return Facets(full, np.array(nodes, int), cut, corners, piece, solid)


def areas(region: Any) -> Any:
    """Without the lines and points where things only touch."""
    parts = shapely.get_parts(shapely.get_parts(region))
    return shapely.MultiPolygon(list(parts[shapely.get_type_id(parts) == _POLYGON]))


def segments(polygons: list[Any]) -> tuple[Array, Array]:
    """With the gas to their left, and which polygon each bounds."""
    oriented = shapely.orient_polygons(np.array(polygons, object))
    rings, polygon = shapely.get_rings(oriented, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    first = np.flatnonzero(ring[1:] == ring[:-1])
    return points[first[:, None] + [0, 1]], polygon[ring[first]]


def _owners(corners: Array, images: list[list[Shape]], near: float) -> Array:
    """The first solid on whose outline each segment lies, or -1."""
    edges = [np.vstack([image.corners for image in own]) for own in images]
    solid = np.repeat(np.arange(len(edges)), list(map(len, edges)))
    tree = shapely.STRtree(shapely.linestrings(np.vstack(edges)))
    points = shapely.points(corners[:, 0] + _ALONG * (corners[:, 1] - corners[:, 0]))
    segment, edge = tree.query(points, "dwithin", near)
    found = np.full(len(corners), len(images))
    np.minimum.at(found, segment, solid[edge])
    return np.where(found < len(images), found, -1)
