"""The exact solution of the Euler equations' Riemann problem, when no vacuum forms.

A state is `(density, velocity, temperature)`.
"""

from math import sqrt

import numpy as np
from scipy.optimize import brentq

from hpcmom.problem import Array

State = tuple[float, float, float]


def _slowing(state: State, pressure: float, gamma: float) -> float:
    """How much a leftward wave that brings `state` to `pressure` lowers its velocity."""
    density, _, temperature = state
    ratio = pressure / (density * temperature)
    if ratio > 1:
        return (ratio - 1) * sqrt(2 * temperature / ((gamma + 1) * ratio + gamma - 1))
    return 2 * sqrt(gamma * temperature) / (gamma - 1) * (ratio ** (0.5 - 0.5 / gamma) - 1)


def _left_wave(state: State, pressure: float, speeds: Array, gamma: float) -> Array:
    """The states at `x / t = speeds`, on the left of the contact."""
    density, velocity, temperature = state
    ratio, sound = pressure / (density * temperature), sqrt(gamma * temperature)
    if ratio > 1:
        front = velocity - sqrt(temperature * ((gamma + 1) * ratio + gamma - 1) / 2)
        after = velocity - _slowing(state, pressure, gamma)
        dense = density * (velocity - front) / (after - front)
        return np.where(speeds[:, None] < front, state, (dense, after, pressure / dense)).T
    # In the fan, u + 2 c / (gamma - 1) is constant and u - c = x / t.
    local = (2 * sound + (gamma - 1) * (velocity - speeds)) / (gamma + 1)
    share = np.clip(local / sound, ratio ** (0.5 - 0.5 / gamma), 1.0)
    gained = 2 * sound * (1 - share) / (gamma - 1)
    return np.array(
        [density * share ** (2 / (gamma - 1)), velocity + gained, temperature * share**2]
    )


def riemann(left: State, right: State, speeds: Array, gamma: float = 5 / 3) -> Array:
    """Density, velocity and temperature at `x / t = speeds`."""
    mirrored = (right[0], -right[1], right[2])

    def gap(pressure: float) -> float:
        slowed = _slowing(left, pressure, gamma) + _slowing(mirrored, pressure, gamma)
        return slowed - left[1] + right[1]

    pressure = brentq(gap, 0.0, 1e9, xtol=1e-14)
    contact = left[1] - _slowing(left, pressure, gamma)
    beyond = _left_wave(mirrored, pressure, -speeds, gamma) * [[1], [-1], [1]]
    return np.where(speeds < contact, _left_wave(left, pressure, speeds, gamma), beyond)
