"""Chooses the velocity range and node counts that a case leaves open.

Speeds are measured in thermal speeds, `sqrt(theta)`, so the choice does not depend on the units.
States are rows `(u, v, theta)`.
"""

import math

import numpy as np

from hpcmom import limits
from hpcmom.problem import Array
from hpcmom.velocity.quadrature import rule

TAIL = 5.0
"""Thermal speeds kept beyond a state's velocity. A Maxwellian has 6e-7 of its mass out there."""

TAIL_PER_MOMENT = 0.125
"""Added for each moment above `PLAIN_MOMENTS`, since higher moments lie further out."""
PLAIN_MOMENTS = 7

SPACING = 0.85
"""The widest gap between nodes under a state. A Gaussian's sums err by `exp(-2 pi^2 / gap^2)`."""

CORE = 2.0
"""A state lies within this many thermal speeds of its velocity, as far as gaps matter."""

ALIKE = 1.25
"""On a 2D mesh, ranges closer than this ratio are made equal, so that neither axis is favoured."""

VECTOR = 8
"""The kernels pad the x direction to a multiple of this, so those nodes are free."""

LINE_NODES = 32
"""The least count along x on a 1D mesh: Knudsen layers need slow nodes, and 1D runs are cheap."""

RAREFIED_LINE_NODES = 64
"""The same, when molecules mostly cross the mesh freely and nothing smooths between nodes."""

SPECULATIVE_NODES = {1: 256, 2: 96}
"""By mesh axes, the most nodes per direction spent on cooling that is forecast but not given."""


def choose_ranges(
    states: Array, directions: int, axes: int, moments: int
) -> list[tuple[float, float]]:
    """Ranges, symmetric about zero, that hold the tails of all states."""
    tail = TAIL + TAIL_PER_MOMENT * max(0, moments - PLAIN_MOMENTS)
    reach = (abs(states[:, :directions]) + tail * np.sqrt(states[:, 2:])).max(axis=0)
    if axes == 2 and reach.max() < ALIKE * reach.min():
        reach[:] = reach.max()
    return [(-edge, edge) for edge in (float(f"{value:.11g}") for value in reach)]


def choose_nodes(
    given: Array,
    expected: Array,
    ranges: list[tuple[float, float]],
    quadrature: str,
    axes: int,
    moments: int,
    rarefied: bool,
) -> list[int]:
    """Node counts that resolve the `given` states and, within reason, the `expected` ones."""
    most = limits.NODES_PER_DIRECTION if axes == 1 else math.isqrt(limits.NODES)
    counts: list[int] = []
    for direction, extent in enumerate(ranges):
        step = 2 if direction else VECTOR
        count = 2 * moments + 2
        if axes == 1 and direction == 0:
            count = max(count, RAREFIED_LINE_NODES if rarefied else LINE_NODES)
        for states, cap in ((expected, SPECULATIVE_NODES[axes]), (given, most)):
            count = step * math.ceil(count / step)
            while count < cap:
                nodes = rule(quadrature, *extent, count)[0]
                excess = gaps(nodes, states[:, direction], states[:, 2], CORE).max() / SPACING
                if excess <= 1:
                    break
                count = min(cap, step * math.ceil(count * excess / step))
        counts.append(min(count, limits.NODES // math.prod(counts) // 2 * 2))
    if axes == 2 and ranges[0] == ranges[1]:
        counts = [VECTOR * math.ceil(max(counts) / VECTOR)] * 2
    return counts


def gaps(nodes: Array, velocity: Array, theta: Array, width: float) -> Array:
    """For each state, the widest gap within `width` of its velocity, both in thermal speeds."""
    thermal = np.sqrt(theta)
    low, high = (velocity - width * thermal)[:, None], (velocity + width * thermal)[:, None]
    under = (nodes[1:] >= low) & (nodes[:-1] <= high)
    return (under * np.diff(nodes)).max(axis=1) / thermal
