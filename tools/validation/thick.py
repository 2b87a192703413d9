"""Steady flows in cells that are tens to thousands of free paths wide, against exact solutions."""

from collections.abc import Callable
from functools import partial
from math import exp, log, pi
from typing import Any

import numpy as np

from .report import Report, against
from .runs import AS_GIVEN, Run, Settings, solve, wall

BOUND = 0.03
_REST = {"initial": {"density": 1, "temperature": 1}, "time": {"steady": True}}
_SIDES = "left", "right", "bottom", "top"


def _line(cells: int, left: Any, right: Any, **gas: Any) -> dict[str, Any]:
    mesh = {"x": [0, 1], "cells": [cells]}
    return _REST | {"gas": gas, "mesh": mesh, "boundary": {"left": left, "right": right}}


def square(cells: int, knudsen: float, half: float = 0.5, **sides: Any) -> dict[str, Any]:
    return _REST | {
        "gas": {"knudsen": knudsen, "omega": 1, "collision": "bgk"},
        "mesh": {"x": [-half, half], "y": [-half, half], "cells": [cells, cells]},
        "boundary": {side: wall() for side in _SIDES} | sides,
    }


def plates(*settings: Settings) -> tuple[float, float]:
    """Each of these gives a result and its exact value. The conductivity is `2.5 knudsen T`."""
    case = _line(10, wall(1.4), wall(0.7), knudsen=1e-5, omega=1, collision="bgk")
    return solve(case, *settings).flux("right")[-1], 2.5e-5 * (1.4**2 - 0.7**2) / 2


def column(*settings: Settings) -> tuple[float, float]:
    run = solve(_line(20, wall(), wall(), knudsen=1e-5, acceleration=[-1, 0]), *settings)
    return run.flux("right")[1], 1 / (exp(1) - 1)


def channel(*settings: Settings, fall: float = 1e-6) -> tuple[float, float]:
    ends = {"type": "pressure", "temperature": 1}
    case = square(10, 1e-4, left=ends | {"pressure": 1 + fall}, right=ends | {"pressure": 1})
    run = solve(case, {"mesh.x": [0, 10], "mesh.cells": [20, 10]}, *settings)
    return run.flux("right")[0], fall / (12 * 1e-4 * 10)


def _circle(name: str, radius: float, spin: float = 0.0, **more: Any) -> dict[str, Any]:
    turning = {"velocity": [f"-{spin} * y", f"{spin} * x"]} if spin else {}
    placed = {"name": name, "shape": "circle", "centre": [0, 0], "radius": radius}
    return placed | {"temperature": 1, **turning, **more}


def cylinders(cells: int, knudsen: float, *settings: Settings) -> Run:
    """Their radii are 1 and 2, and the inner one turns."""
    solids = [_circle("inner", 1, 1e-3), _circle("outer", 2, invert=True)]
    return solve(square(cells, knudsen, 2.1), {"solid": solids}, *settings)


def torque(*settings: Settings) -> tuple[float, float]:
    return cylinders(24, 7e-4, *settings).summary["boundaries"]["outer"]["torque"][
        2
    ], 4 * pi * 7e-4 * 1e-3 * 4 / 3


def turning(cells: int, spin: float, knudsen: float, *settings: Settings) -> Run:
    solids = [_circle("drum", 1, spin, invert=True)]
    return solve(square(cells, knudsen, 1.04), {"solid": solids}, *settings)


def drum(*settings: Settings, cells: int = 20, spin: float = 0.12) -> tuple[float, float]:
    """The gas's angular velocity that is furthest from the drum's, at a Reynolds number of 1000."""
    run = turning(cells, spin, spin / 1000, *settings)
    inside = abs(run.x) < 0.85
    found = run["velocity_y"][cells // 2, inside] / run.x[inside]
    return found[abs(found - spin).argmax()], spin


def heated(*settings: Settings, knudsen: float = 1e-4) -> tuple[float, float]:
    """The heat that reaches the floor of a square from its lid, by Fourier's series."""
    run = solve(square(16, knudsen, top=wall(1.01)), *settings)
    odd = np.arange(1, 20, 2)
    rise = (1.01**2 - 1) / 2
    return run.flux("bottom")[-1], 2.5 * knudsen * rise * (8 / (pi * odd * np.sinh(pi * odd))).sum()


def stirred(knudsen: float = 1e-4, *settings: Settings) -> Run:
    return solve(square(24, knudsen, top=wall(velocity=[1e-6, 0])), *settings)


def creeping(*settings: Settings) -> tuple[float, float]:
    """The least velocity below the middle of a cavity's lid, in Stokes flow."""
    return stirred(1e-4, *settings)["velocity_x"][:, 11:13].mean(axis=1).min() / 1e-6, -0.2077


FLOWS: dict[str, Callable[..., tuple[float, float]]] = {
    "Heat flux between plates at 1.4 and 0.7, Kn 1e-5, 10 cells": plates,
    "Pressure on the roof of a column under gravity, Kn 1e-5, 20 cells": column,
    "Mass flux of a channel, Kn 1e-4, 20 x 10 cells": channel,
    "Torque between cylinders, Kn 7e-4, 24² cells": torque,
    "Spin of the gas in a drum, Mach 0.1, Re 1000, 20² cells": drum,
    "Heat flux to the floor of a square with a warm lid, Kn 1e-4, 16² cells": heated,
    "Least velocity in a creeping cavity, Kn 1e-4, 24² cells": creeping,
}


def corners(*settings: Settings) -> tuple[float, float]:
    """What the drag on a creeping lid gains from Kn 1e-3 to 1e-4, by Taylor's flow in a corner."""
    rare, dense = (-stirred(kn, *settings).flux("top")[1] / (1e-6 * kn) for kn in (1e-3, 1e-4))
    return dense - rare, 2 * pi / (pi**2 / 4 - 1) * log(10)


def study(report: Report) -> None:
    report.table("Quantity", "Exact", "Default", "`mesh.refine = 0`")
    for name, flow in FLOWS.items():
        (found, exact), (given, _) = flow(), flow(AS_GIVEN)
        report.row(name, f"{exact:.4g}", *(against(v, exact, BOUND, ".4g") for v in (found, given)))
    others: dict[str, Callable[..., tuple[float, float]]] = {
        "Spin of the gas in a drum, Mach 1, Re 1000, 20² cells": partial(drum, spin=1.2),
        "Growth of a creeping lid's drag from Kn 1e-3 to 1e-4, 24² cells": corners,
    }
    for name, flow in others.items():
        (found, exact), (given, _) = flow(), flow(AS_GIVEN)
        report.row(name, f"{exact:.4g}", against(found, exact, BOUND, ".4g"), f"{given:.4g}")
