"""The `[mesh]` table: its rules, and the axes that it stands for."""

import numpy as np

from hpcmom import limits
from hpcmom.case import schema
from hpcmom.case.mistakes import Mistakes, show
from hpcmom.case.values import DECIMAL_COMMA
from hpcmom.mesh.graded import Graded, cell_counts, through
from hpcmom.problem import AXES, Axis

KEYS = tuple(f"mesh.{name}" for name in schema.Mesh.model_fields)

LINES = ("mesh.y", "mesh.z")
"""The keys that set the number of axes."""

_CELLS = {
    1: "a 1D mesh needs [nx]",
    2: "a mesh with mesh.y needs [nx, ny]",
    3: "a mesh with mesh.z needs [nx, ny, nz]",
}
_ABRUPT = 2.0
"""A ratio of two neighbours' widths at which the scheme is no longer of second order."""


def mesh_axes(mesh: schema.Mesh, length: float = 1.0) -> tuple[Axis, ...]:
    """The axes of a settled mesh, in units of `length`."""
    if mesh.spacing:
        pairs = zip(mesh.lines, mesh.spacing, strict=True)
        return tuple(_graded(lines, widths, length) for lines, widths in pairs)
    return tuple(
        Axis(low / length, high / length, cells, stretch)
        for (low, high), cells, stretch in zip(
            mesh.extents, mesh.cells, mesh.stretch * 3, strict=False
        )
    )


def _graded(lines: tuple[float, ...], widths: tuple[float, ...], length: float = 1.0) -> Graded:
    ratios = np.divide(widths[1:], widths[:-1])
    return through([line / length for line in lines], cell_counts(lines, widths), ratios)


def settle_mesh(mesh: schema.Mesh, optional: bool, mistakes: Mistakes) -> schema.Mesh:
    """With `cells` and `stretch` for every axis, and any `spacing` for every position.

    If its cells are `optional`, it may be left without.
    """
    _check_kind(mesh, mistakes)
    if optional and not ({"cells", "spacing", "stretch"} & mesh.model_fields_set):
        return mesh
    if mesh.spacing:
        return _by_spacing(mesh, mesh.spacing, mistakes)
    count = len(mesh.lines)
    for name, lines in zip(AXES, mesh.lines, strict=False):
        if len(lines) > 2:
            mistakes.add(
                f"mesh.{name}",
                f"must be [min, max], not {show(list(lines))}; {DECIMAL_COMMA}. Grid lines between "
                "the ends need mesh.spacing in place of mesh.cells",
                needs=["mesh.spacing"],
            )
    if not mesh.cells:
        text = "is missing; give it as [nx], [nx, ny] or [nx, ny, nz], or give mesh.spacing"
        text += '. Only a steady run by "auto" or "transport" can do without, and without stretch'
        mistakes.add("mesh.cells", text, needs=["mesh.spacing"])
    elif len(mesh.cells) != count:
        text = _CELLS[count]
        if len(mesh.cells) > count:
            text += f"; for {len(mesh.cells)}D add mesh.{AXES[len(mesh.cells) - 1]}"
        mistakes.add("mesh.cells", text, needs=LINES)
    if len(mesh.stretch) not in (1, count):
        text = f"a {count}D mesh takes one number{', or one per axis' * (count > 1)}"
        mistakes.add("mesh.stretch", text, needs=[*LINES, "mesh.cells"])
    return mesh.model_copy(update={"stretch": (mesh.stretch * 3)[:count]})


def _check_kind(mesh: schema.Mesh, mistakes: Mistakes) -> None:
    if mesh.axisymmetric and mesh.z:
        text = "a mesh of revolution has only x and the radius y; remove mesh.z, or this key"
        mistakes.add("mesh.axisymmetric", text)
    elif (mesh.z or mesh.axisymmetric) and not mesh.y:
        cause = "mesh.z needs it" if mesh.z else "it is the radius of an axisymmetric mesh"
        mistakes.add("mesh.y", f"is missing; give it as [min, max], since {cause}")
    elif mesh.axisymmetric and mesh.y and mesh.y[0] < 0:
        mistakes.add(
            "mesh.y",
            f"is the radius of an axisymmetric mesh, so it cannot start at {mesh.y[0]:g}; start "
            "it at 0, on the axis, or above",
        )


def _by_spacing(
    mesh: schema.Mesh, given: tuple[tuple[float, ...], ...], mistakes: Mistakes
) -> schema.Mesh:
    for rival in sorted({"cells", "stretch"} & mesh.model_fields_set):
        mistakes.add(f"mesh.{rival}", "mesh.spacing already sets the cells; give only one of them")
    try:
        spacing = _per_position(mesh, given)
    except ValueError as error:
        mistakes.add("mesh.spacing", str(error), needs=LINES)
        return mesh
    cells = []
    for name, lines, widths in zip(AXES, mesh.lines, spacing, strict=False):
        if max(widths) > limits.STRETCH * min(widths):
            text = (
                f"its widths along {name} differ over {limits.STRETCH:g} times; bring them closer"
            )
            mistakes.add("mesh.spacing", text)
        elif (count := cell_counts(lines, widths).sum()) > limits.CELLS_PER_AXIS:
            text = f"gives {count:.3g} cells along {name}, above the limit of"
            mistakes.add("mesh.spacing", f"{text} {limits.CELLS_PER_AXIS}; raise it")
        else:
            cells.append(int(count))
            _check_widths(name, lines, widths, mistakes)
    filled = {"spacing": spacing, "cells": tuple(cells), "stretch": (1.0,) * len(cells)}
    return mesh.model_copy(update=filled)


def _per_position(
    mesh: schema.Mesh, given: tuple[tuple[float, ...], ...]
) -> tuple[tuple[float, ...], ...]:
    """One number stands for all of an axis or of the mesh. A 1D mesh needs no outer list."""
    axes, bare = len(mesh.lines), all(len(entry) == 1 for entry in given)
    if bare and axes == 1:
        given = (tuple(entry[0] for entry in given),)
    elif bare and len(given) == 1:
        given *= axes
    if len(given) != axes:
        raise ValueError(
            f"has {len(given)} entries for a {axes}D mesh; give one for each axis: a cell width, "
            "or a list with the width at each position"
        )
    for name, lines, widths in zip(AXES, mesh.lines, given, strict=False):
        if len(widths) not in (1, len(lines)):
            raise ValueError(
                f"has {len(widths)} widths for the {len(lines)} positions of mesh.{name}; "
                "give one for each, or one for them all"
            )
    return tuple(
        widths * (len(lines) // len(widths))
        for lines, widths in zip(mesh.lines, given, strict=True)
    )


def _check_widths(
    name: str, lines: tuple[float, ...], widths: tuple[float, ...], mistakes: Mistakes
) -> None:
    ratio, place = _graded(lines, widths).steepest()
    if min(widths) > 1.001 * (length := lines[-1] - lines[0]):
        mistakes.warn(
            "mesh.spacing",
            f"{min(widths):g} is more than the mesh's length along {name}, {length:g}; it is the "
            "width of a cell, not a number of cells",
        )
    elif ratio > _ABRUPT:
        mistakes.warn(
            "mesh.spacing",
            f"two neighbouring cells at {name} = {place:.4g} differ {ratio:.3g} times in width, "
            "which costs accuracy; lower the larger width there",
        )
