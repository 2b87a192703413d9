"""Second order in space and time: MUSCL-Hancock on every velocity node.

A node crosses only the downwind face along each axis, so a cell emits one value per node and
axis. Each lies in `[W / 4, 7 W / 4]`, so the update `W - sum_axes nu (emitted - received)` is
non-negative while the Courant numbers `nu` sum to at most 1/2. Its moments are then realisable.
"""

from hpcmom.boundaries.faces import Faces
from hpcmom.boundaries.kinetic import ghost
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, maximum, where
from hpcmom.compiled.views import View, from_row, lanes
from hpcmom.transport.mesh import Links
from hpcmom.velocity.grid import Nodes

SMOOTH = 0.01
"""Differences below this share of the value are hardly limited, so smooth extrema keep second
order and nearly uniform gas sees a linear scheme."""

_TINY = 1e-60
"""Keeps the limiter's products clear of underflow; values below its root get no slope."""

Around = tuple[View, View, View, View]


@formula
def _half_slope(below: Lanes, value: Lanes, above: Lanes, square: Lanes) -> tuple[Lanes, Lanes]:
    """The limited slope over `value^2`, as a numerator and a denominator.

    It is van Albada's slope times `value^2 / (value^2 + steep / 8)`. That factor is 1 to second
    order in smooth flow, and holds half the slope within `value / 2`. Nothing has a kink, which
    would stall the steady solver.
    """
    left, right, smooth = value - below, above - value, SMOOTH**2 * square + _TINY
    steep = left * left + right * right
    over = (steep + 2.0 * smooth) * (square + (0.125 * steep + _TINY))
    return (above - below) * (left * right + smooth), over


@inner
def _neighbour(
    nodes: Nodes, faces: Faces, beyond: View, side: int, cell: View, around: Around, work: View
) -> View:
    if beyond[side] >= 0:
        return around[side]
    behind = around[side ^ 1] if beyond[side ^ 1] >= 0 else cell
    ghost(nodes, faces, -1 - beyond[side], side, cell, behind, around[side], from_row(work, side))
    return from_row(work, side)


@inner
def face_values(
    nodes: Nodes, links: Links, faces: Faces, index: int, beyond: View, cell: View, around: Around,
    dt: float, work: View, along_x: View, along_y: View,
) -> None:  # fmt: skip
    """The values that cell `index` emits along each axis, half a step `dt` ahead.

    `around[side]` holds the neighbour's values, or a boundary's source. `work` has four rows.
    """
    west = _neighbour(nodes, faces, beyond, 0, cell, around, work)
    east = _neighbour(nodes, faces, beyond, 1, cell, around, work)
    south = _neighbour(nodes, faces, beyond, 2, cell, around, work)
    north = _neighbour(nodes, faces, beyond, 3, cell, around, work)
    row, column = divmod(index, len(links.per_x))
    courant_x, courant_y = dt * links.per_x[column], dt * links.per_y[row]
    speed = lanes(nodes.speed)
    # Two short loops overlap their iterations better than one long one.
    for n in range(len(nodes.weight) >> 3):
        value = cell[n]
        square = maximum(value * value - _TINY, 0.0)
        sx, over_x = _half_slope(west[n], value, east[n], square)
        sy, over_y = _half_slope(south[n], value, north[n], square)
        inverse = 0.5 * square / (over_x * over_y)  # one division serves both
        along_x[n], along_y[n] = (sx * over_y) * inverse, (sy * over_x) * inverse
    for start in range(0, len(nodes.weight) >> 3, nodes.height):
        vx = speed[0, start]
        for n in range(start, start + nodes.height):
            vy, sx, sy = speed[1, n - start], along_x[n], along_y[n]
            later = cell[n] - courant_x * vx * sx - courant_y * vy * sy
            along_x[n] = where(vx > 0.0, later + sx, later - sx)
            along_y[n] = where(vy > 0.0, later + sy, later - sy)
