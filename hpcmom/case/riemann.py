"""The states between the waves of Euler's Riemann problem, for many problems at once."""

import numpy as np

from hpcmom.problem import Array


def star_states(left: Array, right: Array, gamma: float) -> tuple[Array, Array]:
    """The gas on either side of the contact. All arguments and results are (density, u, theta).

    Solves `u_right - u_left + f_left(p) + f_right(p) = 0` for the pressure by bisection of its
    logarithm, where `f` is the change of velocity across a shock or a rarefaction. Streams that
    part into a vacuum end at a negligible pressure.
    """
    sides = np.stack([left, right], axis=1)
    density, u, theta = sides
    own = np.log(density) + np.log(theta)
    mu = (gamma - 1) / (gamma + 1)

    def wave(log_pressure: Array) -> tuple[Array, Array]:
        ratio = np.exp(np.clip(log_pressure - own, -200, 200))
        shock = (ratio - 1) * np.sqrt((1 - mu) * theta / (ratio + mu))
        fan = 2 * np.sqrt(gamma * theta) / (gamma - 1) * (ratio ** ((gamma - 1) / (2 * gamma)) - 1)
        return ratio, np.where(ratio > 1, shock, fan)

    low, high = own.min(axis=0) - 60, own.max(axis=0) + 60
    for _ in range(50):
        middle = (low + high) / 2
        above = wave(middle)[1].sum(axis=0) + u[1] - u[0] > 0
        low, high = np.where(above, low, middle), np.where(above, middle, high)
    ratio, change = wave(low)
    compression = np.where(ratio > 1, (ratio + mu) / (mu * ratio + 1), ratio ** (1 / gamma))
    star = np.array([density * compression, u + change * [[-1], [1]], theta * ratio / compression])
    return star[:, 0], star[:, 1]
