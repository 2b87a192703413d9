"""The mesh of a steady case that gives none. Runs refine it, so it need only show the flow."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from hpcmom.case import schema
from hpcmom.case.draft import Draft
from hpcmom.case.mesh import settle_mesh
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.solids import place_solids
from hpcmom.problem import AXES, MOST_HALVINGS, Array

_LONGEST, _SHORTEST = {1: 32, 2: 24, 3: 10}, {1: 32, 2: 12, 3: 5}
"""By axes, the fewest cells along the longest side and along any."""
_ON_A_BODY, _FINEST = {1: 4, 2: 14, 3: 4}, {1: 1 / 8, 2: 1 / 12, 3: 1 / 4}
"""Likewise, the cells along a solid or a part, and the least share of the widest that they are."""
_BEYOND = {1: 1.0, 2: 2.5, 3: 1.0}
"""If there is a solid, the cells far from it are so many times wider."""
_GROWTH = 0.4
"""Of the width, with the distance from those."""
_MOST_BODIES = 8
"""More count as one."""


def automatic_mesh(
    draft: Draft, mesh: schema.Mesh, periodic: Sequence[bool], folder: Path
) -> schema.Mesh:
    """With a `spacing` that is finer at solids, and grid lines where boxes and parts end.

    Any mistake in those is left for their own checks.
    """
    axes, lengths = len(mesh.lines), np.diff(mesh.extents)[:, 0]
    plain = mesh.model_copy(update={"cells": (_LONGEST[axes],) * axes})
    bodies = place_solids(draft.solids, plain, periodic, folder, Mistakes())
    extents = [body.shape.extents[:axes] for body in bodies.values() if not body.shape.invert]
    if len(extents) > _MOST_BODIES:
        extents = [np.c_[np.min(extents, axis=0)[:, 0], np.max(extents, axis=0)[:, 1]]]
    parts = [side for side in draft.surfaces.values() if isinstance(side, schema.SidePart)]
    update, spacing = {}, []
    for a, (name, given) in enumerate(zip(AXES, mesh.lines, strict=False)):
        widest = min(lengths.max() / _LONGEST[axes], lengths[a] / _SHORTEST[axes])
        widest *= _BEYOND[axes] if extents else 1.0
        ends = [ends for part in parts if (ends := getattr(part, name))]
        fine = [(*own[a], np.ptp(own, axis=1).max() / _ON_A_BODY[axes]) for own in extents]
        fine = [(low, high, max(width, _FINEST[axes] * widest)) for low, high, width in fine]
        fine += [(low, high, (high - low) / 2) for low, high in ends]
        lines = np.union1d(given, np.clip(np.ravel(ends), given[0], given[-1]))
        lines, widths = _graded(lines, np.reshape(fine, (-1, 3)), widest)
        update[name] = tuple(lines.tolist())
        spacing.append(tuple(float(f"{width:.2g}") for width in widths))
    refine = mesh.refine
    if refine is None and draft.method.closure != "auto":
        refine = MOST_HALVINGS
    chosen = mesh.model_copy(update=update | {"spacing": tuple(spacing), "refine": refine})
    return settle_mesh(chosen, False, Mistakes())


def _graded(lines: Array, fine: Array, widest: float) -> tuple[Array, Array]:
    """Lines, among them those given, and the widths there. `fine` has ends and a width."""

    def width(x: float) -> float:
        distance = np.maximum(fine[:, 0] - x, x - fine[:, 1]).clip(0.0)
        return float((fine[:, 2] + _GROWTH * distance).min(initial=widest))

    for end in fine[:, :2].ravel():
        if lines[0] < end < lines[-1] and np.abs(lines - end).min() > 0.3 * width(end):
            lines = np.union1d(lines, [end])
    for low, high in pairwise(lines):
        middle = float(f"{0.5 * (low + high):.3g}")
        if low < middle < high and width(middle) > 0.75 * (width(low) + width(high)):
            lines = np.union1d(lines, [middle])
    return lines, np.array(list(map(width, lines)))
