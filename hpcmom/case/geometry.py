"""Where the parts of sides, sections and probes lie on the mesh."""

import math
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hpcmom.case import schema
from hpcmom.case.draft import Draft, side_of
from hpcmom.case.mesh import mesh_axes
from hpcmom.case.mistakes import Mistakes, show
from hpcmom.mesh.graded import Graded
from hpcmom.problem import AXES, ON_LINE, SIDES, Axis, Section

Span = tuple[int, int]
Placed = dict[str, tuple[Span, ...]]
"""By a table's dotted key, its cells along each axis."""


class Layout(NamedTuple):
    spans: Placed
    sections: list[Section]


def lay_out(draft: Draft, mesh: schema.Mesh, mistakes: Mistakes) -> Layout:
    _check_names(draft, mistakes)
    spans = Placed()
    for name, tables in draft.sides.items():
        spans |= _place_parts(name, tables, mesh, mistakes)
    sections = [_place_section(key, each, mesh, mistakes) for key, each in draft.sections.items()]
    for key, probe in draft.probes.items():
        _check_place(f"{key}.at", probe.at, mesh, mistakes)
    return Layout(spans, sections)


def _check_names(draft: Draft, mistakes: Mistakes) -> None:
    """Surfaces, sections and probes each have their own names. A part may have its side's."""
    parts = {k: s for k, s in draft.surfaces.items() if isinstance(s, schema.SidePart)}
    free = {s.name for key, s in parts.items() if s.name == SIDES[side_of(key)]}
    surfaces = {k: s.name for k, s in parts.items()} | {k: s.name for k, s in draft.solids.items()}
    sections = {key: table.name for key, table in draft.sections.items()}
    for named, taken, whose in (
        (
            surfaces,
            set(SIDES[: 2 * draft.components]) - free,
            "a side's or another solid's or part's",
        ),
        (sections, set(), "or another section's"),
        ({key: table.name for key, table in draft.probes.items()}, set(), "or another probe's"),
    ):
        for key, name in named.items():
            if name in taken or not name.strip():
                mistakes.add(f"{key}.name", f"{show(name)} is empty, {whose}; choose another")
            taken.add(name)


def _place_parts(
    name: str, tables: dict[str, schema.Side], mesh: schema.Mesh, mistakes: Mistakes
) -> Placed:
    """Those of a side's parts that have an extent. Their spans go right across the mesh."""
    parts = {key: part for key, part in tables.items() if isinstance(part, schema.SidePart)}
    axes, normal, placed = mesh_axes(mesh), SIDES.index(name) // 2, Placed()
    along = [AXES[a] for a in range(len(axes)) if a != normal]
    for key, part in parts.items():
        spans = [(0, cells) for cells in (*mesh.cells, 1)[: mesh.components]]
        for a, axis in enumerate(AXES):
            if (extent := getattr(part, axis)) and axis not in along:
                mend = f"give {' or '.join(along)}" if along else "a 1D mesh's sides are points"
                mistakes.add(f"{key}.{axis}", f"does not run along the {name} side; {mend}")
            elif extent:
                try:
                    spans[a] = _span(extent, axes[a], axes[a].edges(), axis)
                except ValueError as error:
                    mistakes.add(f"{key}.{axis}", f"{show(part.name)} {error}")
        if not part.is_the_rest:
            placed[key] = tuple(spans)
    if not (parts and mistakes.sound(f"boundary.{name}")):
        return placed
    for one, other in combinations(parts, 2):
        names = f"{show(parts[other].name)} and {show(parts[one].name)}"
        if parts[one].is_the_rest and parts[other].is_the_rest:
            mistakes.add(other, f"{names} would both take the rest of the side; give an extent")
        elif {one, other} <= set(placed) and _overlap(placed[one], placed[other]):
            mistakes.add(other, f"{names} overlap; parts may touch, but not share faces")
    if len(placed) == len(parts) and _cells(placed) < math.prod(mesh.cells):
        text = "its parts leave some of it bare; add one without an extent, which takes the rest"
        mistakes.add(f"boundary.{name}", text)
    return placed


def _place_section(
    key: str, section: schema.Section, mesh: schema.Mesh, mistakes: Mistakes
) -> Section:
    """In the user's units. It means nothing if there are mistakes."""
    given, extents = [getattr(section, name) for name in AXES], list(mesh.extents)
    across = [a for a, value in enumerate(given) if isinstance(value, float)]
    if len(across) != 1:
        text = "needs one position, as in x = 0.5; its other axes take [min, max], or are left out"
        mistakes.add(key, text)
    for a, value in enumerate(given):
        if value is not None and a >= len(extents):
            mistakes.add(f"{key}.{AXES[a]}", f"the mesh is {len(extents)}D; remove it")
        elif value is not None:
            (low, high), ends = extents[a], np.broadcast_to(value, 2)
            extents[a] = max(low, ends[0]), min(high, ends[1])
            if extents[a][0] > extents[a][1] or (a not in across and not np.diff(extents[a])):
                text = f"{show(value)} lies outside the mesh's [{low:g}, {high:g}]; move it inside"
                mistakes.add(f"{key}.{AXES[a]}", text)
    axis = across[0] if across else 0
    unbounded = [mesh.extents[a] if a == axis else extent for a, extent in enumerate(extents)]
    return Section(section.name, axis, given[axis], tuple(unbounded))


def _check_place(key: str, point: Sequence[float], mesh: schema.Mesh, mistakes: Mistakes) -> None:
    if len(point) != len(mesh.extents):
        axes = ", ".join(AXES[: len(mesh.extents)])
        mistakes.add(key, f"has {len(point)} entries, but the mesh's axes are {axes}; give those")
    for name, x, (low, high) in zip(AXES, point, mesh.extents, strict=False):
        if not low <= x <= high:
            text = f"{name} = {x:g} lies outside the mesh's [{low:g}, {high:g}]; move it inside"
            mistakes.add(key, text)


def _overlap(one: Sequence[Span], other: Sequence[Span]) -> bool:
    return all(a[0] < b[1] and b[0] < a[1] for a, b in zip(one, other, strict=True))


def _cells(placed: Placed) -> int:
    return sum(math.prod(stop - first for first, stop in spans) for spans in placed.values())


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
                f"has an edge at {face:.10g}, between the grid lines at {low:.10g} and "
                f"{high:.10g}; move it onto one, or {mend}"
            )
        lines.append(cell + round(fraction))
    if lines[0] == lines[1]:
        mend = f"add its edges to mesh.{name}" if graded else "raise mesh.cells"
        raise ValueError(f"is thinner than a cell; widen it, or {mend}")
    return lines[0], lines[1]
