"""Cuts space by closed surfaces, halving it until single cells are left. The work is Manifold's."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from manifold3d import Manifold, Mesh64, OpType

from hpcmom.cutting.groups import components, labels, largest, sums
from hpcmom.cutting.lattice import Facets, Lattice, cells_between, halves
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
    full = np.zeros(lattice.shape, bool)
    found = list(_cut_cells(lattice, gas, range(first, first + len(shapes)), full))
    if not found:
        none = np.zeros(0, int)
        return Facets(full, np.zeros((0, 3), int), np.zeros((0, 3, 3)), none, none)
    cells, points, triangles, solid = zip(*found, strict=True)
    cell = np.repeat(np.arange(len(cells)), list(map(len, triangles)))
    joined = np.vstack(triangles) + np.cumsum([0, *map(len, points)])[cell, None]
    corners, index = np.vstack(points)[joined], np.array(cells)
    piece = _pieces(joined, corners - lattice.corner(index)[cell, None], cell)
    index = index[cell[np.unique(piece, return_index=True)[1]]]
    return Facets(full, index, corners, piece, np.concatenate(solid))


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


def _cut_cells(
    lattice: Lattice, gas: Any, solids: range, full: Array
) -> Iterator[tuple[Array, Array, Array, Array]]:
    """Each one's index, points and triangles, and their solids. Marks the `full` cells."""
    left = [(gas, 0 * lattice.counts, lattice.counts)]
    while left:
        region, low, high = left.pop()
        single = (high - low).max() == 1
        if region.is_empty():
            continue
        if single or region.num_vert() <= _FEW_POINTS:
            mesh = region.to_mesh64()
            run = [n - solids.start if n in solids else -1 for n in mesh.run_original_id]
            solid = np.repeat(run, np.diff(np.array(mesh.run_index, int)) // 3)
            if solid.max() < 0:
                ends = lattice.corner(np.array([low, high]))
                full[cells_between(low, high)] = region.volume() > 0.5 * np.diff(ends.T).prod()
                continue
            if single:
                yield low, np.array(mesh.vert_properties), np.array(mesh.tri_verts, int), solid
                continue
        axis, (below, above) = halves(low, high)
        place = lattice.corner(above[0])[axis]
        upper, lower = region.split_by_plane(np.eye(3)[axis].tolist(), place)
        left += [(lower, *below), (upper, *above)]


def _pieces(triangles: Array, corners: Array, cell: Array) -> Array:
    """A label for each triangle. A solid that lies within one cell joins its largest piece."""
    shell = _shells(triangles)
    volume, home = sums(shell, np.linalg.det(corners)), cell[np.unique(shell, return_index=True)[1]]
    joins = np.where(volume < 0.0, largest(home, volume)[home], np.arange(len(home)))
    return labels(joins[shell])
