"""Where solids lie on the mesh, and which of their faces the gas touches."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcmom import limits
from hpcmom.case import schema
from hpcmom.case.mesh import mesh_axes
from hpcmom.case.mistakes import Mistakes, show
from hpcmom.case.shapes.building import build, check_keys
from hpcmom.case.shapes.files import ShapeFile
from hpcmom.cutting.lattice import Lattice
from hpcmom.cutting.volumes import facets_of
from hpcmom.problem import AXES, ON_LINE, Array, Axis
from hpcmom.shape import Shape, area_vectors, unit

_TOO_LARGE = 30.0
"""A shape from a file that is so many times as large as the mesh has other units."""
_SAMPLES = 4000
_SCALE = "set scale, as 0.001 from millimetres to metres"


class Body(NamedTuple):
    """A solid's `shape`, and its `spans` of cells if it is a box on grid lines.

    `points[axis, n]` sample its wetted faces, which have the `normals` there. They are left out
    where all solids are such boxes, and at rest.
    """

    shape: Shape
    file: ShapeFile | None
    spans: tuple[tuple[int, int], ...]
    points: Array | None = None
    normals: Array | None = None


def place_solids(
    solids: dict[str, schema.Solid], mesh: schema.Mesh, folder: Path, mistakes: Mistakes
) -> dict[str, Body]:
    """Those that are sound. Their files' paths start from the `folder`."""
    axes, bodies = mesh_axes(mesh), dict[str, Body]()
    if len(axes) == 3 and len(solids) > limits.SOLIDS_IN_3D:
        mistakes.add("solid", f"a 3D mesh takes at most {limits.SOLIDS_IN_3D}; join some of them")
        return bodies
    edges = [axis.edges() for axis in axes] if solids else []
    for key, solid in solids.items():
        check_keys(key, solid, len(axes), mistakes)
        if not mistakes.sound(*(f"{key}.{name}" for name in ("shape", *schema.GEOMETRY_KEYS))):
            continue
        try:
            shape, file = build(solid, mesh, folder)
            _check_size(solid, shape, mesh)
            bodies[key] = Body(shape, file, _spans(solid, edges))
        except ValueError as error:
            named = "" if solid.file is None else f"{show(solid.file)}: "
            mistakes.add(f"{key}.{next(iter(solid.geometry))}", f"{named}{error}")
    cut = not all(body.spans for body in bodies.values())
    if cut and math.prod(mesh.cells) > limits.CUT_CELLS:
        text = f"solids off the grid lines allow {limits.CUT_CELLS} cells in all; lower it"
        mistakes.add("mesh.spacing" if mesh.spacing else "mesh.cells", text)
    if len(bodies) == len(solids) and (cut or any(any(s.velocity) for s in solids.values())):
        return _wetted(solids, bodies, mesh, mistakes)
    if bodies and _fill([body.spans for body in bodies.values() if body.spans], mesh):
        mistakes.add("solid", "the solids fill the mesh and leave no gas; shrink them")
    return bodies


def _where(extents: Array) -> str:
    pairs = zip(AXES, extents, strict=False)
    return ", ".join(f"{axis} = [{low:.6g}, {high:.6g}]" for axis, (low, high) in pairs)


def _mend(solid: schema.Solid) -> str:
    return "move it" if solid.file is None else f"move the mesh, or {_SCALE}"


def _check_size(solid: schema.Solid, shape: Shape, mesh: schema.Mesh) -> None:
    own, whole = shape.extents[: len(mesh.extents)], np.array(mesh.extents)
    spans, furthest = f"{show(solid.name)} spans {_where(own)}", np.abs(own).max(axis=1)
    if not ((furthest <= limits.MAGNITUDE) & (np.ptp(own, axis=1) > 1e-12 * furthest)).all():
        raise ValueError(f"{spans}, which is too small or too far away to compute with; resize it")
    if solid.file is not None and (ratio := np.diff(own).max() / np.diff(whole).max()) > _TOO_LARGE:
        raise ValueError(
            f"{spans}, and is {ratio:.3g} times as large as the mesh. Its units must differ from "
            f"the case's; {_SCALE}"
        )
    if (own[:, 0] >= whole[:, 1]).any() or (own[:, 1] <= whole[:, 0]).any():
        raise ValueError(f"{spans}, outside the mesh's {_where(whole)}; {_mend(solid)}")


def _spans(solid: schema.Solid, edges: list[Array]) -> tuple[tuple[int, int], ...]:
    """Empty unless it is a box whose faces lie on grid lines, or beyond the mesh."""
    if solid.shape != "box" or solid.invert:
        return ()
    pairs = zip(solid.extents, edges, strict=True)
    places = np.array([np.interp(extent, along, np.arange(len(along))) for extent, along in pairs])
    lines = places.round().astype(int)
    if np.abs(places - lines).max() > ON_LINE or not np.diff(lines).all():
        return ()
    return (*map(tuple, lines.tolist()), (0, 1))[: max(len(edges), 2)]


def _fill(boxes: list[tuple[tuple[int, int], ...]], mesh: schema.Mesh) -> bool:
    """Whether these leave no cell."""
    lines = [
        np.unique([0, n, *(end for box in boxes for end in box[a])])
        for a, n in enumerate(mesh.cells)
    ]
    gas = np.ones([len(along) - 1 for along in lines], bool)
    for box in boxes:
        gas[tuple(slice(*np.searchsorted(*pair)) for pair in zip(lines, box, strict=False))] = False
    return not gas.any()


def _wetted(
    solids: dict[str, schema.Solid], bodies: dict[str, Body], mesh: schema.Mesh, mistakes: Mistakes
) -> dict[str, Body]:
    """With their samples, from the whole mesh taken as one cell."""
    whole = tuple(Axis(*extent, 1) for extent in mesh.extents)
    lattice = Lattice(whole, (False,) * mesh.components, False)
    facets = facets_of(lattice, [body.shape for body in bodies.values()])
    if not (len(facets.cells) or facets.full.any()):
        key = max(bodies, key=lambda key: np.diff(bodies[key].shape.extents).max())
        other = "remove invert" if solids[key].invert else "set invert = true for gas inside it"
        mistakes.add(
            "solid",
            f"the solids fill the mesh and leave no gas. {show(solids[key].name)} spans "
            f"{_where(bodies[key].shape.extents[: len(mesh.extents)])}; "
            f"{_mend(solids[key])}, or {other}",
        )
        return bodies
    gaps = np.abs(facets.corners[..., None] - lattice.extents).max(axis=1)
    within, found = gaps.min(axis=(1, 2), initial=np.inf) > lattice.touching, {}
    cell = min(axis.smallest_width for axis in mesh_axes(mesh))
    for number, (key, body) in enumerate(bodies.items()):
        corners = facets.corners[within & (facets.solid == number)]
        points, normals = _samples(corners if len(corners) else body.shape.corners)
        found[key] = body._replace(points=points, normals=normals * bool(len(corners)))
        if not len(corners):
            mistakes.warn(key, f"no gas touches {show(solids[key].name)}, so it has no effect")
        elif (size := np.diff(body.shape.extents).max()) < 0.5 * cell:
            text = f"{show(solids[key].name)} is {size:.3g} across, far less than a cell"
            mistakes.warn(key, f"{text}; check its units, or refine the mesh")
    return found


def _samples(corners: Array) -> tuple[Array, Array]:
    """Points that are spread evenly over these facets, and the normals there."""
    vectors, spread = area_vectors(corners), (np.arange(_SAMPLES) + 0.5) / _SAMPLES
    area = np.linalg.norm(vectors, axis=1).cumsum()
    facet = np.searchsorted(area, spread * area[-1])
    steps = np.arange(1, _SAMPLES + 1)[:, None] * np.sqrt([2.0, 3.0])[: corners.shape[1] - 1] % 1
    shares: Array = np.diff(np.sort(steps, axis=1), axis=1, prepend=0.0, append=1.0)
    return np.einsum("nc,nca->an", shares, corners[facet]), unit(vectors[facet]).T
