"""The pieces of gas as linear discontinuous elements (Reed and Hill, LA-UR-73-479, 1973).

Every element and every face has an orthonormal basis of its own: 1, and then the coordinates in
turn. About an axis the means that define it are weighted by the radius.
"""

import numpy as np

from hpcmom.cutting.faces import INNER, Faces, Pieces
from hpcmom.cutting.groups import labels, largest, sums
from hpcmom.cutting.lattice import Facets, Lattice
from hpcmom.cutting.pieces import pieces_of
from hpcmom.cutting.volumes import last_facets, lattice_of
from hpcmom.mesh.regrid import with_necks_parted
from hpcmom.mesh.sides import with_parts
from hpcmom.mesh.solids import solid_at
from hpcmom.problem import Array, Problem
from hpcmom.solvers.sweeps.bases import Basis, Points, arms_of, tangents

SLANTED = -1

_ALIGNED = 1e-9
"""A normal's component below this is round-off."""


class Elements:
    """Each is one of the `pieces`. Its `faces` come in the order of their owners and sides.

    A face between two elements is there once for each, and the two are each other's `twin`. Others
    have -1. A face lies across its `axis`, at the `upper` end of its owner, or is `SLANTED`.
    `trace[face, m, k]` is what the owner's function `k` adds to the face's function `m`.

    The gas varies along the mesh axes that are `live`, and `axis` counts only those. Any other is a
    single periodic cell, whose faces are `idle`. A `box` is a whole cell with a face on each side.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem = with_necks_parted(problem)
        """Its mesh is the one that the `pieces` lie in."""
        self.lattice = lattice = lattice_of(problem)
        self.pieces, faces = _cut(problem, lattice)
        self.live = _live_axes(problem, faces)
        idle = (faces.other >= 0) & ~np.isin(faces.side // 2, self.live)
        self.idle, faces = faces.only(idle), faces.only(~idle)
        self.faces = _closed(lattice, faces.only(np.lexsort((faces.side, faces.owner))))
        self.count, self.owner = len(self.pieces.volume), self.faces.owner
        self.volume = self.pieces.volume * lattice.depth_at(self.pieces.centre)
        self.widths = lattice.widths(self.pieces.cells)[:, self.live]
        self.extents = np.diff(lattice.extents)[self.live, 0]
        self._orient()
        self._expand(len(self.live) * (problem.method.order - 1))
        self.box = self._boxes()

    @property
    def functions(self) -> int:
        return int(self.trace.shape[2])

    @property
    def flat(self) -> Array:
        """Which of each element's functions it is too thin to have."""
        return np.asarray(~self.points.basis.any(axis=2))

    def on_faces(self, faces: Array, values: Array) -> Array:
        """From the elements' `values[row, k, element]` to `[row, m, face]`."""
        return np.einsum("fmk,qkf->qmf", self.trace[faces], values[..., self.owner[faces]])

    def gathered(self, faces: Array, flux: Array) -> Array:
        """The other way: what the owners gain per volume by a `flux[row, m, face]` into them."""
        gains = np.einsum("fmk,qmf->qkf", self.trace[faces], flux * self.per_volume[faces])
        owners, rows = self.owner[faces], gains.reshape(len(gains) * self.functions, len(faces))
        found = [np.bincount(owners, row, self.count) for row in rows]
        return np.reshape(found, (len(gains), self.functions, self.count))

    def overlaps(self) -> Array:
        """For each face, the integrals on it of the owner's functions in pairs, per volume."""
        return self.per_volume[:, None, None] * (self.trace.swapaxes(1, 2) @ self.trace)

    def derivatives(self) -> tuple[Array, Array]:
        """`[n, axis, j, k]`, the mean of function `j` times the derivative of `k`; and of `1 / r`.

        The second is `[n, j, k]`. Both follow from the faces by Gauss's theorem, so that elements
        conserve, and are stable, even where flat faces only approximate a curved wall.
        """
        overlaps = self.overlaps()
        around = sums(self.owner, self.normal[:, :, None, None] * overlaps[:, None], self.count)
        curvature = np.zeros(around[:, 0].shape)
        if self.lattice.axisymmetric:
            position, share, basis = self.points
            curvature = (basis * (share / position[..., 1])[:, None]) @ basis.swapaxes(1, 2)
            curvature[:, 0, 0] = around[:, -1, 0, 0]
            around[:, -1] -= curvature
        around[:, :, 1:] *= 0.5
        around[:, :, :, 0] = 0.0
        return around, curvature

    def _orient(self) -> None:
        faces = self.faces
        vector = faces.vector[:, self.live]
        self.area = np.linalg.norm(vector, axis=1)
        self.normal = vector / self.area[:, None]
        self.per_volume = self.area / self.volume[self.owner]
        aligned = (np.abs(self.normal) > _ALIGNED).sum(axis=1) == 1
        self.normal[aligned] = self.normal[aligned].round()
        self.axis = np.where(aligned, np.abs(self.normal).argmax(axis=1), SLANTED)
        self.upper = faces.side % 2 == 1
        inner = np.flatnonzero(faces.other >= 0)
        ends = np.where(self.upper, [faces.owner, faces.other], [faces.other, faces.owner])
        pairs = inner[np.argsort(labels(*ends[:, inner], self.axis[inner]))].reshape(-1, 2)
        self.twin = np.full(len(self.area), -1)
        self.twin[pairs] = pairs[:, ::-1]

    def _expand(self, slopes: int) -> None:
        """Finds the bases. Twins take the lower element's face, so that they agree exactly."""
        lattice, pieces, faces, live = self.lattice, self.pieces, self.faces, self.live
        arms = arms_of(pieces.spread[:, live][:, :, live])
        position, share = _placed(lattice, live, pieces.centre, arms)
        basis = Basis.on(arms, share, self.widths, slopes)
        self.points = Points(position, share, basis.at(arms))

        own = np.where((self.twin >= 0) & ~self.upper, self.twin, np.arange(len(self.twin)))
        along = tangents(self.normal[own])
        arms = arms_of(along @ faces.spread[own][:, live][:, :, live] @ along.swapaxes(1, 2))
        centre = np.where(faces.span[:, 0] == faces.span[:, 1], faces.centre, faces.centre[own])
        position, share = _placed(lattice, live, centre, arms @ along)
        widths = np.einsum("nta,na->nt", np.abs(along), self.widths[self.owner[own]])
        points = Points(position, share, Basis.on(arms, share, widths, slopes).at(arms))
        arms = (position - pieces.centre[self.owner, None])[..., live]
        self.trace = points.coefficients(basis.at(arms, self.owner))
        self.trace[:, :, 0] = np.eye(self.trace.shape[1])[0]
        self.bounding_points = points.only(self.twin < 0)
        self.faces = faces._replace(spread=np.broadcast_to(np.nan, faces.spread.shape))  # frees it

    def _boxes(self) -> Array:
        whole = self.per_volume * self.widths[self.owner, self.axis]
        fitting = (self.axis != SLANTED) & (np.abs(whole - 1.0) < 1e-12)
        counts = (
            np.bincount(self.owner, minlength=self.count),
            sums(self.owner, fitting, self.count),
        )
        box = self.pieces.whole & np.all(np.equal(counts, 2 * len(self.live)), axis=0)
        return box & (not self.lattice.axisymmetric)


def _cut(problem: Problem, lattice: Lattice) -> tuple[Pieces, Faces]:
    """The faces' `surface` is their number among the problem's."""
    if problem.cut:
        pieces, faces = pieces_of(lattice, last_facets(lattice, problem.shapes))
    else:
        solid, axes = solid_at(problem, *map(np.arange, problem.shape)), len(problem.shape)
        none = np.zeros(0, int)
        facets = Facets(solid < 0, np.zeros((0, axes), int), np.zeros((0, axes, axes)), none, none)
        pieces, faces = pieces_of(lattice, facets)
        walls = faces.surface >= len(problem.sides)
        beyond = pieces.cells[faces.owner[walls]] + np.sign(faces.vector[walls]).astype(int)
        faces.surface[walls] += solid.flat[lattice.number(beyond)]
    return pieces, faces._replace(surface=with_parts(problem, faces))


def _live_axes(problem: Problem, faces: Faces) -> list[int]:
    walls = np.abs(faces.vector[faces.other < 0]).sum(axis=0)
    every = list(range(len(problem.axes)))
    single = [problem.periodic[-1 - a] and problem.axes[a].cells == 1 for a in every]
    return [a for a in every if not single[a] or walls[a] > _ALIGNED * walls.sum()] or every


def _closed(lattice: Lattice, faces: Faces) -> Faces:
    """Each element's largest wall takes up the round-off by which its faces fail to close."""
    gap = sums(faces.owner, faces.vector)
    gap[:, 1] *= len(lattice.real) > 1 and not lattice.axisymmetric
    walls = np.flatnonzero((faces.other < 0) & (faces.surface != INNER))
    walls = walls[largest(faces.owner[walls], np.abs(faces.vector[walls]).sum(axis=1))]
    faces.vector[walls] -= gap[faces.owner[walls]]
    return faces


def _placed(lattice: Lattice, live: list[int], centre: Array, arms: Array) -> tuple[Array, Array]:
    position = np.repeat(centre[:, None], arms.shape[1], axis=1)
    position[..., live] += arms
    share = np.ones(arms.shape[:2])
    if lattice.axisymmetric:  # a thin wedge's points may stray over the axis
        share = position[..., 1] = np.maximum(position[..., 1], 0.01 * centre[:, None, 1])
    return position, share / share.sum(axis=1, keepdims=True)
