"""Sweeps solve every steady flow but that under a strong body force."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hpcmom.physics.collisions import collision_time
from hpcmom.problem import Problem

WEAK = 0.1
"""A body force is weak if it adds at most this share of the thermal speed between collisions."""


def strength(acceleration: Sequence[float], viscosity: float, theta: float) -> float:
    """That share, in gas of this kinematic viscosity."""
    return math.hypot(*acceleration) and math.hypot(*acceleration) * viscosity / theta**1.5


def nearest_sweepable(problem: Problem) -> Problem:
    """For `transport`, with a force that is weak."""
    gas, (density, theta) = problem.gas, problem.corner_gas
    viscosity = theta * collision_time(gas, density, theta)
    share = WEAK / max(strength(gas.acceleration, viscosity, theta), WEAK)
    return replace(
        problem,
        gas=replace(gas, acceleration=tuple(share * each for each in gas.acceleration)),
        method=replace(problem.method, closure="transport"),
    )
