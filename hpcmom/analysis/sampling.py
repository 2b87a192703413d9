"""Values at places other than the cell centres: points, lines and other meshes."""

import numpy as np

from hpcmom.analysis.results import Results
from hpcmom.errors import CaseError
from hpcmom.problem import AXES, Array

_SLIVER = 1e-6
"""Overlaps below this fraction of a cell come from rounding in the edges."""


def check_inside(results: Results, axis: int, position: float) -> None:
    """Refuse a position that is off the mesh."""
    low, high = results.edges[axis][[0, -1]]
    slack = 1e-12 * (high - low)
    if not low - slack <= position <= high + slack:
        unit = results.units.label("length")
        raise CaseError(
            f"{AXES[axis]} = {position:g} is outside {results.path}, whose mesh spans "
            f"{low:g} to {high:g} {unit}".rstrip()
        )


def cell_of(edges: Array, positions: Array | float) -> Array:
    """The cell that holds each position."""
    return np.clip(np.searchsorted(edges, positions, "right") - 1, 0, len(edges) - 2)


def interpolate(field: Array, axis: int, edges: Array, positions: Array) -> Array:
    """`field` at `positions` along mesh axis `axis` (0 is x), linear between cell centres.

    Within half a cell of a side or a solid it is that cell's value, and inside a solid it is NaN.
    """
    field = np.swapaxes(field, -1, -1 - axis)
    centres = 0.5 * (edges[1:] + edges[:-1])
    own = cell_of(edges, positions)
    other = np.clip(own + np.where(positions < centres[own], -1, 1), 0, len(centres) - 1)
    distance = np.where(other == own, np.inf, centres[other] - centres[own])
    weight = (positions - centres[own]) / distance
    near, far = field[..., own], field[..., other]
    near = np.where(np.isnan(near) & (_face_gap(edges, own, positions) < _SLIVER), far, near)
    return np.swapaxes(near + weight * np.nan_to_num(far - near), -1, -1 - axis)


def _face_gap(edges: Array, cells: Array, positions: Array) -> Array:
    low, high = edges[cells], edges[cells + 1]
    return np.minimum(positions - low, high - positions) / (high - low)


def remap(field: Array, axis: int, source: Array, target: Array, radial: bool = False) -> Array:
    """Cell averages between the edges `target`, from those between `source`, along one mesh axis.

    The field is taken as linear within each cell, so integrals and linear fields are kept exactly.
    Along a `radial` axis the averages are over rings. A cell that overlaps a solid becomes NaN.
    """
    if np.array_equal(source, target):
        return field
    field = np.swapaxes(field, -1, -1 - axis)
    centres = 0.5 * (source[1:] + source[:-1])
    cuts = np.unique(np.clip(np.concatenate([source, target]), target[0], target[-1]))
    widths, middles = np.diff(cuts), 0.5 * (cuts[1:] + cuts[:-1])
    giver, taker = cell_of(source, middles), cell_of(target, middles)
    real = widths > _SLIVER * np.minimum(np.diff(source)[giver], np.diff(target)[taker])
    widths, middles, giver, taker = widths[real], middles[real], giver[real], taker[real]
    if radial:
        widths, middles = widths * middles, middles + widths**2 / (12 * middles)
        centres = centres + np.diff(source) ** 2 / (12 * centres)
    pieces = field[..., giver] + _slopes(field, centres)[..., giver] * (middles - centres[giver])
    starts = np.searchsorted(taker, np.arange(len(target) - 1))
    averages = np.add.reduceat(pieces * widths, starts, axis=-1) / np.add.reduceat(widths, starts)
    return np.swapaxes(averages, -1, -1 - axis)


def _slopes(field: Array, centres: Array) -> Array:
    """The gentler of each cell's two slopes, so that jumps do not ring; one-sided beside walls."""
    missing = np.full((*field.shape[:-1], 1), np.nan)
    between = np.concatenate([missing, np.diff(field) / np.diff(centres), missing], axis=-1)
    left, right = between[..., :-1], between[..., 1:]
    return np.nan_to_num(np.where(np.isnan(right) | (abs(left) < abs(right)), left, right))
