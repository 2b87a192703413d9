"""What sweeps do not solve: a strong body force, and mirrors that lie across no axis."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcmom.physics.collisions import collision_time
from hpcmom.problem import Problem, Solid
from hpcmom.shape import Shape, area_vectors, unit

WEAK = 0.1
"""A body force is weak if it adds at most this share of the thermal speed between collisions."""
_ALIGNED = 1e-9


def strength(acceleration: Sequence[float], viscosity: float, theta: float) -> float:
    """That share, in gas of this kinematic viscosity."""
    return math.hypot(*acceleration) and math.hypot(*acceleration) * viscosity / theta**1.5


def is_slanted(shape: Shape) -> bool:
    return bool(((np.abs(unit(area_vectors(shape.corners))) > _ALIGNED).sum(axis=1) > 1).any())


def nearest_sweepable(problem: Problem) -> Problem:
    """For `transport`, with a force that is weak, and with slanted walls that are diffuse."""

    def rough(solid: Solid) -> Solid:
        slanted = solid.shape and is_slanted(solid.shape)
        return replace(solid, wall=replace(solid.wall, accommodation=1.0)) if slanted else solid

    gas, (density, theta) = problem.gas, problem.corner_gas
    viscosity = theta * collision_time(gas, density, theta)
    share = WEAK / max(strength(gas.acceleration, viscosity, theta), WEAK)
    return replace(
        problem,
        gas=replace(gas, acceleration=tuple(share * each for each in gas.acceleration)),
        method=replace(problem.method, closure="transport"),
        solids=tuple(map(rough, problem.solids)),
    )
