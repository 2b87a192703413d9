"""Initial data: the given Maxwellian, averaged over each cell."""

import numpy as np

from hpcmom.errors import CaseError
from hpcmom.problem import Array
from hpcmom.solvers.scheme import Scheme
from hpcmom.velocity.maxwellian import FRAME, MASS2, frames_of

_POINTS = 10
"""Gauss-Legendre points per cell and axis, as in the paper."""


def initialise(scheme: Scheme) -> None:
    mesh = scheme.mesh
    points, weights = (part / 2 for part in np.polynomial.legendre.leggauss(_POINTS))
    rows, row_weights = (points, weights) if mesh.sides == 4 else (np.zeros(1), np.ones(1))
    shares = np.outer(row_weights, weights).ravel()
    for cells in scheme.chunks(mesh.owned, len(shares)):
        (x, y), (dx, dy) = mesh.centres(cells), mesh.widths(cells)
        x = (x[:, None] + dx[:, None] * points)[:, None, :]
        y = (y[:, None] + dy[:, None] * rows)[:, :, None]
        shape = (len(cells), len(rows), _POINTS)
        given = scheme.problem.initial.evaluate(x, y, 0.0)
        density, *rest = (np.broadcast_to(v, shape).reshape(len(cells), -1) for v in given)
        # Where only the density varies within a cell, its average is a single Maxwellian.
        mixed = np.any([(v != v[:, :1]).any(axis=1) for v in rest], axis=0)
        mean = density[:, 0] + ((density - density[:, :1]) * shares).sum(axis=1)
        _fill(scheme, cells[~mixed], [mean[~mixed], *(v[~mixed, 0] for v in rest)], np.ones(1))
        tables = len(shares) * (scheme.grid.x.size + scheme.grid.y.size)
        for some in scheme.chunks(np.flatnonzero(mixed), tables):
            _fill(scheme, cells[some], [v[some].ravel() for v in (density, *rest)], shares)


def _fill(scheme: Scheme, cells: Array, states: list[Array], shares: Array) -> None:
    frames = frames_of(scheme.grid, *states).reshape(len(cells), len(shares), FRAME)
    lost = np.isnan(frames[:, :, MASS2]).any(axis=1)
    if lost.any():
        place = scheme.mesh.locate(cells[lost][0])
        raise CaseError(
            f"The velocity grid cannot hold the initial gas in {place}. "
            "Widen velocity.range if it is fast or hot; raise velocity.nodes if it is cold."
        )
    scheme.state[cells] = scheme.equilibrium(frames, shares)
