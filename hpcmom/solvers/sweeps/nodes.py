"""The velocity nodes in batches, each of which crosses the mesh in one order."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from hpcmom.backends.cpu import CPU
from hpcmom.problem import Array, VelocitySpace
from hpcmom.solvers.sweeps.territory import SHORTEST, Territory
from hpcmom.velocity.quadrature import SPHERICAL, angle_rule, orthant, rules


class Node(NamedTuple):
    """About an axis, `f` less its value at the angle's inner edge is lost at `turning / r`.

    At the outer edge it exceeds `f` by `overshoot` times that difference.
    """

    velocity: Sequence[Any]
    weight: Any
    turning: Any
    overshoot: Any

    @classmethod
    def of(cls, fields: Sequence[Any]) -> "Node":
        return cls(tuple(fields[:-3]), *fields[-3:])


class Batch(NamedTuple):
    """Bit `a` of its `octant` is set if it moves up live axis `a`. It fills so many `vectors`.

    A mirror across axis `a` sends in what batch `image[a]` brought. Images and angles make up
    a `family`, and are swept in the order of their `place` in it.
    """

    octant: int
    vectors: int
    image: Mapping[int, int]
    family: int
    place: int


class Batches(NamedTuple):
    """`nodes[batch, vector, field, lane]` has the fields of a `Node`; padding has no weight."""

    each: list[Batch]
    nodes: Array

    def filled(self, chosen: Array) -> Array:
        """`[batch, vector, 1]`: which vectors are swept."""
        counts = np.array([batch.vectors for batch in self.each], int)[chosen]
        return (np.arange(self.nodes.shape[1]) < counts[:, None])[..., None]

    def node(self, chosen: Any = slice(None)) -> Node:
        """With fields `[batch, vector, lane]`."""
        return Node.of(np.moveaxis(self.nodes[chosen], -2, 0))


class Lines:
    """The grid as a tensor product. A polar one's are the axial velocity, speed and cosine."""

    def __init__(self, space: VelocitySpace) -> None:
        self._polar, self.nodes = space.polar, [nodes for nodes, _ in rules(space)]
        if space.polar:
            self.nodes[1:] = (
                self.nodes[1][self.nodes[1] > 0.0],
                np.cos(angle_rule(space.nodes[2])[0]),
            )
        self.shape = tuple(map(len, self.nodes))
        self.size = math.prod(self.shape)

    def coordinates(self, xi: list[Array]) -> list[Array]:
        return [xi[0], speed := np.hypot(*xi[1:]), xi[1] / speed] if self._polar else xi

    def index(self, xi: list[Array]) -> Array:
        """The flat one of the nearest node."""
        pairs = zip(self.nodes, self.coordinates(xi), strict=True)
        along = [np.searchsorted(0.5 * (line[1:] + line[:-1]), x) for line, x in pairs]
        return np.asarray(np.ravel_multi_index(along, self.shape))


def batches_of(
    space: VelocitySpace, live: Sequence[int], mirrors: Mapping[int, int], territory: Territory,
    least: int,
) -> Batches:  # fmt: skip
    """A rank's share, in at `least` so many families if they can be worth it.

    On a live axis with `mirrors`, the half that is given goes first. Mirror images and the angles
    of one speed stay together, and lie in the same lanes.
    """
    lines, radial = rules(space), len(live) - 1
    turns = _angles(space.nodes[2]) if space.polar else []
    straight = range(len(live) - space.polar)
    free = [a for a in straight if a not in mirrors]
    groups, group, lanes = [], territory.group, territory.device.lanes
    for signs in product((0, 1), repeat=len(free)):
        halves = {live[a]: up for a, up in zip(free, signs, strict=True)}
        halves |= {live[a]: 1 for a in range(len(live)) if a not in free}
        if space.quadrature == SPHERICAL:
            velocity, weight = _spherical(space, halves)
        else:
            velocity, weight = _tensor(lines[: len(lines) - space.polar], halves)
        octant = sum(up << a for a, up in zip(free, signs, strict=True))
        parts = _parts(math.ceil(len(weight) / lanes), 2 ** len(free), territory, least)
        groups += [
            (n, octant, *some) for n, some in enumerate(_split(velocity, weight, lanes, parts))
        ]

    paired = [a for a in straight if a in mirrors]
    orders = [(mirrors[a], 1 - mirrors[a]) for a in paired] + [range(len(turns) or 1)]
    members = list(product(*orders))
    each: list[Batch] = []
    fields = []
    share = sorted(groups[group.rank :: group.size], key=itemgetter(0))
    for family, (_, octant, velocity, weight) in enumerate(share):
        first = len(each)
        for place, (*ups, angle) in enumerate(members):
            own, bits, image = velocity.copy(), octant, {}
            for n, (a, up) in enumerate(zip(paired, ups, strict=True)):
                own[live[a]] *= 2 * up - 1
                bits |= up << a
                image[a] = first + members.index((*ups[:n], 1 - up, *ups[n + 1 :], angle))
            if turns:
                fields.append(_turned(own, weight, turns[angle]))
                bits |= int(turns[angle].cosine > 0.0) << radial
                image[radial] = first + members.index((*ups, len(turns) - max(angle, 1)))
            else:
                fields.append(np.vstack([own, weight, 0.0 * weight, 0.0 * weight]))
            each.append(Batch(bits, len(weight) // lanes, image, family, place))
    most = max(len(weight) for *_, weight in groups) // lanes
    nodes = CPU.zeros(len(each), most, len(lines) + 3, lanes)
    for row, own in zip(nodes, fields, strict=True):
        row[: own.shape[1] // lanes] = own.reshape(len(own), -1, lanes).swapaxes(0, 1)
    return Batches(each, nodes)


def _tensor(lines: Sequence[tuple[Array, Array]], halves: Mapping[int, int]) -> tuple[Array, Array]:
    """`velocity[d, node]` and weights. A node at zero belongs to both halves of its line."""
    chosen = []
    for d, (nodes, weights) in enumerate(lines):
        if d in halves:
            ahead = (2 * halves[d] - 1) * nodes
            own = np.argsort(ahead)[np.sort(ahead) >= 0.0]
            nodes, weights = nodes[own], weights[own] * np.where(nodes[own], 1.0, 0.5)
        chosen.append((nodes, weights))
    velocity, shares = (np.meshgrid(*each, indexing="ij") for each in zip(*chosen, strict=True))
    return np.reshape(velocity, (len(lines), -1)), np.prod(shares, axis=0).ravel()


def _spherical(space: VelocitySpace, halves: Mapping[int, int]) -> tuple[Array, Array]:
    velocity, weight = orthant(space)
    signs = list(
        product(*([2 * halves[d] - 1] if d in halves else [-1, 1] for d in range(len(velocity))))
    )
    return np.hstack([velocity * np.c_[list(each)] for each in signs]), np.tile(weight, len(signs))


def _parts(vectors: int, octants: int, territory: Territory, least: int) -> int:
    """Of one of so many `octants`. In a pipeline, each rank of a group takes some of every one."""
    ranks = territory.group.size
    wanted = min(math.ceil(least * ranks / octants), vectors // SHORTEST)
    parts = max(math.ceil(vectors / territory.device.vectors), wanted, ranks // octants)
    return min(ranks * math.ceil(parts / ranks) if territory.blocks.size > 1 else parts, vectors)


def _split(velocity: Array, weight: Array, lanes: int, parts: int) -> Iterator[tuple[Array, Array]]:
    """Into whole vectors."""
    padding = 0, -len(weight) % lanes
    if parts:
        velocity, weight = np.pad(velocity, ((0, 0), padding), "edge"), np.pad(weight, padding)
        for own in np.array_split(np.arange(len(weight) // lanes), parts):
            span = slice(own[0] * lanes, (own[-1] + 1) * lanes)
            yield velocity[:, span], weight[span]


class _Angle(NamedTuple):
    """As for a `Node` of unit speed."""

    cosine: float
    arc: float
    turning: float
    overshoot: float


def _angles(count: int) -> list[_Angle]:
    """From inward to outward, by the weighted diamond of Morel and Montry.

    See Transp. Theory Stat. Phys. 13 (1984). The first points straight at the axis, does not turn
    and has no weight. The edges lie where they make the turning of a cosine exact.
    """
    angles, arcs = angle_rule(count)
    cosines, arcs = 0.5 * (np.cos(angles) - np.cos(angles)[::-1]), 0.5 * (arcs + arcs[::-1])
    flux = np.r_[0.0, -np.cumsum(arcs * cosines)[:-1], 0.0]
    edges = np.r_[-1.0, -np.cumsum(arcs * (2 * cosines**2 - 1))[:-1] / flux[1:-1], 1.0]
    overshoot = (edges[1:] - cosines) / (cosines - edges[:-1])
    turning = (flux[1:] * overshoot + flux[:-1]) / arcs
    return [_Angle(-1.0, 0.0, 0.0, 0.0), *map(_Angle, cosines, arcs, turning, overshoot)]


def _turned(velocity: Array, weight: Array, angle: _Angle) -> Array:
    """The fields of a `Node`, from axial velocities and speeds across the axis."""
    axial, speed = velocity
    across = speed * angle.cosine, speed * math.sqrt(1.0 - angle.cosine**2)
    weight = 2.0 * angle.arc * speed * weight
    return np.array([axial, *across, weight, angle.turning * speed, angle.overshoot + 0.0 * speed])
