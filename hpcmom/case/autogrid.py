"""Chooses the velocity range, node counts and grading that a case leaves open.

Speeds are measured in thermal speeds, `sqrt(theta)`, so the choice does not depend on the units.
States are rows `(*velocity, theta)`. The choice is a forecast: a run measures what it achieved.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from hpcmom import limits
from hpcmom.problem import Array
from hpcmom.velocity.quadrature import UPSTREAM, rule

TAIL = 5.0
"""Thermal speeds kept beyond a state's velocity. A Maxwellian has 6e-7 of its mass out there."""

TAIL_PER_MOMENT = 0.125
"""Added for each moment above `PLAIN_MOMENTS`, since higher moments lie further out."""
PLAIN_MOMENTS = 7

GIVEN_SHARE = {1: 0.01, 2: 0.5, 3: 0.5}
"""By mesh axes, the part of the accuracy that the sums of a given state may err by, along those
axes. On a line nodes are cheap, and a sharp front crosses many cells."""
EXPECTED_SHARE = {1: 0.01, 2: 3.0, 3: 3.0}
"""The same for a state that is only forecast, which little of the gas reaches."""

WIDEST_GAP, SAFE_GAP = 2.0, 1.5
"""In thermal speeds, the gaps between nodes that are refused and warned of. Nodes `h` apart cannot
hold a temperature below `h^2 / 4`."""

ALIKE = 1.25
"""Beyond 1D, ranges closer than this ratio are made equal, so that neither axis is favoured."""

VECTOR = 8
"""The kernels pad the x direction to a multiple of this, so those nodes are free."""

SPECULATIVE_NODES = {1: 256, 2: 96, 3: 24}
"""By mesh axes, the most nodes per direction spent on cooling that is forecast but not given."""

_SLOW_NODES, _MOST_RAREFIED = {1: 24, 2: 12, 3: 12}, 2.6
"""By mesh axes, what `delta >= 10` needs for 1%; and how many times that free flight needs."""
_GRADINGS = (4, 8, 16, 32, 64, 128, 256)
"""The ratios of range to core that are tried."""
_NEEDLE = 4.5
"""A stream of so many thermal speeds is narrow enough to grade a grid about."""
_GAUSSIAN_MOMENTS = np.array([1.0, 0.0, 1.0, 0.0, 3.0])
_GAUSSIAN_SIZES = np.array([1.0, 0.8, 1.0, 1.6, 3.0])


class Demand(NamedTuple):
    """What a grid must hold, how well, and for a closure of how many `moments` (0 for none).

    For each direction that has nodes, `meshed` says whether the gas can vary along it, and
    `mirrored` whether its nodes must be. A third is the angle of a polar grid if `axes` is two.
    A grid that `grows` as the run needs starts with the fewest nodes that hold the states.
    """

    given: Array
    expected: Array
    axes: int
    accuracy: float
    delta: float
    moments: int
    meshed: tuple[bool, ...]
    mirrored: tuple[bool, ...]
    grows: bool = False


class Grading(NamedTuple):
    """As in a `rule`."""

    core: float = math.inf
    centre: float = 0.0


def choose_ranges(demand: Demand, directions: int) -> list[tuple[float, float]]:
    """Ranges, symmetric about zero, that hold the tails of all states."""
    # The heat conductivity is a sixth moment: leave out a tenth of the accuracy of that.
    tails = TAIL + 0.1 * np.arange(40)
    tail = tails[np.argmax(2 * _tail_moments(tails, 7)[:, 6] / 15 <= 0.1 * demand.accuracy)]
    tail += TAIL_PER_MOMENT * max(0, demand.moments - PLAIN_MOMENTS)
    states = demand.expected
    reach = (abs(states[:, :directions]) + tail * np.sqrt(states[:, -1:])).max(axis=0)
    if demand.axes > 1 and reach.max() < ALIKE * reach.min():
        reach[:] = reach.max()
    return [(-edge, edge) for edge in (float(f"{value:.11g}") for value in reach)]


def slow_nodes(demand: Demand) -> int:
    """The count that Knudsen layers and the shadows of corners need, along an axis of the mesh.

    Fitted to the cavity and the plates, whose errors fall as about the third power of the count.
    """
    rarefied = min(max(10.0 / max(demand.delta, 1e-300), 1.0) ** 0.35, _MOST_RAREFIED)
    return math.ceil(_SLOW_NODES[demand.axes] * rarefied * (0.01 / demand.accuracy) ** (1 / 3))


def choose_nodes(
    demand: Demand,
    ranges: list[tuple[float, float]],
    quadrature: str,
    options: list[list[Grading]],
) -> list[int]:
    """The least counts that hold the given states and, within reason, the expected ones."""
    three = len(demand.meshed) == 3
    most = limits.NODES_PER_DIRECTION if demand.axes == 1 else math.isqrt(limits.NODES)
    counts: list[int] = []
    for d, extent in enumerate(ranges):
        most = math.isqrt(limits.ROWS) * (demand.axes - 1) if three and d else most
        step, meshed, count = (
            2 if d or three or demand.grows else VECTOR,
            demand.meshed[d],
            _fewest(demand, d),
        )
        for error, states, share, cap in (
            (
                _error,
                demand.expected,
                EXPECTED_SHARE,
                SPECULATIVE_NODES[3 if three else demand.axes],
            ),
            (_given_error, demand.given, GIVEN_SHARE, most),
        ):
            bound = demand.accuracy * share[demand.axes if meshed else 2]
            count = step * math.ceil(count / step)
            while count < cap:
                usable = _usable(demand, d, count, options[d])
                if any(error(quadrature, extent, count, g, states, d) <= bound for g in usable):
                    break
                count = min(cap, count + step * math.ceil(0.05 * count / step))
        counts.append(min(count, limits.NODES // math.prod(counts) // 2 * 2))
    while three and demand.axes == 2 and counts[1] < most:
        errors = (
            _ring_error(quadrature, ranges[1], counts[1], g, demand.given) for g in options[1]
        )
        if any(error <= demand.accuracy * GIVEN_SHARE[2] for error in errors):
            break
        counts[1] += 2
    if demand.axes > 1 and len(set(ranges)) == 1 and max(counts) - min(counts) <= VECTOR:
        step = 2 if three or demand.grows else VECTOR
        counts = [step * math.ceil(max(counts) / step)] * len(counts)
    return counts


def choose_gradings(
    demand: Demand, ranges: list[tuple[float, float]], counts: list[int], kind: str,
    options: list[list[Grading]],
) -> list[Grading]:  # fmt: skip
    """The mildest grading that meets the demand, or else the one that comes nearest.

    The given states come first: a forecast one may be beyond every grading.
    """

    def excess(d: int, grading: Grading) -> list[float]:
        axes = demand.axes if demand.meshed[d] else 2
        given = kind, ranges[d], counts[d], grading
        errors = (
            _given_error(*given, demand.given, d) / GIVEN_SHARE[axes],
            _error(*given, demand.expected, d) / EXPECTED_SHARE[axes],
        )
        return [max(error, demand.accuracy) for error in errors]

    usable = (_usable(demand, d, counts[d], options[d]) for d in range(len(ranges)))
    return [min(some, key=partial(excess, d)) for d, some in enumerate(usable)]


def gradings(demand: Demand, d: int, extent: tuple[float, float]) -> list[Grading]:
    """Those to try, the mildest first. Beyond 1D, the last are about a hypersonic stream."""
    reach, coldest = max(map(abs, extent)), demand.given[demand.given[:, -1].argmin()]
    fast = demand.axes > 1 and abs(coldest[d]) > _NEEDLE * math.sqrt(coldest[-1])
    centres = [0.0, float(f"{coldest[d]:.11g}")][: 1 + (fast and not demand.mirrored[d])]
    cores = [float(f"{reach / ratio:.11g}") for ratio in _GRADINGS]
    return [Grading(), *(Grading(core, centre) for centre in centres for core in cores)]


def _fewest(demand: Demand, d: int) -> int:
    if demand.grows:
        return _SLOW_NODES[1] if demand.axes == 1 and d == 0 else VECTOR
    return max(2 * demand.moments + 2, slow_nodes(demand) if demand.meshed[d] else VECTOR)


def _usable(demand: Demand, d: int, count: int, options: list[Grading]) -> list[Grading]:
    """Those that leave each side of zero its half of the fewest nodes, if there is a choice."""
    enough = 2 * (count // UPSTREAM) >= _fewest(demand, d)
    return [grading for grading in options if enough or not grading.centre] or options


def _error(
    kind: str, extent: tuple[float, float], count: int, grading: Grading, states: Array, d: int
) -> float:
    """The rule's largest relative error in the moments up to the fourth of these Maxwellians."""
    nodes, weights = rule(kind, *extent, count, *grading)
    thermal = np.sqrt(states[:, -1:])
    c = (nodes - states[:, d, None]) / thermal
    term, found = weights * np.exp(-0.5 * c * c) / (math.sqrt(2 * math.pi) * thermal), []
    for _ in _GAUSSIAN_MOMENTS:
        found.append(term.sum(axis=1))
        term *= c
    # What lies beyond the range is not the nodes' doing.
    beyond = _tail_moments((extent[1] - states[:, d]) / thermal[:, 0])
    before = _tail_moments((states[:, d] - extent[0]) / thermal[:, 0]) * (-1.0) ** np.arange(5)
    return float(
        (abs(np.transpose(found) + beyond + before - _GAUSSIAN_MOMENTS) / _GAUSSIAN_SIZES).max()
    )


def _given_error(
    kind: str, extent: tuple[float, float], count: int, grading: Grading, states: Array, d: int
) -> float:
    """The same. However little accuracy is asked, the nodes must resolve the states."""
    widest = gaps(rule(kind, *extent, count, *grading)[0], states[:, d], states[:, -1]).max()
    return _error(kind, extent, count, grading, states, d) + (widest > SAFE_GAP) * widest


def _ring_error(
    kind: str, extent: tuple[float, float], count: int, grading: Grading, states: Array
) -> float:
    """The same for the speeds of a polar grid, whose rings weight them by one power more."""
    nodes, weights = rule(kind, *extent, count, *grading)
    thermal, odd = np.sqrt(states[:, -1:]), np.array([1, 3, 5])
    c = abs(nodes) / thermal
    term = 0.5 * weights * np.exp(-0.5 * c * c) / (math.sqrt(2 * math.pi) * thermal)
    found = (term[..., None] * c[..., None] ** odd).sum(axis=1)
    whole, beyond = (_tail_moments(edge * extent[1] / thermal[:, 0], 6)[:, odd] for edge in (0, 1))
    return float(abs((found + beyond) / whole - 1).max())


def _tail_moments(edge: Array, count: int = len(_GAUSSIAN_MOMENTS)) -> Array:
    """The first moments of a unit Gaussian beyond each `edge`."""
    height = np.exp(-0.5 * edge * edge) / math.sqrt(2 * math.pi)
    moments = [0.5 * np.array(list(map(math.erfc, edge / math.sqrt(2)))), height]
    for p in range(2, count):
        moments.append(edge ** (p - 1) * height + (p - 1) * moments[p - 2])
    return np.transpose(moments)


def gaps(nodes: Array, velocity: Array, theta: Array) -> Array:
    """For each state, the widest gap within a thermal speed of its velocity, in that unit."""
    thermal = np.sqrt(theta)
    under = (nodes[1:] >= (velocity - thermal)[:, None]) & (
        nodes[:-1] <= (velocity + thermal)[:, None]
    )
    return (under * np.diff(nodes)).max(axis=1) / thermal
