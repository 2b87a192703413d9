"""Solids with their true outlines, on a plane through the mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from hpcmom.analysis.plots import canvas
from hpcmom.problem import Array
from hpcmom.shape import Shape

_INSIDE = 1e-6
"""A plane on a side of the mesh is moved in by this share, since a solid may end there."""


def draw(
    axes: Axes, shapes: Sequence[Shape], edges: Sequence[Array], cut: Mapping[int, float],
    unit: float, mirrored: bool = False,
) -> None:  # fmt: skip
    """On the plane that `cut` leaves of a mesh with these `edges`, in that `unit` of length."""
    ends = np.array([along[[0, -1]] for along in edges])
    frame = np.delete(ends, list(cut), axis=0)
    for shape in shapes:
        rings = [shape.points] if not cut else _slice(shape, *next(iter(cut.items())), ends)
        if shape.invert:
            around = frame + np.diff(frame) * [-1, 1]
            rings = [Shape.box(around).points, *(ring[::-1] for ring in rings)]
        for sign in (1, -1)[: 1 + mirrored] if rings else ():
            scale = np.array([1, sign]) / unit
            loops = (Path(np.r_[ring, ring[:1]] * scale, closed=True) for ring in rings)
            patch = PathPatch(
                Path.make_compound_path(*loops),
                facecolor=canvas.SOLID_COLOUR,
                edgecolor="0.15",
                linewidth=0.8,
                zorder=2.4,
            )
            axes.add_artist(patch).set_in_layout(False)
            half = Shape.box(frame).points * scale
            patch.set_clip_path(Path(np.r_[half, half[:1]], closed=True), axes.transData)


def _slice(shape: Shape, axis: int, place: float, ends: Array) -> list[Array]:
    """The rings in which a plane cuts a surface; those of holes run clockwise."""
    from hpcmom.cutting.spatial import body_of

    size = float(np.ptp(ends[axis]))
    place = float(np.clip(place, *(ends[axis] + _INSIDE * size * np.array([1, -1]))))
    order = [*np.delete(range(3), axis), axis]
    turned = replace(shape, facets=shape.facets[:, ::-1]) if axis == 1 else shape
    body = body_of(shape.points[:, order] / size, turned.facets)
    return [size * np.array(ring) for ring in body.slice(place / size).to_polygons()]
