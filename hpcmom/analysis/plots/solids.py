"""Solids with their true outlines, on a plane through the mesh."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
from manifold3d import CrossSection, OpType
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from hpcmom.analysis.plots import canvas
from hpcmom.cutting.spatial import manifold_of
from hpcmom.problem import Array
from hpcmom.shape import Shape

_INSIDE = 1e-6
"""A plane on a side of the mesh is moved in by this share, since a solid may end there."""


def draw(
    axes: Axes, solids: Sequence[Sequence[Shape]], edges: Sequence[Array],
    cut: Mapping[int, float], unit: float, mirrored: bool = False,
) -> None:  # fmt: skip
    """Their images, on the plane that `cut` leaves of a mesh with these `edges`, in that `unit`."""
    ends = np.array([along[[0, -1]] for along in edges])
    frame, size = np.delete(ends, list(cut), axis=0), float(np.ptp(ends, axis=1).min())
    places = {axis: place / size for axis, place in cut.items()}  # Manifold's plane is rounded
    for images in solids:
        sections = [_slice(image.scaled(1 / size), places, ends / size) for image in images]
        united = CrossSection.batch_boolean(sections, OpType.Add)
        rings = [size * np.array(ring) for ring in united.to_polygons()]  # holes run clockwise
        segments = np.array([pair for ring in rings for pair in pairwise([*ring, ring[0]])])
        gaps = np.abs(segments.reshape(-1, 2, 2, 1) - frame).max(axis=1) / np.diff(frame)
        outline = segments[gaps.min(axis=(1, 2)) > _INSIDE]
        if images[0].invert:
            around = frame + np.diff(frame) * [-1, 1]
            rings = [Shape.box(around).points, *(ring[::-1] for ring in rings)]
        for sign in (1, -1)[: 1 + mirrored] if rings else ():
            scale = np.array([1, sign]) / unit
            body = Path.make_compound_path(*(_closed(ring * scale) for ring in rings))
            for artist in (
                PathPatch(body, facecolor=canvas.SOLID_COLOUR, linewidth=0, zorder=2.4),
                LineCollection(
                    list(outline.reshape(-1, 2, 2) * scale),
                    colors="0.15",
                    linewidths=0.8,
                    zorder=2.4,
                ),
            ):
                axes.add_artist(artist).set_in_layout(False)
                artist.set_clip_path(_closed(Shape.box(frame).points * scale), axes.transData)


def _closed(ring: Array) -> Path:
    return Path(np.r_[ring, ring[:1]], closed=True)


def _slice(shape: Shape, cut: Mapping[int, float], ends: Array) -> CrossSection:
    if not cut:
        return CrossSection([shape.points])
    ((axis, place),) = cut.items()
    place = float(np.clip(place, *(ends[axis] + _INSIDE * np.ptp(ends[axis]) * np.array([1, -1]))))
    order, turned = [*np.delete(range(3), axis), axis], shape.facets[:, :: -1 if axis == 1 else 1]
    return manifold_of(Shape(shape.points[:, order], turned)).slice(place)
