"""Which surfaces the gas touches, found by cutting the whole mesh as one cell."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from hpcmom.case import schema
from hpcmom.case.draft import Draft, side_of
from hpcmom.case.mesh import mesh_axes
from hpcmom.case.mistakes import Mistakes, show
from hpcmom.case.refinement import halvings
from hpcmom.case.solids import extents_text, how_to_move
from hpcmom.cutting.lattice import Lattice
from hpcmom.cutting.volumes import facets_of
from hpcmom.problem import AXES, Array, Axis, box_of
from hpcmom.shape import Shape, area_vectors, unit

_SAMPLES = 4000
_INLETS = ("inflow", "pressure", "mass-flow")
_DRY = 1e-9
"""A share of a side that is round-off."""
_JOIN = (
    "The gas lies inside all the inverted solids at once, so they do not add up: to join pipes, "
    "give them as one outline or STL file"
)


class Wetting:
    """Of a draft whose solids all have their bodies."""

    def __init__(self, draft: Draft, mesh: schema.Mesh, periodic: Sequence[bool]) -> None:
        self._draft, self._mesh = draft, mesh
        whole = tuple(Axis(*extent, 1) for extent in mesh.extents)
        self._lattice = Lattice(whole, tuple(periodic), mesh.axisymmetric)

    @cached_property
    def _boundary(self) -> tuple[Array, Array, Array]:
        """The gas's facets; the solid that each belongs to, or -1; and likewise its side."""
        lattice, axes, bodies = self._lattice, mesh_axes(self._mesh), self._draft.bodies.values()
        shapes = [box_of(body.spans, axes) if body.spans else body.shape for body in bodies]
        corners = Shape.box(lattice.extents).corners
        solid = np.full(len(corners), -1)
        if shapes and not (facets := facets_of(lattice, shapes)).full.any():
            corners, solid = facets.corners, facets.solid
        gaps = (
            np.abs(corners[..., None] - lattice.extents)
            .max(axis=1)
            .reshape(-1, 2 * corners.shape[2])
        )
        side = np.where(gaps.min(axis=1) <= lattice.touching, gaps.argmin(axis=1), -1)
        return corners, np.where(side < 0, solid, -1), side

    def area(self, key: str) -> float:
        """What the solids leave of the side or part with this dotted key."""
        import shapely

        (corners, _, side), number = self._boundary, side_of(key)
        corners, normal = corners[side == number], number // 2
        if corners.shape[2] == 2:  # as strips of unit depth
            corners = np.dstack(
                [corners[:, [0, 1, 1, 0]], np.tile([0, 0, 1, 1], (len(corners), 1))]
            )
        patches = shapely.polygons(np.delete(corners, normal, axis=2))

        def within(table: schema.Side) -> float:
            ends = [getattr(table, name, None) or (-1e150, 1e150) for name in AXES]
            inside = shapely.clip_by_rect(patches, *np.delete(ends, normal, axis=0).T.ravel())
            inside = inside[shapely.area(inside) > 0.0]
            centres = shapely.get_coordinates(shapely.centroid(inside))
            position = np.insert(centres, normal, self._lattice.extents.flat[number], axis=1)
            return float(shapely.area(inside) @ self._lattice.depth_at(position))

        tables = self._draft.sides[key.split(".")[1]]
        area = within(own := tables[key])
        if isinstance(own, schema.SidePart) and own.is_the_rest:
            area -= sum(within(other) for other in tables.values() if other is not own)
        return area * (area > _DRY * within(schema.Side(type="vacuum")))

    def check(self, mistakes: Mistakes) -> None:
        """Also samples the bodies' wetted faces, unless all are resting boxes on grid lines."""
        draft, (corners, solid, _) = self._draft, self._boundary
        if not len(corners):
            return self._report_no_gas(mistakes)
        cut = not all(body.spans for body in draft.bodies.values())
        sampled = cut or any(any(table.velocity) for table in draft.solids.values())
        cell = min(axis.smallest_width for axis in mesh_axes(self._mesh))
        if draft.time.steady and draft.method.closure in ("auto", "transport"):
            cell /= 2 ** halvings(draft)
        for number, (key, body) in enumerate(draft.bodies.items()):
            own, name = corners[solid == number], show(draft.solids[key].name)
            if sampled:
                points, normals = _samples(own if len(own) else body.shape.corners)
                draft.bodies[key] = body._replace(points=points, normals=normals * bool(len(own)))
            if not len(own):
                text = "Where solids share a face, it belongs to the one that is listed first"
                mistakes.warn(key, f"no gas touches {name}, so it has no effect. {text}")
            elif (size := np.diff(body.shape.extents).max()) < 0.5 * cell:
                text = f"{name} is {size:.3g} across, far less than a cell"
                mistakes.warn(key, f"{text}; check its units, or refine the mesh")
        return self._check_inlets(mistakes)

    def _report_no_gas(self, mistakes: Mistakes) -> None:
        solids, bodies = self._draft.solids, self._draft.bodies
        key = max(bodies, key=lambda key: np.diff(bodies[key].shape.extents).max())
        other = "remove invert" if solids[key].invert else "set invert = true for gas inside it"
        spans = extents_text(bodies[key].shape.extents[: self._draft.axes])
        mistakes.add(
            "solid",
            f"the solids fill the mesh and leave no gas. {show(solids[key].name)} spans {spans}; "
            f"{self._advice() or f'{how_to_move(solids[key])}, or {other}'}",
        )

    def _check_inlets(self, mistakes: Mistakes) -> None:
        """A far field may well be covered on some sides, but not on all."""
        sides = self._draft.surfaces.items()
        inlets = {key: s for key, s in sides if s.type in _INLETS and mistakes.sound(key)}
        dry = [key for key in inlets if not self.area(key)]
        for key in dry:
            mend = self._advice() or "Move it or what covers it, or make it a wall"
            text = f"this inlet is wholly covered, and touches no gas. {mend}"
            if inlets[key].type == "mass-flow":
                mistakes.add(key, text)
            elif len(dry) == len(inlets):
                mistakes.object_to(key, text)
            elif inlets[key] not in (inlets[other] for other in inlets if other not in dry):
                mistakes.warn(key, text)

    def _advice(self) -> str:
        return _JOIN * (sum(table.invert for table in self._draft.solids.values()) > 1)


def _samples(corners: Array) -> tuple[Array, Array]:
    """Points that are spread evenly over these facets, and the normals there."""
    vectors, spread = area_vectors(corners), (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    area = np.linalg.norm(vectors, axis=1).cumsum()
    facet = np.searchsorted(area, spread * area[-1])
    steps = np.arange(1, _SAMPLES + 1)[:, None] * np.sqrt([2.0, 3.0])[: corners.shape[1] - 1] % 1
    shares: Array = np.diff(np.sort(steps, axis=1), axis=1, prepend=0.0, append=1.0)
    return np.einsum("nc,nca->an", shares, corners[facet]), unit(vectors[facet]).T
