"""Moments against the monomials `xi_x^p xi_y^q` with `p + q < M`.

A function's moments are stored with `q` outermost: `(0,0), (1,0), ..., (M-1,0), (0,1), ...`.
Kernels receive `powers = (0, ..., M - 1)`: a tuple's length is part of its type, so they are
compiled for each `M` and their loops over `p` and `q` unroll into registers.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH, Lanes
from hpcmom.compiled.transpose import totals
from hpcmom.compiled.views import View, aligned, from_row, lanes, numbers, scratch
from hpcmom.problem import Array
from hpcmom.velocity.grid import Direction, Grid

Powers = tuple[int, ...]

LOW = (0, 1, 2, 3)
"""The powers that hold everything a user sees, up to the heat flux."""

WHOLE = 4
"""After the four sides, the test functions of the plain moments."""


class Basis(NamedTuple):
    """Quadrature weights times test functions, for the flux out of each side and for `WHOLE`.

    They are products `x[side, p, node] y[side, node, q]`, non-zero for the x vectors and y nodes
    in `span[side]`. There are `size` moments per function, with `q < rows`.
    """

    x: Array
    y: Array
    span: Array
    rows: int
    size: int
    functions: int


def exponents(moments: int, directions: int) -> Array:
    """The `(p, q)` of each stored moment, shaped `(2, size)`."""
    rows = moments if directions == 2 else 1
    return np.array([(p, q) for q in range(rows) for p in range(moments - q)]).T


def hermite_table(degree: int, u: float = 0.0, theta: float = 1.0) -> Array:
    """`He_p((xi - u) / sqrt(theta)) / sqrt(p!)` in powers of `xi`, one row each."""
    table = np.zeros((degree, degree))
    table[0, 0] = 1.0
    for p in range(1, degree):
        times_c = (np.roll(table[p - 1], 1) - u * table[p - 1]) / np.sqrt(theta)
        table[p] = (times_c - np.sqrt(p - 1) * table[p - 2]) / np.sqrt(p)
    return table


def build_basis(grid: Grid, moments: int) -> Basis:
    def weighted(direction: Direction, sign: int) -> Array:
        leaving = np.maximum(sign * direction.nodes, 0.0) if sign else 1.0
        return direction.weights * leaving * direction.nodes ** np.arange(moments)[:, None]

    x = aligned(np.array([weighted(grid.x, sign) for sign in (-1, 1, 0, 0, 0)]))
    y = np.array([weighted(grid.y, sign).T[: grid.y.size] for sign in (0, 0, -1, 1, 0)]).copy()
    span = np.tile([0, grid.vectors, 0, grid.y.size], (5, 1))
    span[0, 1], span[1, 0] = -(-grid.x.negative // WIDTH), grid.x.negative // WIDTH
    span[2, 3] = span[3, 2] = grid.y.negative
    q = exponents(moments, grid.directions)[1]
    return Basis(x, y, span, int(q.max()) + 1, len(q), grid.functions)


@formula
def position(moments: int, p: int, q: int) -> int:
    """Where the moment `(p, q)` is stored."""
    return q * moments - (q * (q - 1) >> 1) + p


@inner
def project(powers: Powers, basis: Basis, side: int, values: View, out: View) -> None:
    """The moments of a cell's nodal values, or of their flux out of `side`; sum-factorised."""
    m = len(powers)
    column, row = scratch(1, m), scratch(1, m)
    vectors, height = basis.x.shape[2] >> 3, basis.y.shape[1]
    columns, moments = scratch(vectors, m), scratch(1, basis.functions * basis.size + m)
    x, y = from_row(lanes(basis.x), side * m), from_row(numbers(basis.y), side * height)
    left, right = basis.span[side, 0], basis.span[side, 1]
    bottom, top = basis.span[side, 2], basis.span[side, 3]
    for h in range(basis.functions):
        for v in range(left, right):
            for q in range(m):
                column[q] = 0.0
            for j in range(bottom, top):
                value = values[(h * vectors + v) * height + j]
                for q in range(m):
                    column[q] += value * y[j * m + q]
            for q in range(m):
                columns[v, q] = column[q]
        for q in range(basis.rows):
            for p in range(m):
                row[p] = 0.0
            for v in range(left, right):
                for p in range(m):
                    row[p] += columns[v, q] * x[p, v]
            for p in range(m):  # those of too high a degree are overwritten by the next row
                moments[h * basis.size + position(m, 0, q) + p] = row[p]
    totals(basis.functions * basis.size, moments, out)


@kernel
def project_cells(powers: Powers, basis: Basis, side: int, values: Array, out: Array) -> None:
    """`project` for every row of `values`."""
    for row in range(len(values)):
        project(powers, basis, side, from_row(lanes(values), row), from_row(numbers(out), row))


@inner
def translate(m: int, rows: int, moments: View, dx: Lanes, dy: Lanes) -> None:
    """Replace the moments of `xi` by those of `xi + (dx, dy)`, by Pascal's triangle."""
    for q in range(rows):
        start = position(m, 0, q)
        for done in range(m - q - 1):
            for p in range(start + m - q - 1, start + done, -1):
                moments[p] += dx * moments[p - 1]
    for done in range(rows - 1):
        for q in range(rows - 1, done, -1):
            upper, lower = position(m, 0, q), position(m, 0, q - 1)
            for p in range(m - q):
                moments[upper + p] += dy * moments[lower + p]


@inner
def dilate(m: int, rows: int, moments: View, mass: Lanes, factor: Lanes) -> None:
    """Replace the moments of `xi` by `mass` times those of `factor xi`."""
    for q in range(rows):
        scale = mass
        for k in range(position(m, 0, q), position(m, m - q, q)):
            moments[k] *= scale
            scale *= factor
        mass *= factor


def conserved_weights(grid: Grid, moments: int) -> Array:
    """The matrix that takes a cell's moments to its mass, two momenta and energy."""
    p, q = exponents(moments, grid.directions)
    kinetic = 0.5 * ((p + q == 2) & (p != 1))
    first = np.array([p + q == 0, (p == 1) & (q == 0), (p == 0) & (q == 1), kinetic]).T
    return np.vstack([first, np.outer(p + q == 0, [0.0, 0.0, 0.0, 0.5])][: grid.functions])


def force_matrix(grid: Grid, moments: int, acceleration: tuple[float, float]) -> Array:
    """The matrix that takes a cell's moments to their rate of change under a body force."""
    p, q = exponents(moments, grid.directions)
    dp, dq = p[:, None] - p, q[:, None] - q
    along_x, along_y = p[:, None] * ((dp == 1) & (dq == 0)), q[:, None] * ((dp == 0) & (dq == 1))
    return np.kron(np.eye(grid.functions), acceleration[0] * along_x + acceleration[1] * along_y)
