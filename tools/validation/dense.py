"""Viscosity and conductivity when an explicit step is many collision times long."""

import numpy as np

from .report import Report, against
from .runs import AUTO, DVM, Run, Settings, example, label, solve
from .waves import MODELS, transport

BOUND = 0.05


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
