"""Where solids lie on the mesh."""

import math

import numpy as np

from hpcmom import limits
from hpcmom.case import schema
from hpcmom.case.mesh import mesh_axes
from hpcmom.case.mistakes import Mistakes, show
from hpcmom.mesh.graded import Graded
from hpcmom.problem import AXES, SIDES, Axis

ON_LINE = 1e-3
"""How far a solid's face may be from a grid line, in cell widths: enough for rounded decimals."""

Span = tuple[int, int]


def place_solids(
    solids: dict[str, schema.Solid], mesh: schema.Mesh, mistakes: Mistakes
) -> dict[str, tuple[Span, ...]]:
    """Along each axis, the cells of each solid that fits the mesh."""
    axes = mesh_axes(mesh)
    edges = [axis.edges() for axis in axes] if solids else []
    placed: dict[str, tuple[Span, ...]] = {}
    names = set(SIDES[: 2 * mesh.components])
    if len(axes) == 3 and len(solids) > limits.SOLIDS_IN_3D:
        mistakes.add("solid", f"a 3D mesh takes at most {limits.SOLIDS_IN_3D}; join some of them")
        return placed
    for key, solid in solids.items():
        if solid.name in names or not solid.name.strip():
            mistakes.add(
                f"{key}.name",
                f"{show(solid.name)} is empty, a side's or another solid's; choose another",
            )
        names.add(solid.name)
        spans = [(0, 1)] * mesh.components
        for index, name in enumerate(AXES):
            extent = getattr(solid, name)
            if (extent is None) == (index < len(axes)):
                extra = f"the mesh is {len(axes)}D; remove it"
                mistakes.add(
                    f"{key}.{name}", extra if extent else "is missing; give it as [min, max]"
                )
            elif extent:
                try:
                    spans[index] = _span(extent, axes[index], edges[index], name)
                except ValueError as error:
                    mistakes.add(f"{key}.{name}", f"{show(solid.name)} {error}")
        if not mistakes.sound(*(f"{key}.{name}" for name in AXES)):
            continue
        for other, taken in placed.items():
            if all(a[0] < b[1] and b[0] < a[1] for a, b in zip(spans, taken, strict=True)):
                mistakes.add(
                    key,
                    f"{show(solid.name)} overlaps {show(solids[other].name)}; "
                    "solids may touch, but not share cells",
                )
                break
        else:
            placed[key] = tuple(spans)
    filled = sum(math.prod(stop - first for first, stop in spans) for spans in placed.values())
    if filled == math.prod(mesh.cells):
        mistakes.add("solid", "the solids fill the mesh and leave no gas; shrink them")
    return placed


def _span(extent: tuple[float, float], axis: Axis, edges: np.ndarray, name: str) -> Span:
    lines, graded = [], isinstance(axis, Graded)
    for face in extent:
        cell = int(np.clip(np.searchsorted(edges, face) - 1, 0, axis.cells - 1))
        low, high = edges[cell : cell + 2]
        fraction = (face - low) / (high - low)
        if not -ON_LINE <= fraction <= 1 + ON_LINE:
            raise ValueError(f"reaches {face:g}, outside the mesh's [{axis.low:g}, {axis.high:g}]")
        if abs(fraction - round(fraction)) > ON_LINE:
            mend = f"add it to mesh.{name}" if graded else "change mesh.cells"
            raise ValueError(
                f"has a face at {face:.10g}, between the grid lines at {low:.10g} and {high:.10g}; "
                f"move it onto one, or {mend}"
            )
        lines.append(cell + round(fraction))
    if lines[0] == lines[1]:
        mend = f"add its faces to mesh.{name}" if graded else "raise mesh.cells"
        raise ValueError(f"is thinner than a cell; widen it, or {mend}")
    return lines[0], lines[1]
