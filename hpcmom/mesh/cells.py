"""A rank's cells with their neighbours, and the faces that lie on surfaces."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcmom.compiled.records import record
from hpcmom.cutting.likeness import likeness_of
from hpcmom.cutting.volumes import Volumes
from hpcmom.mesh.band import Band, band_of
from hpcmom.mesh.layout import GAS, NONE, Layout
from hpcmom.mesh.sections import grid_lines
from hpcmom.mesh.sides import with_parts
from hpcmom.problem import Array, Problem


@record
class Links(NamedTuple):
    """What kernels know of the mesh, which has `sides` sides and is stored with these `axes`.

    `beyond[cell, side]` is the gas cell across a side, and `face[cell, side]` its number among
    the faces that lie on a surface; either may be `NONE`. Periodic sides and sections have both.
    `closeness[cell, side]` is the cell's width over the distance to the centre beyond that side,
    and `opening[cell, side]` that face's area over the cell's volume.

    A volume of the `Band` has no `face` here. The rest is its nearest likeness to a plain cell,
    which serves for estimates and preconditioners.
    """

    axes: tuple[int, ...]
    sides: int
    beyond: Array
    face: Array
    inverse_width: Array
    closeness: Array
    opening: Array


class Mesh(Layout):
    """The listed faces of the band come last, and are the `cut_faces`."""

    def __init__(self, problem: Problem, spans: Sequence[range], order: int) -> None:
        super().__init__(problem, spans, order)
        self.band: Band | None = None
        linked = self.gas_within(order - 1)
        self.links = self._link(linked[self.banded[linked] < 0])
        self.face_open = self.links.beyond[self.face_cell, self.face_side] >= 0
        self.cut_faces = np.zeros(0, int)
        if self.cut:
            self.band = self._link_band(self.cut, linked[self.banded[linked] >= 0])

    def bounding_faces(self) -> Array:
        """The owned cells' faces with no gas beyond: not those of periodic sides and sections."""
        return np.flatnonzero(~self.face_open & (self.reach[self.face_cell] == 0))

    def wraps(self, cells: Array, side: int) -> Array:
        """Whether each cell's neighbour on that side lies round a periodic axis."""
        at_end = self.global_index(cells)[side // 2] == side % 2 * (self.axes[side // 2].cells - 1)
        return at_end & (self.links.beyond[cells, side] >= 0)

    def face_geometry(self) -> tuple[Array, Array, Array]:
        """The faces' centres and outward normals, both `[axis, face]`, and their areas."""
        along = np.arange(len(self.axes))[:, None] == self.face_side // 2
        normal, widths = along * (2.0 * (self.face_side % 2) - 1.0), self.widths(self.face_cell)
        centres = self.centres(self.face_cell) + 0.5 * normal * widths
        opening = self.links.opening[self.face_cell, self.face_side]
        area = opening * self.volumes(self.face_cell)
        if self.cut:
            own, faces = self.banded[self.face_cell] >= 0, self.cut.faces.only(self.cut_faces)
            area[own] = np.linalg.norm(faces.vector, axis=1)
            centres[:, own], normal[:, own] = faces.centre.T, faces.vector.T / area[own]
        return centres, normal, area

    def _link(self, cells: Array) -> Links:
        """Also lists the faces: each one's `face_cell`, `face_side` and `face_surface`."""
        beyond = np.full((self.size, 2 * len(self.axes)), NONE, np.int32)
        face, inverse_width = beyond.copy(), np.zeros((self.size, len(self.axes)))
        beyond[cells], closeness = cells[:, None], np.ones(beyond.shape)
        surface = np.full((len(cells), self.sides), GAS, np.int32)
        for side in range(self.sides):
            axis, upper = divmod(side, 2)
            layer = self.layers(cells)[axis]
            neighbours = cells + (2 * upper - 1) * self.strides[axis]
            own, other = (self._widths[axis][at] for at in (layer, layer + 2 * upper - 1))
            inverse_width[cells, axis] = 1.0 / own
            surface[:, side] = self.surface[neighbours]
            in_gas = surface[:, side] == GAS
            beyond[cells, side] = np.where(in_gas, neighbours, NONE)
            closeness[cells, side] = np.where(in_gas, 2.0 * own / (own + other), 1.0)
            line = self.index[axis][layer] + upper
            surface[in_gas & np.isin(line, self._counted(axis)), side] = len(self.surfaces) - 1
            surface[in_gas & (line == upper * self.axes[axis].cells), side] = side
            on_side = surface[:, side] == side
            index = self.global_index(cells[on_side])
            surface[on_side, side] = self.problem.surface_on(side, index)
        which, self.face_side = map(np.ascontiguousarray, (surface != GAS).nonzero())
        self.face_cell, self.face_surface = cells[which], surface[which, self.face_side]
        face[self.face_cell, self.face_side] = np.arange(len(which))
        axes = tuple(range(len(self.axes)))
        opening = np.repeat(inverse_width, 2, axis=1)
        opening[cells, 2:4] += np.outer(self.curvature(cells), [-0.5, 0.5])
        opening[self.face_cell[self._on_axis()], 2] = 0.0
        return Links(axes, self.sides, beyond, face, inverse_width, closeness, opening)

    def _link_band(self, volumes: Volumes, cells: Array) -> Band:
        """Adds its faces to the list, and the likenesses of these `cells` to the `links`."""
        band, face_cell, self.cut_faces = band_of(self, volumes, len(self.face_cell))
        faces = volumes.faces.only(self.cut_faces)
        surface = with_parts(self.problem, faces)
        surface[surface < 0] = len(self.surfaces) - 1
        self.face_cell = np.r_[self.face_cell, face_cell]
        self.face_side = np.r_[self.face_side, faces.side]
        self.face_surface = np.r_[self.face_surface, surface]
        self.face_open = np.r_[self.face_open, faces.other >= 0]
        self._liken(volumes, cells)
        return band

    def _liken(self, volumes: Volumes, cells: Array) -> None:
        """Enter the `Likeness` of some cells of the band in the `links`."""
        likeness, own, links, sides = (
            likeness_of(volumes),
            self.banded[cells],
            self.links,
            self.sides,
        )
        following = cells[:, None] + np.outer(self.strides, [-1, 1]).ravel()[:sides]
        links.beyond[cells] = cells[:, None]
        links.beyond[cells, :sides] = np.where(likeness.next[own] >= 0, following, -1)
        links.inverse_width[cells, : sides // 2] = 1.0 / self.widths(cells)[: sides // 2].T
        links.closeness[cells, :sides] = likeness.closeness[own]
        links.opening[cells, :sides] = likeness.facing[own] / volumes.volume[own, None]

    def _counted(self, axis: int) -> list[int]:
        """The grid lines across an axis whose fluxes some section needs."""
        sections = (section for section in self.problem.sections if section.axis == axis)
        return [line for section in sections for line in grid_lines(self.problem, section)]

    def _on_axis(self) -> Array:
        return np.array([surface.kind == "axis" for surface in self.surfaces])[self.face_surface]
