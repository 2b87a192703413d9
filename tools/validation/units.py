"""A case in SI units equals its non-dimensional twin, which is scaled here independently."""

from math import sqrt
from typing import Any

import numpy as np

from .report import Report, within
from .runs import AUTO, DVM, Run, Settings, label, solve, wall

BOUND, TOLERANCE = 1e-9, 1e-7
"""Marched twins agree within the bound, and steady ones within their tolerance."""

LENGTH, PRESSURE, KELVIN = 2e-6, 4e4, 350.0
"""The twin's units, which are not ones that the solver would pick."""

SPEED = sqrt(1.380649e-23 / 66.3e-27 * KELVIN)
KNUDSEN = 2.117e-5 * (KELVIN / 273) ** 0.81 * SPEED / (PRESSURE * LENGTH)
"""Argon, after Bird (1994)."""


def _tables(si: bool, steady: bool) -> dict[str, Any]:
    """A channel with a sliding wall, a warm step and a body force."""
    m, pa, k, v = (LENGTH, PRESSURE, KELVIN, SPEED) if si else (1.0, 1.0, 1.0, 1.0)
    twin = {"knudsen": KNUDSEN, "omega": 0.81, "collision": "shakhov"}
    step = {"name": "step", "x": [0.75 * m, 1.25 * m], "y": [0, 0.2 * m], "temperature": 1.1 * k}
    return {
        "gas": {**({"species": "argon"} if si else twin), "acceleration": [0.1 * v * v / m, 0]},
        "mesh": {"x": [0, 2 * m], "y": [0, 0.6 * m], "cells": [8, 6]},
        "initial": {"pressure": f"{pa} * (1.2 - 0.1 * x / {m})", "temperature": 0.9 * k},
        "boundary": {
            "left": {"type": "pressure", "pressure": 1.2 * pa, "temperature": 0.9 * k},
            "right": {"type": "inflow", "density": 1.1 * pa / v**2, "temperature": 0.9 * k},
            "bottom": wall(f"{k} * (0.9 + 0.05 * x / {m})"),
            "top": wall(0.9 * k, velocity=[0.2 * v, 0], accommodation=0.9),
        },
        "solid": [step],
        "time": {"steady": True, "tolerance": TOLERANCE} if steady else {"end": 0.3 * m / v},
    }


def twins(steady: bool, *settings: Settings) -> tuple[Run, Run]:
    return solve(_tables(True, steady), *settings), solve(_tables(False, steady), *settings)


def mismatch(si: Run, twin: Run) -> tuple[float, float]:
    """The largest differences in the fields and in the surface fluxes, in the twin's units."""
    units = {"density": PRESSURE / SPEED**2, "velocity": SPEED, "temperature": KELVIN}
    units |= {"pressure": PRESSURE, "stress": PRESSURE, "heat": PRESSURE * SPEED}
    gas = np.isfinite(twin["density"])
    fields = [(si[n] / units[n.split("_")[0]] - twin[n])[gas] for n in twin.snapshots[-1].fields]
    flux_units = PRESSURE * np.array([1 / SPEED, 1, 1, SPEED])
    fluxes = [si.flux(name) / flux_units - twin.flux(name) for name in twin.summary["boundaries"]]
    return float(np.abs(fields).max()), float(np.abs(fluxes).max())


def study(report: Report) -> None:
    report.table("Method", "Solver", "Fields", "Surface fluxes")
    for method in (DVM, AUTO):
        for steady in (False, True):
            cells = [
                within(value, TOLERANCE if steady else BOUND)
                for value in mismatch(*twins(steady, method))
            ]
            report.row(label(method), "steady" if steady else "marching", *cells)
