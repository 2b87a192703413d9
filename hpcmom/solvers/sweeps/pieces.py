"""The pieces of gas in a rank's block, those of other blocks that they touch, and their faces."""

import numpy as np

from hpcmom.cutting.faces import INNER, Faces, Pieces
from hpcmom.cutting.groups import largest, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.cutting.pieces import pieces_of
from hpcmom.cutting.volumes import facets_of
from hpcmom.errors import SetupError
from hpcmom.mesh.sides import with_parts
from hpcmom.mesh.solids import solid_at
from hpcmom.parallel.ghosts import Border, Ghosts
from hpcmom.problem import Array, Problem
from hpcmom.solvers.sweeps.territory import Territory

_UNLIKE = (
    "two ranks cut the cells between them differently. Install the same releases of shapely and "
    "manifold3d on all nodes"
)


def cut(problem: Problem, lattice: Lattice, territory: Territory) -> tuple[Pieces, Faces]:
    """The block's own pieces come first. The others keep only their faces towards those.

    The faces' `surface` is their number among the problem's.
    """
    solid = None if problem.cut else solid_at(problem, *map(np.arange, problem.shape))
    facets = facets_of(lattice, problem.shapes) if solid is None else Facets.none(solid < 0)
    pieces, faces = pieces_of(lattice, facets)
    if territory.blocks.size > 1:
        own = np.r_[territory.block_at(pieces.cells) == territory.blocks.rank, False]
        faces = faces.only(own[faces.owner] | own[faces.other])
        kept = np.r_[np.flatnonzero(own), np.unique(faces.owner[~own[faces.owner]])]
        number = np.full(len(own), -1)
        number[kept] = np.arange(len(kept))
        pieces = Pieces._make(each[kept] for each in pieces)
        faces = faces._replace(owner=number[faces.owner], other=number[faces.other])
    if solid is not None:
        walls = faces.surface >= len(problem.sides)
        beyond = pieces.cells[faces.owner[walls]] + np.sign(faces.vector[walls]).astype(int)
        faces.surface[walls] += solid.flat[lattice.number(beyond)]
    return pieces, faces._replace(surface=with_parts(problem, faces))


def closed(lattice: Lattice, faces: Faces) -> Faces:
    """Each piece's largest wall takes up the round-off by which its faces fail to close."""
    gap = sums(faces.owner, faces.vector)
    gap[:, 1] *= len(lattice.real) > 1 and not lattice.axisymmetric
    walls = np.flatnonzero((faces.other < 0) & (faces.surface != INNER))
    walls = walls[largest(faces.owner[walls], np.abs(faces.vector[walls]).sum(axis=1))]
    faces.vector[walls] -= gap[faces.owner[walls]]
    return faces


def ghosts_of(territory: Territory, pieces: Pieces, faces: Faces) -> tuple[Ghosts, list[Array]]:
    """Collective. Also the block's faces on each border, in an order that both ranks agree on."""
    blocks, borders, crossed = territory.blocks, [], []
    if blocks.size == 1:
        return Ghosts(blocks, len(pieces.volume)), []
    block = np.r_[territory.block_at(pieces.cells), blocks.rank]
    sizes = np.zeros((blocks.size, 3), int)
    for rank in np.setdiff1d(block, blocks.rank).tolist():
        own = np.flatnonzero(block[faces.other] == rank)
        ends = faces.owner[own], faces.other[own]
        crossed.append(own[np.lexsort(ends if rank < blocks.rank else ends[::-1])])
        borders.append(Border(rank, *map(np.unique, ends)))
        sizes[rank] = len(borders[-1].sent), len(own), len(borders[-1].received)
    (theirs,) = blocks.dealt(np.arange(blocks.size), sizes[:, ::-1])
    if territory.everyone.any((theirs != sizes).any()):
        raise SetupError(_UNLIKE)
    return Ghosts(blocks, int((block[:-1] == blocks.rank).sum()), borders), crossed
