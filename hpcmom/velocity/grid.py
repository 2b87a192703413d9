"""The tensor grid of velocity nodes, and how one cell's nodal values are laid out.

A cell holds `h1`, and `h2` unless the gas is one-dimensional. The x direction is padded to whole
`Lanes` with nodes of zero weight, and a cell's values are ordered
`[function, x vector, y node, lane]`. A direction without nodes has one, at zero, of weight one.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.views import aligned
from hpcmom.problem import Array, VelocitySpace
from hpcmom.velocity.quadrature import rule


class Direction(NamedTuple):
    """`size` nodes, of which the first `negative` lie below zero, `spacing` apart on average."""

    nodes: Array
    weights: Array
    size: int
    negative: int
    spacing: float


class Grid(NamedTuple):
    """`hidden` velocity components have no nodes; `h2` is their summed square times `f`."""

    x: Direction
    y: Direction
    directions: int
    hidden: int
    functions: int
    vectors: int


class Nodes(NamedTuple):
    """Per nodal value of a cell: `speed[axis]`, `weight`, and the `mirror[axis]` node's index.

    Each run of `height` vectors shares its x speeds and goes through the y nodes.
    """

    speed: Array
    weight: Array
    mirror: Array
    functions: int
    height: int


def build_grid(space: VelocitySpace) -> Grid:
    rules = [
        rule(space.quadrature, low, high, count)
        for (low, high), count in zip(space.ranges, space.nodes, strict=True)
    ]
    hidden = space.dimensions - len(rules)
    x, y = (_direction(*pair) for pair in [*rules, (np.zeros(1), np.ones(1))][:2])
    return Grid(x, y, len(rules), hidden, space.functions, len(x.nodes) // WIDTH)


def _direction(nodes: Array, weights: Array) -> Direction:
    padding = (0, -len(nodes) % WIDTH)
    padded = aligned(np.pad(nodes, padding, mode="edge")), aligned(np.pad(weights, padding))
    return Direction(*padded, len(nodes), int((nodes < 0.0).sum()), float(weights.mean()))


def values_per_cell(grid: Grid) -> int:
    return grid.functions * grid.vectors * grid.y.size * WIDTH


def pack(grid: Grid, values: Array) -> Array:
    """From `[..., function, y node, x node]` to the stored order."""
    shape = (*values.shape[:-3], grid.functions, grid.y.size, grid.x.size)
    padded = np.broadcast_to(values, shape)[
        ..., np.arange(len(grid.x.nodes)).clip(max=shape[-1] - 1)
    ]
    split = padded.reshape(*shape[:-1], grid.vectors, WIDTH)
    return split.swapaxes(-2, -3).reshape(*shape[:-3], values_per_cell(grid))


def unpack(grid: Grid, stored: Array) -> Array:
    """The inverse of `pack`."""
    front = (*stored.shape[:-1], grid.functions)
    split = stored.reshape(*front, grid.vectors, grid.y.size, WIDTH).swapaxes(-2, -3)
    return split.reshape(*front, grid.y.size, grid.vectors * WIDTH)[..., : grid.x.size]


def build_nodes(grid: Grid) -> Nodes:
    x, y = grid.x, grid.y
    speed = [pack(grid, x.nodes[None, None, : x.size]), pack(grid, y.nodes[None, : y.size, None])]
    weight = np.einsum("vl,j->vjl", x.weights.reshape(-1, WIDTH), y.weights[: y.size]).ravel()
    index = unpack(grid, np.arange(values_per_cell(grid)))
    mirror = np.array([pack(grid, index[:, :, ::-1]), pack(grid, index[:, ::-1])])
    weight = aligned(np.tile(weight, grid.functions))
    return Nodes(aligned(np.array(speed)), weight, mirror, grid.functions, y.size)
