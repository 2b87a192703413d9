"""A case's solids on its mesh, before any run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from hpcmom.analysis.plots import canvas, solids
from hpcmom.case import Case, problem_of, units_of
from hpcmom.problem import AXES, SIDES, Array

_MOST_LINES = 400
"""Of more grid lines, only every so many are drawn."""
_CLOSE_UP = 0.5
"""Solids that span a smaller share of the mesh get a view of their own."""


def draw(figure: Figure, case: Case) -> None:
    """The whole mesh, and the solids from nearby. A 3D mesh is cut through their middle."""
    problem = problem_of(case)
    edges = [axis.edges() * problem.length_unit for axis in problem.axes]
    unit, name = canvas.suitable_length(edges, units_of(case).si)
    edges += [np.array([-1.0, 1.0]) * 0.05 * np.ptp(edges[0])] * (len(edges) == 1)
    shapes = [shape.scaled(problem.length_unit) for shape in problem.shapes]
    whole = np.array([along[[0, -1]] for along in edges])
    spans = np.hstack([shape.extents for shape in shapes] or [whole]).clip(*whole.T[..., None])
    near = np.c_[spans.min(axis=1), spans.max(axis=1)]
    margin = 0.2 * np.diff(near).max() * np.array([-1, 1])
    views = [whole, (near + margin).clip(*whole.T[..., None])]
    views = views[: 1 + bool(np.diff(near).max() < _CLOSE_UP * np.diff(whole).max())]
    cuts = [{axis: float(near[axis].mean())} for axis in (2, 1, 0)] if len(edges) == 3 else [{}]
    panels = iter(canvas.panels(figure, len(views) * len(cuts), (5.6, 4.4), max(len(cuts), 2)))
    for view in views:
        for cut in cuts:
            axes, free = next(panels), [a for a in range(len(edges)) if a not in cut]
            _grid(axes, [edges[a] / unit for a in free], view[free] / unit)
            solids.draw(axes, shapes, edges, cut, unit)
            axes.set_title(
                ", ".join(f"{AXES[a]} = {at / unit:.4g} {name}" for a, at in cut.items()),
                fontsize="medium",
            )
            for label, a in zip(
                (axes.set_xlabel, axes.set_ylabel), free[: len(problem.axes)], strict=False
            ):
                kinds = (f"{SIDES[s]}: {problem.sides[s].kind}" for s in (2 * a, 2 * a + 1))
                label(f"{canvas.labelled(AXES[a], name)}\n{', '.join(kinds)}")
    canvas.entitle(
        figure, case.title or case.name, " x ".join(map(str, case.mesh.cells)) + " cells"
    )


def _grid(axes: Axes, edges: list[Array], view: Array) -> None:
    for lines, along, across in zip((axes.vlines, axes.hlines), edges, edges[::-1], strict=True):
        shown = along[:: len(along) // _MOST_LINES + 1]
        lines(shown, across[0], across[-1], color="tab:blue", linewidth=0.3, zorder=2.45)
    shape = np.ptp(view[1]) / np.ptp(view[0])
    axes.set(xlim=view[0], ylim=view[1], box_aspect=np.clip(shape, 1 / 12, 12))
