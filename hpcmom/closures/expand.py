"""From one cell's multipliers to its nodal values, vectorised along the nodes."""

from typing import NamedTuple

import numpy as np

from hpcmom.closures.rules import EXPONENTIAL, Rule, node_terms, resting_ratio
from hpcmom.closures.sums import horner
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import exp, maximum, splat
from hpcmom.compiled.views import View, from_row, lanes, numbers, scratch
from hpcmom.problem import Array
from hpcmom.velocity.basis import Powers, position
from hpcmom.velocity.grid import Direction, Grid
from hpcmom.velocity.maxwellian import FRAME, MASS, X, Y


class Closed(NamedTuple):
    """Closed cells. Where `listed[cell] >= 0` a fallback left the nodal `values` in that row."""

    rule: Rule
    multipliers: Array
    frames: Array
    listed: Array
    values: Array


@inner
def _terms(rule: Rule, direction: Direction, row: View, axis: int, out: View) -> None:
    """`out[0 .. 2, vector]`: `c`, `s` and `r` along one direction."""
    frame = scratch(1, FRAME)
    for k in range(FRAME):
        frame[k] = row[k]
    if direction.size == 1:
        out[0, 0], out[1, 0], out[2, 0] = 0.0, 1.0, resting_ratio(rule)
        return
    for v in range(len(direction.nodes) >> 3):
        node, relative = lanes(direction.nodes)[v], lanes(direction.weights)[v] / direction.spacing
        out[0, v], out[1, v], out[2, v] = node_terms(rule, frame, axis, node, relative)


@inner
def expand(powers: Powers, grid: Grid, closed: Closed, cell: int, out: View) -> None:
    m, rule, height = len(powers), closed.rule, grid.y.size
    b = scratch(1, m)
    x, y = scratch(3, grid.vectors), scratch(3, len(grid.y.nodes) >> 3)
    if closed.listed[cell] >= 0:
        for n in range(grid.functions * grid.vectors * height):
            out[n] = lanes(closed.values)[closed.listed[cell], n]
        return
    frame, a = from_row(numbers(closed.frames), cell), from_row(numbers(closed.multipliers), cell)
    _terms(rule, grid.x, frame, X, x)
    _terms(rule, grid.y, frame, Y, y)
    cy, sy, ry = numbers(y), numbers(from_row(y, 1)), numbers(from_row(y, 2))
    rows = m if grid.directions == 2 else 1
    for h in range(grid.functions):
        for v in range(grid.vectors):
            cx, sx, rx = x[0, v], x[1, v] * frame[MASS + h], x[2, v]
            for q in range(m):
                coefficient = splat(0.0)
                if q < rows:
                    first = h * position(m, 0, rows) + position(m, 0, q)
                    for p in range(m - q - 1, -1, -1):
                        coefficient = coefficient * cx + a[first + p]
                b[q] = coefficient
            column = (h * grid.vectors + v) * height
            if rule.weight == EXPONENTIAL:
                for j in range(height):
                    out[column + j] = sx * exp(rx + ry[j] + horner(powers, b, splat(cy[j])))
            else:
                for j in range(height):
                    value = rx * ry[j] + horner(powers, b, splat(cy[j]))
                    out[column + j] = sx * sy[j] * maximum(rule.lowest, value)


@kernel
def expand_cells(powers: Powers, grid: Grid, closed: Closed, chosen: Array, out: Array) -> None:
    for n in range(len(chosen)):
        expand(powers, grid, closed, chosen[n], from_row(lanes(out), n))


@kernel
def _tabulate_terms(rule: Rule, direction: Direction, frames: Array, axis: int, out: Array) -> None:
    for n in range(len(frames)):
        _terms(rule, direction, numbers(frames[n]), axis, lanes(out[n]))


def terms_of(rule: Rule, grid: Grid, frames: Array) -> tuple[Array, Array]:
    """`[n, 0 .. 2, padded node]`: `c`, `s` and `r` along x, and along y."""
    x, y = (np.zeros((len(frames), 3, len(d.nodes))) for d in (grid.x, grid.y))
    _tabulate_terms(rule, grid.x, frames, X, x)
    _tabulate_terms(rule, grid.y, frames, Y, y)
    return x, y
