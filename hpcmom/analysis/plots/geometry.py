"""A case's solids on its mesh, before any run."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcmom.analysis.plots import canvas, solids
from hpcmom.case import Case, problem_of, units_of
from hpcmom.problem import AXES, SIDES, Array, Problem

_MOST_LINES = 400
"""Of more grid lines, only every so many are drawn."""
_CLOSE_UP = 0.5
"""Solids that span a smaller share of the mesh get a view of their own."""


def draw(figure: Figure, case: Case) -> None:
    """The whole mesh, and the solids from nearby. A 3D mesh is cut through their middle."""
    problem = problem_of(case)
    edges = [axis.edges() * problem.length_unit for axis in problem.axes]
    unit, name = canvas.suitable_length(edges, units_of(case).si)
    labels = [_label(problem, axis, name) for axis in range(len(edges))] + [""]
    edges += [np.array([-1.0, 1.0]) * 0.05 * np.ptp(edges[0])] * (len(edges) == 1)
    shapes = [[image.scaled(problem.length_unit) for image in own] for own in problem.images]
    whole = np.array([along[[0, -1]] for along in edges])
    spans = np.hstack([each.extents for own in shapes for each in own] or [whole]).clip(
        *whole.T[..., None]
    )
    near, views = np.c_[spans.min(axis=1), spans.max(axis=1)], [whole]
    if (size := np.diff(near).max()) < _CLOSE_UP * np.diff(whole).max():
        views.append((near + 0.2 * size * np.array([-1, 1])).clip(*whole.T[..., None]))
    cuts = [{axis: float(near[axis].mean())} for axis in (2, 1, 0)] if len(edges) == 3 else [{}]
    panels = canvas.panels(figure, len(views) * len(cuts), (5.6, 4.4), max(len(cuts), 2))
    for axes, (view, cut) in zip(panels, product(views, cuts), strict=True):
        free = [a for a in range(len(edges)) if a not in cut]
        _grid(axes, *(edges[a] / unit for a in free), view=view[free] / unit)
        solids.draw(axes, shapes, edges, cut, unit)
        title = "".join(f"{AXES[a]} = {at / unit:.4g} {name}" for a, at in cut.items())
        axes.set(title=title, xlabel=labels[free[0]], ylabel=labels[free[1]])
    cells = " x ".join(map(str, case.mesh.cells))
    canvas.entitle(figure, case.title or case.name, f"{cells} cells")


def _label(problem: Problem, axis: int, unit: str) -> str:
    """With the types of the sides that end it."""
    kinds = []
    for side in (2 * axis, 2 * axis + 1):
        own = [part.boundary for part in problem.side_parts if part.side == side]
        names = dict.fromkeys(boundary.kind for boundary in (problem.sides[side], *own))
        kinds.append(f"{SIDES[side]}: {' and '.join(names)}")
    return f"{canvas.labelled(AXES[axis], unit)}\n{', '.join(kinds)}"


def _grid(axes: Axes, *edges: Array, view: Array) -> None:
    x, y = (along[:: len(along) // _MOST_LINES + 1] for along in edges)
    style: dict[str, Any] = {"color": "tab:blue", "linewidth": 0.3, "zorder": 2.45}
    axes.vlines(x, *edges[1][[0, -1]], **style)
    axes.hlines(y, *edges[0][[0, -1]], **style)
    shape = np.ptp(view[1]) / np.ptp(view[0])
    axes.set(xlim=view[0], ylim=view[1], box_aspect=np.clip(shape, 1 / 12, 12))
