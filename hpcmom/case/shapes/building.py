"""Which keys each shape takes on which mesh, and the `Shape` that they describe."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcmom.case import schema
from hpcmom.case.mesh import mesh_axes
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.shapes import round as rounded
from hpcmom.case.shapes.files import ShapeFile, read_file
from hpcmom.case.shapes.outline import checked_ring, read_outline
from hpcmom.case.shapes.stl import read_stl
from hpcmom.problem import AXES
from hpcmom.shape import Shape

_AXES = {"circle": 2, "polygon": 2, "sphere": 3, "cylinder": 3, "stl": 3}
_BEYOND = 10.0
"""A box ends so many times the mesh's size beyond it, since round-off grows with its own."""
_INSTEAD = {
    1: "a 1D mesh takes boxes only",
    2: "use circle or polygon. On an axisymmetric mesh, a circle about the axis is a sphere",
    3: "use sphere, cylinder or stl",
}
_FORMS = {
    "centre": "[x, y] or [x, y, z]",
    "radius": "a length",
    "from": "[x, y, z], the centre of one end",
    "to": "[x, y, z], the centre of the other end",
    "file": "a path in quotes",
    "points": "[[x, y], [x, y], ...], or else give a file",
    **dict.fromkeys(AXES, "[min, max]"),
}


def check_keys(key: str, solid: schema.Solid, axes: int, mistakes: Mistakes) -> None:
    """On a mesh with so many `axes`."""
    kind, given = solid.shape, solid.geometry
    if _AXES.get(kind, axes) != axes:
        mistakes.add(f"{key}.shape", f"{kind} needs a {_AXES[kind]}D mesh; {_INSTEAD[axes]}")
    if not mistakes.sound(f"{key}.shape"):
        return
    allowed = schema.SHAPE_KEYS[kind]
    needed = set(AXES[:axes] if kind == "box" else allowed) - {"scale"}
    if kind == "polygon":
        needed = {"file" if "file" in given or not mistakes.sound(f"{key}.file") else "points"}
    for name in (name for name in given if name in allowed and name not in {*needed, "scale"}):
        cause = f"the mesh is {axes}D" if kind == "box" else "contradicts file"
        mistakes.add(f"{key}.{name}", f"{cause}; remove it")
    for name in (name for name in given if name not in allowed):
        fitting = [shape for shape, keys in schema.SHAPE_KEYS.items() if name in keys]
        other = next((s for s in fitting if _AXES.get(s, axes) == axes), fitting[0])
        text = f'a {kind} takes {", ".join(allowed)}; remove it, or set shape = "{other}"'
        mistakes.add(f"{key}.{name}", text)
        needed = set()  # the shape itself may be the mistake
    for name in sorted(needed - set(given)):
        mistakes.add(f"{key}.{name}", f"is missing; give it as {_FORMS[name]}")
    for name in ("centre", "from", "to"):
        if name in given and len(given[name]) != axes:
            mistakes.add(f"{key}.{name}", f"must be [{', '.join(AXES[:axes])}] on this mesh")
    if solid.start and solid.start == solid.end:
        mistakes.add(f"{key}.to", "is the same point as from; give the centres of both ends")


def build(solid: schema.Solid, mesh: schema.Mesh, folder: Path) -> tuple[Shape, ShapeFile | None]:
    """In the user's units, from keys that are sound. Also the file that it was read from."""
    width = min(axis.smallest_width for axis in mesh_axes(mesh))
    file = None if solid.file is None else read_file(solid.file, folder)
    centre, radius = np.array(solid.centre), solid.radius or 0.0
    if file:
        shape = (read_stl if solid.shape == "stl" else read_outline)(file.data)
    elif solid.points:
        shape = checked_ring(np.array(solid.points), np.arange(len(solid.points)) + 1, "point")
    elif solid.shape == "cylinder":
        shape = rounded.cylinder(np.array(solid.start), np.array(solid.end), radius, width)
    elif solid.shape == "box":
        whole = np.array(mesh.extents)
        extents = np.clip(solid.extents, *(whole + _BEYOND * np.diff(whole) * [-1, 1]).T[..., None])
        shape = Shape.box(np.array([*extents, (-1.0, 1.0)][: mesh.components]))
    else:
        shape = (rounded.circle if solid.shape == "circle" else rounded.sphere)(
            centre, radius, width
        )
    return replace(shape.scaled(solid.scale or 1.0), invert=solid.invert), file
