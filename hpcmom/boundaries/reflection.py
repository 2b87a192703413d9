"""Specular reflection at a slanted wall, where the mirror image of a node is no node.

The values are interpolated at the images, relative to the Maxwellian beside the wall, so that this
comes back as it is. They are then tilted until they return the mass, the momentum along the wall
and the energy that arrived. Both steps keep them positive.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.boundaries.kinds import NO_HEAT_FLUX
from hpcmom.boundaries.sources import Faces, outward
from hpcmom.compiled.cholesky import solve
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import WIDTH, maximum, splat, sqrt, total, where
from hpcmom.compiled.records import record
from hpcmom.compiled.views import (
    View,
    lanes,
    numbers,
    row,
    scratch,
    scratch_integers,
    scratch_numbers,
)
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import Gaussian, gaussian_values, mixture_moments, named, named_array
from hpcmom.velocity.grid import Grid, Nodes, build_parts
from hpcmom.velocity.maxwellian import Primitive, exist, maxwellians
from hpcmom.velocity.monomials import monomials_of

_TAILS, _EMPTY = 1e-2, 1e-30
"""Shares of the Maxwellian's peak. Below the first the values are interpolated as they are, since
a ratio would magnify real tails. The second stands in for no gas."""
_ITERATIONS, _SETTLED = 25, 1e-16
"""Of Newton's method, and the square of the relative step that is its last."""

_MAXWELLIAN, _RATIO, _IMAGE = range(3)
WORK_ROWS = 3


@record
class Coordinates(NamedTuple):
    """The grid as a tensor product: dimension `d` has the first `size[d]` of `nodes[d]`.

    Those of a `polar` grid are the speed along the axis, that across it, and the angle's cosine.
    """

    nodes: Array
    size: Array
    polar: bool


def coordinates_of(grid: Grid) -> Coordinates:
    lines = grid.lines
    nodes = np.array([np.resize(each, grid.nodes.shape[1]) for each in lines])
    return Coordinates(nodes, np.array(list(map(len, lines))), bool(grid.angles))


def gliding(grid: Grid, gas: Primitive, normal: Array) -> Array:
    """The Maxwellians of unit mass that have the gas's energy, and its velocity along a wall."""
    across = (gas.velocity * normal).sum(axis=0)
    theta = gas.temperature + across**2 / grid.freedom
    found = maxwellians(grid, Primitive(np.ones(len(theta)), gas.velocity - across * normal, theta))
    unfitted, fields = ~exist(grid, found), named_array(grid, found)
    for field, value in ((fields.a, 0.0), (fields.b, 1.0), (fields.n, 0.0), (fields.mass, 1.0)):
        field[:, unfitted] = value
    return found


def resting_shear(grid: Grid, gas: Primitive, normal: Array) -> Array:
    """`[face, d]`: what the gas would have at rest, on a grid that is not alike in each direction.

    That is the quadrature's error. A mirror lets it pass, or it would stir a resting gas.
    """
    if not np.ptp(grid.nodes[: grid.moving], axis=0).any():
        return np.zeros(normal.T.shape)
    rest, low = maxwellians(grid, gas._replace(velocity=0.0 * normal)), monomials_of(grid, 3)
    moments = mixture_moments(grid, rest[:, None], np.ones(1), low, build_parts(grid, False))
    stress = np.nan_to_num(moments[:, 0, 0, low.find(2 * np.eye(len(normal), dtype=int))])
    return (stress - (stress * normal.T**2).sum(axis=1, keepdims=True)) * normal.T


@inner
def add_reflection(
    grid: Grid, nodes: Nodes, coordinates: Coordinates, faces: Faces, face: int, leaving: View,
    work: View, entering: View,
) -> None:  # fmt: skip
    """Add the face's specular share of the values `leaving` to those `entering`."""
    beside, count = named(grid, row(numbers(faces.beside), face)), grid.vectors * grid.rows
    maxwellian, ratio, image = row(work, _MAXWELLIAN), row(work, _RATIO), row(work, _IMAGE)
    gaussian_values(grid, beside, scratch(len(grid.size), grid.nodes.shape[1] // WIDTH), maxwellian)
    highest = splat(0.0)
    for n in range(count):
        highest = maximum(highest, maxwellian[n])
    peak = total(highest)
    for h in range(grid.functions):
        for n in range(count):
            ratio[h * count + n] = leaving[h * count + n] / (maxwellian[n] + _TAILS * peak)
    _interpolate(grid, nodes, coordinates, faces, face, peak, work)
    for h in range(grid.functions):
        arriving = returning = splat(0.0)
        for n in range(h * count, (h + 1) * count):
            flux = lanes(nodes.weight)[n] * outward(grid, nodes, faces, face, n)
            image[n] = where(flux < 0.0, image[n] + _EMPTY * maxwellian[n], 0.0)
            arriving += maximum(flux, 0.0) * leaving[n]
            returning -= flux * image[n]
        scale = total(arriving) / total(returning)
        for n in range(h * count, (h + 1) * count):
            ratio[n] = image[n] = scale * image[n]
    # If no tilt is found, the image that only keeps the mass has to do.
    met = _tilt(grid, nodes, faces, face, beside, leaving, image)
    faces.unmet[face] = not met or (faces.unmet[face] and faces.strength[face] == NO_HEAT_FLUX)
    for n in range(len(nodes.weight) // WIDTH):
        entering[n] += faces.specular[face] * (image[n] if met else ratio[n])


@inner
def _interpolate(
    grid: Grid, nodes: Nodes, coordinates: Coordinates, faces: Faces, face: int, peak: float,
    work: View,
) -> None:  # fmt: skip
    """Multilinearly, for the nodes that enter. Beyond the grid it takes the nearest."""
    maxwellian, ratio = numbers(row(work, _MAXWELLIAN)), numbers(row(work, _RATIO))
    image, directions = numbers(row(work, _IMAGE)), len(grid.size)
    xi, share = scratch_numbers(1, directions), scratch_numbers(1, directions)
    below, sums = scratch_integers(1, directions), scratch_numbers(1, grid.functions)
    size = WIDTH * grid.vectors * grid.rows
    for node in range(size):
        across = 0.0
        for d in range(directions):
            across += faces.normal[face, d] * nodes.speed[d, node]
        if across > 1e-9:
            continue
        for d in range(directions):
            xi[d] = nodes.speed[d, node] - 2.0 * across * faces.normal[face, d]
        if coordinates.polar:
            speed = (xi[1] ** 2 + xi[directions - 1] ** 2) ** 0.5
            xi[1], xi[directions - 1] = speed, xi[1] / speed
        for d in range(directions):
            along = row(numbers(coordinates.nodes), d)
            below[d], share[d] = _bracket(along, coordinates.size[d], xi[d])
        expected = _EMPTY / _TAILS
        for h in range(grid.functions):
            sums[h] = 0.0
        for corner in range(1 << directions):
            weight, line = 1.0, 0
            for d in range(directions - 1, -1, -1):
                up = corner >> d & 1
                weight *= share[d] if up else 1.0 - share[d]
                line = line * coordinates.size[d] + below[d] + up if d else line
            vector, lane = divmod(below[0] + (corner & 1), WIDTH)
            other = (vector * grid.rows + line) * WIDTH + lane
            expected += weight * maxwellian[other] / (maxwellian[other] + _TAILS * peak)
            for h in range(grid.functions):
                sums[h] += weight * ratio[h * size + other]
        for h in range(grid.functions):
            image[h * size + node] = sums[h] * (maxwellian[node] + _EMPTY * peak) / expected


@formula
def _bracket(nodes: View, count: int, x: float) -> tuple[int, float]:
    """The node below `x`, and the share of the one above."""
    low, high = 0, count - 1
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if nodes[middle] <= x else (low, middle)
    return low, min(max((x - nodes[low]) / (nodes[high] - nodes[low]), 0.0), 1.0)


@formula
def _invariants(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, beside: Gaussian, n: int, out: View
) -> None:
    """What a reflection keeps of vector `n`: 1, its velocity along the wall, and its energy."""
    across, last = outward(grid, nodes, faces, face, n), len(grid.size) + 1
    out[0], out[last] = 1.0, 0.0
    for d in range(len(grid.size)):
        c = (lanes(nodes.speed)[d, n] - beside.u[d]) / beside.sigma[0]
        out[1 + d] = (c - across * (faces.normal[face, d] / beside.sigma[0])) * (
            1.0 * (d < grid.moving)
        )
        out[last] += 0.5 * c * c


@inner
def _tilt(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, beside: Gaussian, leaving: View, image: View
) -> bool:
    """Multiply the `image` of `f` by a positive factor, until it returns the invariants."""
    size, count = len(grid.size) + 2, grid.vectors * grid.rows
    invariants, system = scratch(1, size), scratch(size + 1, size)
    for _ in range(_ITERATIONS):
        for k in range((size + 1) * size):
            system[k] = 0.0
        for n in range(count):
            _invariants(grid, nodes, faces, face, beside, n, invariants)
            flux = lanes(nodes.weight)[n] * outward(grid, nodes, faces, face, n)
            back = -flux * image[n]
            lacking = maximum(flux, 0.0) * leaving[n] - back
            for k in range(size):
                system[size, k] += lacking * invariants[k]
                for j in range(k + 1):
                    system[k, j] += back * invariants[k] * invariants[j]
        for k in range((size + 1) * size):
            system[k] = total(system[k])
        mass = total(system[0, 0]) / WIDTH
        if mass == 0.0:
            return True
        for d in range(len(grid.size)):  # no invariant lies along the normal
            for e in range(d + 1):
                system[1 + d, 1 + e] += mass * faces.normal[face, d] * faces.normal[face, e]
            shear = faces.shear[face, d] / beside.sigma[0]
            system[size, 1 + d] -= shear
            system[size, size - 1] += shear * beside.u[d] / beside.sigma[0]
        solve(size, system)
        moved = splat(0.0)
        for n in range(count):
            _invariants(grid, nodes, faces, face, beside, n, invariants)
            rise = splat(0.0)
            for k in range(size):
                rise += system[size, k] * invariants[k]
            flux = lanes(nodes.weight)[n] * outward(grid, nodes, faces, face, n)
            moved -= flux * image[n] * rise * rise
            root = sqrt(1.0 + rise * rise)
            image[n] *= where(rise > 0.0, root + rise, 1.0 / (root - rise))
        if abs(total(moved) / mass) < _SETTLED:
            return True
    return False
