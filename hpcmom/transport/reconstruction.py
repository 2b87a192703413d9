"""Second order in space and time: MUSCL-Hancock on every velocity node.

A node crosses only the downwind face along each axis, so a cell emits one value per node and
axis. Each lies in `[W / 4, 7 W / 4]`, so the update `W - sum_axes nu (emitted - received)` is
non-negative while the Courant numbers `nu` sum to at most 1/2. Its moments are then realisable.

After van Leer, SIAM J. Sci. Stat. Comput. 5 (1984), and van Albada, van Leer and Roberts, Astron.
Astrophys. 108 (1982).
"""

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import WIDTH, Lanes, maximum, where
from hpcmom.compiled.views import View, lanes, scratch, scratch_views
from hpcmom.mesh.cells import Links
from hpcmom.velocity.grid import Grid, Nodes

SMOOTH = 0.01
"""Differences below this share of the value are hardly limited, so smooth extrema keep second
order and nearly uniform gas sees a linear scheme."""

SMOOTH_IN_FREE_FLIGHT = 0.3
"""The same for Newton's method, if the gas is collisionless or meets a vacuum. Nothing there damps
the limiter's pull towards the downwind cell, which would make the steady equations all but
singular. After Venkatakrishnan, J. Comput. Phys. 118 (1995)."""

TINY = 1e-60
"""Keeps the limiter's products clear of underflow; values below its root get no slope."""


@formula
def half_slope(left: Lanes, right: Lanes, square: Lanes, share: float) -> tuple[Lanes, Lanes]:
    """The limited slope over `value^2`, as a numerator and a denominator.

    It is van Albada's mean of the one-sided slopes `left` and `right`, both per width of the cell,
    times `value^2 / (value^2 + steep / 8)`. That factor is 1 to second order in smooth flow, and
    holds half the slope within `value / 2`. Nothing has a kink, which would stall Newton's method.
    """
    kept, over = limiter(left * right, left * left + right * right, square, share)
    return (left + right) * kept, over


@formula
def limiter(product: Lanes, steep: Lanes, square: Lanes, share: float) -> tuple[Lanes, Lanes]:
    """`half_slope` over the sum of the slopes, from their `product` and their squares' sum."""
    smooth = share**2 * square + TINY
    return product + smooth, (steep + 2.0 * smooth) * (0.125 * steep + (square + TINY))


@inner
def face_values(
    grid: Grid, nodes: Nodes, links: Links, cell: int, dt: float, smooth: float, own: View,
    around: View, leaving: View,
) -> None:  # fmt: skip
    """`leaving[axis]`: the values that a cell emits along each axis, half a step `dt` ahead.

    It has the values `own`, and `around[side]` are those beyond it. `smooth` is as `SMOOTH`.
    """
    axes, count, speed = len(links.axes), len(nodes.weight) // WIDTH, lanes(nodes.speed)
    courant, slope, out = scratch(1, axes), scratch(1, axes), scratch_views(1, axes)
    # Two axes at a time share one division. Two short loops overlap better than one long one.
    for one in range(0, axes, 2):
        other = min(one + 1, axes - 1)
        below, above, first = around[2 * one], around[2 * one + 1], leaving[one]
        behind, ahead, second = around[2 * other], around[2 * other + 1], leaving[other]
        a, b = links.closeness[cell, 2 * one], links.closeness[cell, 2 * one + 1]
        c, d = links.closeness[cell, 2 * other], links.closeness[cell, 2 * other + 1]
        for n in range(count):
            value = own[n]
            square = maximum(value * value - TINY, 0.0)
            rise, over = half_slope(a * (value - below[n]), b * (above[n] - value), square, smooth)
            other_rise, other_over = half_slope(
                c * (value - behind[n]), d * (ahead[n] - value), square, smooth
            )
            inverse = 0.5 * square / (over * other_over)
            first[n], second[n] = (rise * other_over) * inverse, (other_rise * over) * inverse
    for axis in range(axes):
        courant[axis], out[axis] = dt * links.inverse_width[cell, axis], leaving[axis]
    for start in range(0, count, grid.rows):
        along = speed[0, start]
        for n in range(start, start + grid.rows):
            later = own[n]
            for axis in range(axes):
                slope[axis], xi = out[axis][n], speed[axis, n - start] if axis else along
                later -= courant[axis] * xi * slope[axis]
                slope[axis] = where(xi > 0.0, slope[axis], -slope[axis])
            for axis in range(axes):
                out[axis][n] = later + slope[axis]
