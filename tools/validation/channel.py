"""A pressure-driven channel reaches its set pressures, and carries the flow that theory gives."""

from itertools import product
from math import sqrt

import numpy as np

from .plates import PUBLISHED
from .report import Report, against, within
from .runs import AUTO, DVM, Run, Settings, example, label, solve

PRESSURE_BOUND, BALANCE_BOUND, RATE_BOUND = 0.002, 1e-5, 0.02

SET = (1.1, 0.9)

LONG: Settings = {"mesh.x": [0, 5000], "initial": {"density": 1, "temperature": 1}}
"""From a uniform gas."""


def end_pressures(run: Run) -> tuple[float, float]:
    """The section's mean pressure, extrapolated to each end of a uniform mesh."""
    mean = run["pressure"].mean(axis=0)
    return 1.5 * mean[0] - 0.5 * mean[1], 1.5 * mean[-1] - 0.5 * mean[-2]


def imbalance(run: Run) -> float:
    """Outflow over inflow, less one."""
    return float(-run.flux("right")[0] / run.flux("left")[0] - 1)


def reduced_rate(run: Run) -> float:
    """The Poiseuille rate, from the pressure gradient where the pressure is 1."""
    mean = run["pressure"].mean(axis=0)
    gradient = np.interp(-1.0, -mean, np.gradient(mean, run.x))
    return float(-sqrt(2) * run.flux("right")[0] / gradient)


def study(report: Report) -> None:
    published = PUBLISHED["poiseuille", "bgk"][10]
    report.table(
        "Method", "Inlet pressure", "Outlet pressure", "Outflow / inflow - 1", "Poiseuille rate"
    )
    report.row("Set, or published", *SET, 0, published)
    for shape, method in product(({}, LONG), (DVM, AUTO)):
        run = solve(example("channel"), shape, method)
        ends = zip(end_pressures(run), SET, strict=True)
        report.row(
            label(method) + ", 5000 heights long" * bool(shape),
            *(against(found, wanted, PRESSURE_BOUND, ".4f") for found, wanted in ends),
            within(imbalance(run), BALANCE_BOUND),
            against(reduced_rate(run), published, RATE_BOUND, ".4f"),
        )
