"""The cells from which a field is read at a point."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from hpcmom.mesh.solids import gas_fraction, holds_gas
from hpcmom.problem import ON_LINE, Array, Axis, Problem


class Stencil(NamedTuple):
    """Some `cells[n, axis]`, and weights that sum to one. The first holds the point."""

    cells: Array
    weights: Array


def stencil_at(problem: Problem, point: Sequence[float]) -> Stencil | None:
    """Linear between the centres of the cells that hold gas. None if the point has none.

    Beside a solid that cuts cells it is the point's own alone, lest it reach through a plate.
    """
    lines = [*map(_along, problem.axes, point), [(0, 1.0, True)]][: len(problem.shape)]
    index, weights, touched = np.array(list(product(*lines))).transpose(2, 0, 1)
    index, weights = index.astype(int), weights.prod(axis=1)
    gas = holds_gas(problem, list(index.T))
    if not (holding := np.flatnonzero(gas & touched.all(axis=1))).size:
        return None
    spans = [range(along.min(), along.max() + 1) for along in index.T[::-1]]
    if problem.cut and (gas_fraction(problem, spans) < 1.0).any():
        gas[:] = False
    chosen = np.r_[holding[0], np.setdiff1d(np.flatnonzero(gas), holding[0])]
    return Stencil(index[chosen], weights[chosen] / weights[chosen].sum())


def _along(axis: Axis, x: float) -> list[tuple[int, float, bool]]:
    """The cell that holds `x` and any next nearest: each one's weight, and whether it touches."""
    edges, centres = axis.edges(), axis.centres()
    own = int(np.clip(np.searchsorted(edges, x, "right") - 1, 0, axis.cells - 1))
    if not 0 <= (other := own + (1 if x >= centres[own] else -1)) < axis.cells:
        return [(own, 1.0, True)]
    share = (x - centres[own]) / (centres[other] - centres[own])
    on_line = abs(x - edges[max(own, other)]) <= ON_LINE * (edges[own + 1] - edges[own])
    return [(own, 1.0 - share, True), (other, share, on_line)]
