"""What a slow gas near equilibrium carries across a plane: mass, momentum and the energies.

Each flux is linear in the moments `m`, which depart a little from those of the `Gas`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from hpcmom.physics.moments import Freedom, Moments, State, Vector, dot, pressure_of


class Gas(NamedTuple):
    """With its two temperatures. A grid sums these shares of its mean speed, and of the cube."""

    velocity: Vector
    theta: Any
    internal: Any
    across: Any
    along: Any


def speed(theta: Any) -> Any:
    """The mass that a resting gas carries one way, over its density."""
    return np.sqrt(theta / (2 * math.pi))


def less(whole: Moments, *parts: Moments) -> Moments:
    for part in parts:
        momentum = [a - b for a, b in zip(whole.momentum, part.momentum, strict=True)]
        energies = whole.energy - part.energy, whole.internal - part.internal
        whole = Moments(whole.density - part.density, momentum, *energies)
    return whole


def scaled(share: Any, flux: Moments) -> Moments:
    momentum = [share * each for each in flux.momentum]
    return Moments(share * flux.density, momentum, share * flux.energy, share * flux.internal)


def spreading(freedom: Freedom, gas: Gas, m: Moments, normal: Vector) -> Moments:
    """The mean of what a Maxwellian carries each way. That is what upwinding penalises."""
    rate, warming = (
        gas.across * speed(gas.theta),
        0.5 * (pressure_of(freedom, m) / gas.theta - m.density),
    )
    momentum = [rate * (j + u * warming) for j, u in zip(m.momentum, gas.velocity, strict=True)]
    pressing = (2.0 * gas.along / gas.across - 1.0) * dot(momentum, normal)
    internal = rate * (m.internal + freedom.internal / 2 * gas.internal * warming)
    return Moments(
        rate * (m.density + warming),
        [j + n * pressing for j, n in zip(momentum, normal, strict=True)],
        rate * (freedom.dimensions + 1) / 2 * gas.theta * (m.density + 3.0 * warming) + internal,
        internal,
    )


def convected(freedom: Freedom, mass: Any, theta: Any) -> Moments:
    """By a flux of `mass`, with its enthalpy."""
    energies = (freedom.total / 2 + 1) * theta * mass, freedom.internal / 2 * theta * mass
    return Moments(mass, [0.0] * freedom.moving, *energies)


def whole(freedom: Freedom, gas: Gas, m: Moments, normal: Vector) -> Moments:
    """The net flux, as in the equations of Navier, Stokes and Fourier."""
    flow, pressure = convected(freedom, dot(m.momentum, normal), gas.theta), pressure_of(freedom, m)
    stress, internal = freedom.tensor(m.stress), dot(m.internal_heat, normal)
    return Moments(
        flow.density,
        [pressure * n + dot(line, normal) for line, n in zip(stress, normal, strict=True)],
        flow.energy + dot(m.heat, normal) + internal,
        flow.internal + internal,
    )


def leaving(freedom: Freedom, gas: Gas, m: Moments, normal: Vector) -> Moments:
    """Along the `normal`, by Grad's distribution (Comm. Pure Appl. Math. 2, 1949)."""
    even, net = spreading(freedom, gas, m, normal), whole(freedom, gas, m, normal)
    rate = gas.across * speed(gas.theta) / gas.theta
    mass = 0.5 * rate * dot([dot(line, normal) for line in freedom.tensor(m.stress)], normal)
    internal, creep = freedom.internal / 2 * gas.internal * mass, rate / (freedom.dimensions + 2)
    momentum = [creep * (q + n * dot(m.heat, normal)) for q, n in zip(m.heat, normal, strict=True)]
    return Moments(
        even.density + 0.5 * net.density + mass,
        [a + 0.5 * b + c for a, b, c in zip(even.momentum, net.momentum, momentum, strict=True)],
        even.energy + 0.5 * net.energy + (freedom.dimensions + 3) / 2 * gas.theta * mass + internal,
        even.internal + 0.5 * net.internal + internal,
    )


def emitted(freedom: Freedom, source: State, normal: Vector, across: Any) -> Moments:
    """Against the `normal`, by a Maxwellian whose `density` is the mass that it emits."""
    mass, velocity, theta = source
    inward = np.sqrt(0.5 * math.pi * theta) / across
    momentum = [mass * (u - n * inward) for u, n in zip(velocity, normal, strict=True)]
    energies = (freedom.total + 1) / 2 * theta * mass, freedom.internal / 2 * theta * mass
    return Moments(mass, momentum, *energies)
