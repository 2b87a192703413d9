"""An opening at a set pressure and temperature, whose source moves with the gas beside it."""

import numpy as np

from hpcmom.boundaries.sources import Faces, Linearised, outward, squared_speed
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import splat, total, where
from hpcmom.compiled.views import View, lanes, numbers, row
from hpcmom.problem import Array, capacity_ratio
from hpcmom.velocity.gaussian import named
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.maxwellian import Primitive

_STRONGEST = 2.0


def follow(grid: Grid, source: Primitive, normal: Array, velocity: Array) -> Array:
    """Give the `source` the gas's normal velocity, up to the speed of sound, where flow chokes.

    Vectors are `[d, face]`. Returns the faces at which the gas is faster.
    """
    sound = np.sqrt(source.temperature * capacity_ratio(grid.freedom))
    speed = (normal * velocity).sum(axis=0)
    source.velocity[:] += normal * (
        speed.clip(-sound, sound) - (normal * source.velocity).sum(axis=0)
    )
    return abs(speed) > sound


@inner
def strength(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, leaving: View, source: View
) -> float:
    """How much of the source makes up, with the molecules that leave, the source's pressure."""
    u = named(grid, row(numbers(faces.sources), face)).u
    needed = supplied = splat(0.0)
    for n in range(grid.kinetic * grid.vectors * grid.rows):
        energy = lanes(nodes.weight)[n] * squared_speed(grid, nodes, u, n)
        leaves = outward(grid, nodes, faces, face, n) > 0.0
        needed += energy * (source[n] - where(leaves, leaving[n], 0.0))
        supplied += energy * where(leaves, 0.0, source[n])
    # Gas that leaves too fast, or at too high a pressure, cannot be held to the set one.
    wanted = total(needed) / total(supplied)
    faces.unmet[face] = not 0.0 <= wanted <= _STRONGEST
    return float(min(max(wanted, 0.0), _STRONGEST))


def derivative(faces: Linearised) -> Array:
    """That of the flux sent in: the source speeds up with the gas, and weakens as it is pressed."""
    faster, theta = faces.supplied(faces.across), faces.source.sigma[0] ** 2
    pressure = (faces.heat - faces.internal) * 2 / faces.grid.dimensions
    du, dp = faces.drift, pressure / faces.source.mass[0][:, None]
    change = faster[:, :, None] * du[:, None] - faces.supplied(1.0)[:, :, None] * dp[:, None]
    return change / theta[:, None, None]
