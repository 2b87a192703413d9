"""How rarefied a case is, in the conventions of the field."""

import math

import numpy as np

from hpcmom.problem import Array, Problem

HARD_SPHERE = 16 / (5 * math.sqrt(2 * math.pi))
"""The hard-sphere mean free path over `tau sqrt(RT)`, where `tau` is viscosity over pressure."""


def conventions(knudsen: float, omega: float) -> list[tuple[str, float, str]]:
    """The name, value and definition of each number equivalent to `gas.knudsen`."""
    variable = 2 * (7 - 2 * omega) * (5 - 2 * omega) / (15 * math.sqrt(2 * math.pi))
    return [
        ("gas.knudsen", knudsen, "mu sqrt(RT) / (p L)"),
        ("gas.delta", 1 / (math.sqrt(2) * knudsen), "p L / (mu sqrt(2RT))"),
        ("viscosity-based Kn", math.sqrt(math.pi / 2) * knudsen, "mu sqrt(pi RT / 2) / (p L)"),
        ("hard-sphere Kn", HARD_SPHERE * knudsen, "16 mu / (5 rho L sqrt(2 pi RT))"),
        ("VHS Kn", variable * knudsen, "hard-sphere Kn * (7 - 2 omega)(5 - 2 omega) / 24"),
    ]


def free_paths(problem: Problem) -> tuple[float, float]:
    """The least and greatest hard-sphere mean free path in a sample of the initial gas."""
    tau, theta = _initial_gas(problem)
    paths = HARD_SPHERE * tau * np.sqrt(theta)
    return float(np.min(paths)), float(np.max(paths))


def collision_times(problem: Problem) -> tuple[float, float]:
    """The least and greatest `tau`, viscosity over pressure, in the same sample."""
    tau, _ = _initial_gas(problem)
    return float(np.min(tau)), float(np.max(tau))


def _initial_gas(problem: Problem) -> tuple[Array, Array]:
    """`tau` and `theta` in up to 201 cells along each axis."""
    cells = [np.unique(np.linspace(0, axis.cells - 1, 201).astype(int)) for axis in problem.axes]
    centres = [axis.centres()[chosen] for axis, chosen in zip(problem.axes, cells, strict=True)]
    x, y = np.meshgrid(*[*centres, np.zeros(1)][:2])
    gas = problem.solid_at(cells[1] if len(cells) == 2 else np.zeros(1), cells[0]) < 0
    gas |= not gas.any()
    density, _, _, theta = problem.initial.evaluate(x[gas], y[gas], 0.0)
    return problem.gas.knudsen * theta ** (problem.gas.omega - 1) / density, theta
