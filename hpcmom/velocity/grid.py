"""The tensor grid of velocity nodes, its parts, and how one cell's nodal values are laid out.

Direction 0 lies along the lanes, padded to whole `Lanes` with nodes of zero weight. Each
combination of nodes of the other directions is a *row*, and a cell's values are ordered
`[function, vector, row, lane]`. There are at least two directions: one that has no nodes gets a
single one, at zero, of weight one. So 1D and planar flows share their compiled code.
"""

import functools
import math
from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.views import aligned, padded
from hpcmom.problem import Array, VelocitySpace
from hpcmom.velocity.quadrature import rules


class Grid(NamedTuple):
    """Direction `d` has `size[d]` of `nodes[d]`, the first `negative[d]` below zero.

    They are `spacing[d]` apart on average, and `node_of[row, d]` is the one that a row lies on.
    The first `directions` have nodes. Function `h` is `f` weighted by the squared speed of
    `carried[h]` degrees of freedom that have none; with those the gas has `freedom` in all.
    """

    nodes: Array
    weights: Array
    size: tuple[int, ...]
    negative: tuple[int, ...]
    spacing: tuple[float, ...]
    node_of: Array
    directions: int
    carried: Array
    functions: int
    freedom: int
    vectors: int
    rows: int

    @property
    def values(self) -> int:
        """How many numbers a cell's nodal values take."""
        return self.functions * self.vectors * self.rows * WIDTH

    def along(self, d: int) -> tuple[Array, Array]:
        """The nodes and weights of one direction, without padding."""
        return self.nodes[d, : self.size[d]], self.weights[d, : self.size[d]]

    def speed(self, d: int) -> Array:
        """One component of the velocity, shaped to broadcast against unpacked values."""
        return self.along(d)[0].reshape(-1, *[1] * d)


class Parts(NamedTuple):
    """Boxes of nodes: part `n` has those from `span[n, d, 0]` up to `span[n, d, 1]`.

    It crosses the first `crossed[n]` of `rows[n]`.
    """

    span: Array
    rows: Array
    crossed: Array


class Nodes(NamedTuple):
    """For each of a cell's nodal values: `speed[d]`, `weight`, and the `mirror[d]` node's index.

    `conserved` turns the values into mass, momenta and energy.
    """

    speed: Array
    weight: Array
    mirror: Array
    conserved: Array


def build_grid(space: VelocitySpace) -> Grid:
    given = rules(space)
    every = given + [(np.zeros(1), np.ones(1))] * (len(given) == 1)
    size = tuple(len(nodes) for nodes, _ in every)
    length = padded(max(size))
    node_of = np.indices((1, *size[1:])[::-1]).reshape(len(size), -1)[::-1].T
    return Grid(
        aligned(np.array([np.pad(x, (0, length - len(x)), mode="edge") for x, _ in every])),
        aligned(np.array([np.pad(w, (0, length - len(w))) for _, w in every])),
        size,
        tuple(int((nodes < 0.0).sum()) for nodes, _ in every),
        tuple(float(weights.mean()) for _, weights in every),
        np.ascontiguousarray(node_of),
        len(given),
        np.array(space.carried),
        space.functions,
        len(given) + sum(space.carried),
        padded(size[0]) // WIDTH,
        math.prod(size[1:]),
    )


def build_parts(grid: Grid, split: bool) -> Parts:
    """The whole grid, or its half-lines, quadrants or octants.

    Bit `d` of a part's number is set where `xi_d >= 0`.
    """
    choices = [
        [(0, negative), (negative, size)] if split and d < grid.directions else [(0, size)]
        for d, (negative, size) in enumerate(zip(grid.negative, grid.size, strict=True))
    ]
    return boxes(grid, np.array([spans[::-1] for spans in product(*choices[::-1])]))


def boxes(grid: Grid, span: Array) -> Parts:
    """The `Parts` that have these spans."""
    node, (low, high) = grid.node_of[:, 1:], span[:, None, 1:].transpose(3, 0, 1, 2)
    crossing = ((low <= node) & (node < high)).all(axis=2)
    return Parts(span, np.argsort(~crossing, axis=1, kind="stable"), crossing.sum(axis=1))


def inside(span: Array) -> Any:
    """The index of a part's nodes in `values[..., z, y, x]`."""
    return (..., *(slice(*ends) for ends in span[::-1]))


def leaving_speed(speed: Array, side: int) -> Array:
    """The kinetic upwind flux through a side is `f` times this, given the speed along its axis."""
    return np.maximum(speed if side % 2 else -speed, 0.0)


def outer(factors: Sequence[Array]) -> Array:
    """The product of `factors[d][..., node]`, as `[..., z, y, x]`."""
    count = len(factors)
    shaped = (
        f.reshape(*f.shape[:-1], *[1] * (count - 1 - d), f.shape[-1], *[1] * d)
        for d, f in enumerate(factors)
    )
    return functools.reduce(np.multiply, shaped)


def contract(values: Array, tables: Sequence[Array]) -> Array:
    """From `values[..., z, y, x]` to `[..., r, q, p]`, by each direction's `table[p, node]`."""
    for table in tables:
        summed = values.reshape(-1, values.shape[-1]) @ table.T
        values = np.moveaxis(summed.reshape(*values.shape[:-1], len(table)), -1, -len(tables))
    return values


def pack(grid: Grid, values: Array) -> Array:
    """From `[..., function, z, y, x]` to the stored order."""
    front = values.shape[: -1 - len(grid.size)]
    whole = np.broadcast_to(values, (*front, grid.functions, *grid.size[::-1]))
    wide = whole[..., np.arange(grid.vectors * WIDTH).clip(max=grid.size[0] - 1)]
    split = wide.reshape(*front, grid.functions, grid.rows, grid.vectors, WIDTH)
    return split.swapaxes(-2, -3).reshape(*front, grid.values)


def unpack(grid: Grid, stored: Array) -> Array:
    """The inverse of `pack`."""
    front = (*stored.shape[:-1], grid.functions)
    split = stored.reshape(*front, grid.vectors, grid.rows, WIDTH).swapaxes(-2, -3)
    return split.reshape(*front, *grid.size[:0:-1], grid.vectors * WIDTH)[..., : grid.size[0]]


def build_nodes(grid: Grid) -> Nodes:
    every, ones = range(len(grid.size)), np.ones((grid.functions, *grid.size[::-1]))
    index = unpack(grid, np.arange(grid.values))
    speed = np.array([pack(grid, ones * grid.speed(d)) for d in every])
    weight = np.zeros(grid.values)
    weight[index] = outer([grid.along(d)[1] for d in every])
    first = np.arange(grid.values) < grid.values // grid.functions
    energy = 0.5 * np.where(first, (speed**2).sum(axis=0), 1.0)
    conserved = weight * np.array([first, *(first * speed), energy])
    mirror = np.array([pack(grid, np.flip(index, -1 - d)) for d in every])
    return Nodes(aligned(speed), aligned(weight), mirror, aligned(conserved))
