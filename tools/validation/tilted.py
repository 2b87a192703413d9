"""Poiseuille flow in a channel that runs at an angle across the mesh, against an aligned one."""

from math import cos, radians, sin, sqrt
from typing import Any

import numpy as np

from .report import Report, against
from .runs import Run, Settings, solve, wall

FORCE, PLATE, CELLS, BOUND = 1e-3, 0.25, 16, 0.02
_COMMON: dict[str, Any] = {
    "initial": {"density": 1, "temperature": 1},
    "time": {"steady": True, "tolerance": 1e-5},
}


def channel(degrees: float, cells: int, **walls: Any) -> dict[str, Any]:
    """One period of a stack of plates that lie 1 apart, with so many `cells` across the gap."""
    along = np.array([cos(radians(degrees)), sin(radians(degrees))])
    across, period = np.array([-along[1], along[0]]), 1 + PLATE
    size = period / along[::-1]
    corners = np.array([(-9, 0), (9, 0), (9, PLATE), (-9, PLATE)])
    plates = [(corners + np.array([0, n * period - 0.1])) @ [along, across] for n in (-1, 0, 1)]
    return _COMMON | {
        "gas": {"delta": 1, "acceleration": FORCE * along},
        "mesh": {"x": [0, size[0]], "y": [0, size[1]], "cells": np.rint(cells * size)},
        "boundary": dict.fromkeys(("left", "right", "bottom", "top"), "periodic"),
        "solid": [
            {"name": f"plate {n}", "shape": "polygon", "points": points, "temperature": 1, **walls}
            for n, points in enumerate(plates)
        ],
    }


def rate(degrees: float, delta: float, cells: int, *settings: Settings) -> tuple[float, Run]:
    """`sqrt(2) mean(rho u) / a` along the channel."""
    aligned = _COMMON | {
        "gas": {"acceleration": [0, FORCE]},
        "mesh": {"x": [0, 1], "cells": [4 * cells], "stretch": 5},
        "method": {"accuracy": 1e-3},
        "boundary": {"left": wall(), "right": wall()},
    }
    run = solve(channel(degrees, cells) if degrees else aligned, {"gas.delta": delta}, *settings)
    mass, *momenta, _ = run.totals[-1]
    return sqrt(2) * float(np.hypot(*momenta)) / mass / FORCE, run


def study(report: Report) -> None:
    report.table("delta", "Aligned", "Degrees", "Tilted", "Method", "Seconds")
    for delta in (1, 10):
        aligned = rate(0, delta, CELLS)[0]
        for degrees in (20, 45):
            found, run = rate(degrees, delta, CELLS)
            report.row(
                delta,
                f"{aligned:.4f}",
                degrees,
                against(found, aligned, BOUND, ".4f"),
                run.grid,
                f"{run.seconds:.0f}",
            )
