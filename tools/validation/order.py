"""The measured order of accuracy on smooth flows."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.interpolate import CubicSpline

from hpcmom.problem import Array

from .report import Checked, Report
from .runs import AS_GIVEN, AUTO, DVM, SPLIT, Run, Settings, example, label, solve, wall
from .thick import square, turning

BOUND, STEADY_BOUND = 1.8, 1.9

PLANE = {
    "mesh.y": [0, 1],
    "boundary.bottom": {"type": "periodic"},
    "boundary.top": {"type": "periodic"},
    "initial.density": "1 + 0.2 * sin(2 * pi * (x + y))",
    "initial.velocity": ["0.2 * cos(2 * pi * y)", "0.1 * sin(2 * pi * x)"],
    "velocity.nodes": 16,
    "time.end": 0.05,
}

_FIXED = {"velocity": {"nodes": 16, "quadrature": "half-range-hermite"}, "time.tolerance": 1e-7}
_FIXED |= AS_GIVEN

HUMPS = {
    "mesh.cells": [1],
    "initial": {"density": 1, "velocity": ["where(x < 0.5, 1, -1)"], "temperature": 1},
    "gas.knudsen": 0.5,
    "time.end": 1.0,
}
"""One periodic cell that holds two streams. Their stress, 2/3 at first, decays at `1 / knudsen`."""


def _conserved(run: Run) -> Array:
    """These are true cell averages, which velocity and temperature are not."""
    density, u, v = run["density"], run["velocity_x"], run["velocity_y"]
    return np.array([density, density * u, density * (u * u + v * v + 3 * run["temperature"]) / 2])


def _averaged(fine: Run, onto: Run) -> Array:
    """The conserved fields of `fine` in the cells of `onto`, from a spline of their integral."""
    values = _conserved(fine)
    for axis, (old, new) in enumerate(zip(fine.edges, onto.edges, strict=True)):
        values = values.swapaxes(-1 - axis, -1)
        integral = np.insert(np.cumsum(values * np.diff(old), axis=-1), 0, 0.0, axis=-1)
        values = np.diff(CubicSpline(old, integral, axis=-1)(new)) / np.diff(new)
        values = values.swapaxes(-1 - axis, -1)
    return values


def differences(
    cells: Sequence[int], *settings: Settings, axes: int = 1, graded: bool = False
) -> Array:
    """The mean difference between each mesh's solution and the next's, at a fixed `cfl`."""

    def mesh(n: int) -> Settings:
        if graded:
            return {"mesh": {"x": [0, 0.3, 1], "spacing": [1.6 / n, 0.4 / n, 1.6 / n]}}
        return {"mesh.cells": [n] * axes}

    runs = [solve(example("smooth"), *settings, mesh(n)) for n in cells]
    return np.array([abs(_conserved(a) - _averaged(b, a)).mean() for a, b in pairwise(runs)])


def relaxation_errors(steps: Sequence[int], *settings: Settings) -> Array:
    """The error in the stress of `HUMPS`, for each number of steps."""
    grid = {"velocity": {"range": [-10, 10], "nodes": [48, 1]}}
    runs = [solve(example("smooth"), HUMPS, grid, *settings, {"time.cfl": 10 / n}) for n in steps]
    return np.array([abs(run["stress_xx"][0] - 2 / 3 * np.exp(-2.0)) for run in runs])


def _between_wavy_walls(cells: Sequence[int]) -> Array:
    """Steady, with walls whose temperature and speed vary along them."""
    top = wall("1 + 0.2 * sin(2 * pi * x)", velocity=["0.2 + 0.1 * cos(2 * pi * x)", 0])
    case = square(1, 0.002, left="periodic", right="periodic", top=top)
    runs = [solve(case, _FIXED, {"mesh.cells": [n, n]}) for n in cells]
    return np.array([abs(_conserved(a) - _averaged(b, a)).mean() for a, b in pairwise(runs)])


def _in_a_drum(cells: Sequence[int]) -> Array:
    """Steady, at Mach 1. The gas turns with the wall, so it has no Knudsen layer."""
    runs = (turning(n, 1.2, 0.01, _FIXED) for n in cells)
    return np.array([np.nanmean(abs(run["temperature"] - 1)) for run in runs])


STEADY = {"Wavy walls": _between_wavy_walls, "Turning drum, cut": _in_a_drum}


def orders(errors: Array) -> Array:
    return np.log2(errors[:-1] / errors[1:])


def study(report: Report) -> None:
    line, steps = (32, 64, 128, 256), (20, 40, 80)
    flows: dict[str, tuple[Settings, bool]] = {
        "Uniform mesh": ({}, True),
        "Mesh stretched by 4": ({"mesh.stretch": 4}, True),
        "ES-BGK and a body force": ({"gas.collision": "es-bgk", "gas.acceleration": [1, 0]}, True),
        "`knudsen = 1e-6`": ({"gas.knudsen": 1e-6}, True),
        "`order = 1`": ({"method.order": 1}, False),
    }
    report.table("Flow", "Method", "Refined", "Errors", "Order", "At least")

    def row(name: str, method: Settings, refined: str, errors: Array, bounded: bool) -> None:
        order, bound = orders(errors)[-1], STEADY_BOUND if method == AUTO else BOUND
        cell = Checked(f"{order:.2f}", order >= bound or not bounded)
        shown = ", ".join(f"{error:.1e}" for error in errors)
        report.row(name, label(method), refined, shown, cell, bound if bounded else "")

    for name, flow in STEADY.items():
        row(f"{name}, steady", AUTO, "12² to 96² cells", flow((12, 24, 48, 96)), True)
    methods = (SPLIT, DVM)
    for name, (settings, bounded) in flows.items():
        for method in methods:
            row(name, method, "32 to 256 cells", differences(line, method, settings), bounded)
    for method in methods:
        errors = differences(line, method, graded=True)
        row("Mesh graded by 4", method, "spacing halved thrice", errors, True)
    for method in methods:
        errors = differences((8, 16, 32, 64), method, PLANE, {"mesh.stretch": [2, 1]}, axes=2)
        row("2D, stretched by 2 along x", method, "8² to 64² cells", errors, True)
    for method in methods:
        row("Relaxation alone", method, "20 to 80 steps", relaxation_errors(steps, method), True)
