"""Cells many mean free paths wide: decaying waves under explicit steps, and a steady flow."""

from typing import Any

import numpy as np

from hpcmom.case import problem_of

from .report import Report, against
from .runs import AUTO, DVM, Run, Settings, example, label, solve, wall
from .waves import MODELS, transport

BOUND, POISEUILLE_BOUND = 0.05, 0.01

POISEUILLE: dict[str, Any] = {
    "gas": {"species": "argon", "acceleration": [0, 100]},
    "mesh": {"x": [0, 1e-3], "cells": [50]},
    "initial": {"pressure": 1e5, "temperature": 300},
    "boundary": {"left": wall(300), "right": wall(300)},
    "time": {"steady": True},
}
"""Argon at 1 bar in a gap of 1 mm."""


def parabola_share(run: Run) -> float:
    """The flow rate of `POISEUILLE` over that of Navier and Stokes."""
    problem = problem_of(run.case)  # its unit of length is the gap
    diffusion = problem.gas.knudsen / problem.time_unit
    return float(
        run.mean(run["velocity_y"]) * 12 * diffusion / POISEUILLE["gas"]["acceleration"][1]
    )


def settings(model: str, prandtl: float, knudsen: float, cells: int) -> Settings:
    gas = {"gas.collision": model} | ({} if model == "bgk" else {"gas.prandtl": prandtl})
    times = {"time.end": 0.5, "output.interval": 0.05}
    return {**gas, **times, "gas.knudsen": knudsen, "mesh.cells": [cells]}


def step_ratio(run: Run) -> float:
    """The step over the collision time."""
    assert run.case.gas.knudsen is not None
    return float(np.round(run.summary["time"] / run.summary["steps"] / run.case.gas.knudsen, 1))


def study(report: Report) -> None:
    header = "Model", "Method", "Cells", "Step / tau", "Viscosity / set", "Prandtl number"
    report.table(*header)
    for model, prandtl in MODELS[:3]:
        for method in (DVM, AUTO):
            for knudsen, cells in ((1e-4, 128), (2e-5, 256)):
                run = solve(example("diffusion"), settings(model, prandtl, knudsen, cells), method)
                viscosity, found = transport(run)
                checked = against(viscosity, 1, BOUND, ".4f"), against(found, prandtl, BOUND, ".4f")
                report.row(model, label(method), cells, step_ratio(run), *checked)
    report.table("Method", "Iterations", "Flow rate / exact")
    for method in (DVM, AUTO):
        run = solve(POISEUILLE, method)
        rate = against(parabola_share(run), 1, POISEUILLE_BOUND, ".4f")
        report.row(label(method), run.summary["steps"], rate)
