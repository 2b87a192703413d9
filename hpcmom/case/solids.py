"""Where solids lie on the mesh."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcmom import limits
from hpcmom.case import schema
from hpcmom.case.mesh import mesh_axes
from hpcmom.case.mistakes import Mistakes, show
from hpcmom.case.shapes.building import build, check_keys
from hpcmom.case.shapes.files import ShapeFile
from hpcmom.problem import AXES, NO_AXIS, ON_LINE, Array
from hpcmom.shape import Shape

_TOO_LARGE = 30.0
"""A shape from a file that is so many times as large as the mesh has other units."""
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
    solids: dict[str, schema.Solid], mesh: schema.Mesh, periodic: Sequence[bool], folder: Path,
    mistakes: Mistakes,
) -> dict[str, Body]:  # fmt: skip
    """Those that are sound, by whether each axis is `periodic`. Paths start from the `folder`."""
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
            extents = np.array([*mesh.extents, (NO_AXIS.low, NO_AXIS.high)][: mesh.components])
            wraps = len(shape.images(extents, periodic)) > 1
            bodies[key] = Body(shape, file, () if wraps else _spans(solid, edges))
        except ValueError as error:
            named = "" if solid.file is None else f"{show(solid.file)}: "
            mistakes.add(f"{key}.{next(iter(solid.geometry))}", f"{named}{error}")
    cut = not all(body.spans for body in bodies.values())
    if cut and math.prod(mesh.cells) > limits.CUT_CELLS:
        text = f"solids off the grid lines allow {limits.CUT_CELLS} cells in all; lower it"
        mistakes.add("mesh.spacing" if mesh.spacing else "mesh.cells", text)
    return bodies


def extents_text(extents: Array) -> str:
    pairs = zip(AXES, extents, strict=False)
    return ", ".join(f"{axis} = [{low:.6g}, {high:.6g}]" for axis, (low, high) in pairs)


def how_to_move(solid: schema.Solid) -> str:
    return "move it" if solid.file is None else f"move the mesh, or {_SCALE}"


def _check_size(solid: schema.Solid, shape: Shape, mesh: schema.Mesh) -> None:
    own, whole = shape.extents[: len(mesh.extents)], np.array(mesh.extents)
    spans, furthest = f"{show(solid.name)} spans {extents_text(own)}", np.abs(own).max(axis=1)
    if not ((furthest <= limits.MAGNITUDE) & (np.ptp(own, axis=1) > 1e-12 * furthest)).all():
        raise ValueError(f"{spans}, which is too small or too far away to compute with; resize it")
    if solid.file is not None and (ratio := np.diff(own).max() / np.diff(whole).max()) > _TOO_LARGE:
        raise ValueError(
            f"{spans}, and is {ratio:.3g} times as large as the mesh. Its units must differ from "
            f"the case's; {_SCALE}"
        )
    if (own[:, 0] >= whole[:, 1]).any() or (own[:, 1] <= whole[:, 0]).any():
        raise ValueError(f"{spans}, outside the mesh's {extents_text(whole)}; {how_to_move(solid)}")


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
