"""Cuts space by closed surfaces, halving it until single boxes are left. The work is Manifold's."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from manifold3d import Manifold, Mesh64, OpType

from hpcmom.cutting.groups import components, labels, largest, sums
from hpcmom.cutting.lattice import Block, Facets, Lattice
from hpcmom.problem import Array
from hpcmom.shape import Shape

_FEW_POINTS = 64
"""A box with more has a wall in it. So it is not worth looking for none."""


def cut(lattice: Lattice, shapes: Sequence[Shape]) -> Facets:
    first = Manifold.reserve_ids(len(shapes))
    gas, solids = manifold_of(Shape.box(lattice.extents), Manifold.reserve_ids(1)), list[Any]()
    for number, images in enumerate(lattice.fitted(shapes), first):
        body = Manifold.batch_boolean([manifold_of(each, number) for each in images], OpType.Add)
        gas, solids = (gas ^ body, solids) if images[0].invert else (gas, [*solids, body])
    gas = Manifold.batch_boolean([gas, *solids], OpType.Subtract)
    full, whole = np.zeros(lattice.shape, bool), list[int]()
    found = list(_cut_boxes(lattice, gas, range(first, first + len(shapes)), full, whole))
    if not found:
        return Facets.none(full, whole)
    each, points, triangles, solid = zip(*found, strict=True)
    box = np.repeat(np.arange(len(each)), list(map(len, triangles)))
    joined = np.vstack(triangles) + np.cumsum([0, *map(len, points)])[box, None]
    corners, boxes = np.vstack(points)[joined], np.array(each)
    piece = _pieces(joined, corners - lattice.position(boxes[:, 0])[box, None], box)
    boxes = boxes[box[np.unique(piece, return_index=True)[1]]]
    return Facets(full, np.array(whole, int), boxes, corners, piece, np.concatenate(solid))


def manifold_of(shape: Shape, number: int = 0) -> Any:
    """A `Manifold` whose triangles bear the `number`."""
    used, renumbered = np.unique(shape.facets, return_inverse=True)
    mesh = Mesh64(
        np.ascontiguousarray(shape.points[used], float),
        renumbered.reshape(-1, 3).astype(np.uint64),
        run_index=np.array([0, shape.facets.size], np.uint64),
        run_original_id=np.array([number], np.uint32),
    )
    return Manifold(mesh)


def _shells(triangles: Array) -> Array:
    """A label for each triangle."""
    pairs = triangles[:, [0, 1, 1, 2]].reshape(-1, 2)
    return labels(components(triangles.max() + 1, pairs)[triangles[:, 0]])


def _cut_boxes(
    lattice: Lattice, gas: Any, solids: range, full: Array, whole: list[int]
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Each one, its points and triangles, and their solids. Marks what is all gas."""
    left = [(gas, Block.all_of(lattice))]
    while left:
        region, block = left.pop()
        if not block.is_wanted(lattice) or region.is_empty():
            continue
        axis, halves = block.halves(lattice)
        if not halves or region.num_vert() <= _FEW_POINTS:
            mesh = region.to_mesh64()
            run = [n - solids.start if n in solids else -1 for n in mesh.run_original_id]
            solid = np.repeat(run, np.diff(np.array(mesh.run_index, int)) // 3)
            if solid.max() < 0:
                if region.volume() > 0.5 * lattice.sizes(block.box[None]).prod():
                    block.fill(full, whole)
                continue
            if not halves:
                points, triangles = np.array(mesh.vert_properties), np.array(mesh.tri_verts, int)
                yield block.box, points, triangles, solid
                continue
        place = lattice.position(halves[1].box[0])[axis]
        parts = region.split_by_plane(np.eye(3)[axis].tolist(), place)
        left += zip(parts[::-1], halves, strict=True)


def _pieces(triangles: Array, corners: Array, cell: Array) -> Array:
    """A label for each triangle. A solid that lies within one cell joins its largest piece."""
    shell = _shells(triangles)
    volume, home = sums(shell, np.linalg.det(corners)), cell[np.unique(shell, return_index=True)[1]]
    joins = np.where(volume < 0.0, largest(home, volume)[home], np.arange(len(home)))
    return labels(joins[shell])
