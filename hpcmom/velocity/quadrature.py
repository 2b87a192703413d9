"""Quadrature rules along one velocity direction."""

import functools
import math
from dataclasses import replace

import numpy as np

from hpcmom import limits
from hpcmom.problem import CROWDING, UNCLOSED, Array, VelocitySpace

HALF_RANGE = ("half-range", "half-range-hermite")
QUADRATURES = ("gauss-legendre", *HALF_RANGE)
SPHERICAL = "spherical"
"""Only sweeps take it. Its counts are twice those of an orthant's speeds and of its angles."""

HERMITE_REACH = 5.0
"""The Hermite rule's weight is a Maxwellian with this many thermal speeds on each half-line."""

UPSTREAM = 4
"""A rule that is graded about a stream keeps one node in so many for molecules that oppose it."""


def rules(space: VelocitySpace) -> list[tuple[Array, Array]]:
    """The `rule` of each direction that has nodes."""
    space = as_tensor(space)
    cores = space.cores or (math.inf,) * len(space.nodes)
    each = zip(space.ranges, space.nodes, cores, space.centres or (0.0,) * len(cores), strict=True)
    return [rule(space.quadrature, *ends, n, core, centre) for ends, n, core, centre in each]


def as_tensor(space: VelocitySpace) -> VelocitySpace:
    """In place of a spherical grid, the one that has its speeds along each direction."""
    if space.quadrature != SPHERICAL:
        return space
    nodes = (space.nodes[0],) * (len(space.nodes) - space.polar) + space.nodes[2:] * space.polar
    return replace(space, quadrature="half-range-hermite", nodes=nodes)


def orthant(space: VelocitySpace) -> tuple[Array, Array]:
    """A spherical grid's positive `velocity[d, node]` and weights. A polar one's lack the angle.

    Each angle has Gauss's rule, whose nodes crowd where molecules graze the axes.
    """
    speeds, weight = (each[space.nodes[0] // 2 :] for each in rules(space)[0])
    velocity = speeds[None]
    for count in space.nodes[1 : len(space.nodes) - space.polar]:
        angles, arcs = rule("gauss-legendre", 0.0, 0.5 * np.pi, count // 2)
        weight = np.outer(weight * velocity[-1], arcs).ravel()
        turned = np.multiply.outer(velocity[-1], [np.cos(angles), np.sin(angles)]).swapaxes(0, 1)
        velocity = np.vstack([velocity[:-1].repeat(len(arcs), axis=1), turned.reshape(2, -1)])
    return velocity, weight


def fewest_on_a_side(space: VelocitySpace) -> int:
    """The least number of nodes that any direction has below zero, or from zero up."""
    return min(int(min(sum(nodes < 0.0), sum(nodes >= 0.0))) for nodes, _ in rules(space))


def too_many_nodes(space: VelocitySpace, closure: object) -> str:
    """Which limit the grid exceeds under this closure, if any."""
    if (count := math.prod(space.nodes)) > limits.NODES:
        return f"{count} in all is above the limit of {limits.NODES}"
    most = limits.ROWS if closure in ("auto", "split-l2", *UNCLOSED) else limits.CLOSED_ROWS
    across = math.prod(space.nodes[1:])
    return f"{across} across x is above the limit of {most}" * (across > most)


def rule(
    kind: str, low: float, high: float, count: int, core: float = math.inf, centre: float = 0.0
) -> tuple[Array, Array]:
    """Ascending nodes and their weights on `[low, high]`.

    The half-range kinds put a Gauss rule on each side of zero, where the distribution next to a
    wall jumps, and share the nodes out by length. A symmetric range gives mirrored nodes. With a
    `core`, that rule is taken in `s`, where `xi = centre + core sinh(s)`: beyond the core the gaps
    grow in proportion to the distance from the `centre`.
    """
    if kind == "gauss-legendre" or not low < 0.0 < high:
        nodes, weights = _legendre(count)
        return 0.5 * (low + high) + 0.5 * (high - low) * nodes, 0.5 * (high - low) * weights
    graded = math.isfinite(core)
    zero, *ends = (math.asinh((xi - centre) / core) if graded else xi for xi in (0.0, low, high))
    lengths, fewest = [end - zero for end in ends], max(count // UPSTREAM if zero else 0, 1)
    below = min(max(round(count * lengths[0] / (lengths[0] - lengths[1])), fewest), count - fewest)
    halves = []
    for length, share in zip(lengths, (below, count - below), strict=True):
        nodes, weights = (_hermite if kind == "half-range-hermite" else _legendre)(share)
        s, ds = zero + (0.5 * length + 0.5 * length * nodes), 0.5 * abs(length) * weights
        halves.append((centre + core * np.sinh(s), core * np.cosh(s) * ds) if graded else (s, ds))
    left, right = halves
    return np.r_[left[0][::-1], right[0]], np.r_[left[1][::-1], right[1]]


def angle_rule(count: int) -> tuple[Array, Array]:
    """Angles from the radial direction, falling from pi to 0, and their weights.

    It is the midpoint rule in a variable that crowds them about a right angle, where molecules
    graze a cylinder. The map is smooth and periodic, so the rule keeps its spectral accuracy.
    """
    s = np.pi * (np.arange(count)[::-1] + 0.5) / count
    return s + 0.5 * CROWDING * np.sin(2 * s), np.pi / count * (1.0 + CROWDING * np.cos(2 * s))


def orthonormal_polynomials(nodes: Array, measure: Array, count: int) -> tuple[Array, Array]:
    """The first `count` under `sum measure p q`: values `[p, node]`, and their Jacobi matrix.

    By the Lanczos process with full reorthogonalisation (Gautschi, Orthogonal Polynomials, 2004).
    """
    values = np.zeros((count, len(nodes)))
    following = np.ones(len(nodes))
    for p in range(count):
        for _ in range(2):
            following -= (values[:p] @ (measure * following)) @ values[:p]
        values[p] = following / np.sqrt(measure @ following**2)
        following = nodes * values[p]
    return values, (values * measure * nodes) @ values.T


@functools.cache
def _legendre(count: int) -> tuple[Array, Array]:
    return np.polynomial.legendre.leggauss(count)


@functools.cache
def _hermite(count: int) -> tuple[Array, Array]:
    """On `[-1, 1]`, the Gauss rule of a Maxwellian that peaks at -1; the weights are for `f`.

    By Golub and Welsch's method, Math. Comp. 23 (1969), on a fine Gauss-Legendre measure.
    """

    def maxwellian(x: Array) -> Array:
        return np.exp(-0.5 * (0.5 * HERMITE_REACH * (x + 1.0)) ** 2)

    fine, weights = _legendre(count + 64)
    measure = weights * maxwellian(fine)
    nodes, vectors = np.linalg.eigh(orthonormal_polynomials(fine, measure, count)[1])
    return nodes, measure.sum() * vectors[0] ** 2 / maxwellian(nodes)
