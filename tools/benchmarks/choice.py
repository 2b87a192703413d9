"""Error against time and against memory, for each closure and the discrete velocity method."""

import numpy as np
from validation.report import Report
from validation.runs import DVM, Settings, moments

from benchmarks.common import marching, step_cost
from hpcmom import NumericalError
from hpcmom.problem import Array

_CASE = {"mesh.cells": [32, 32], "velocity.range": [-5.5, 5.5], "method.order": 2}
_CLOSURES = ("weighted-l2", "entropy", "grad", "l2", "dg")


def measure(settings: Settings) -> tuple[Array, float, int]:
    """The final velocity, microseconds per cell-step, and bytes of state per cell."""
    solver = marching("bubble", {**_CASE, **settings})
    cost = step_cost(solver, round(0.2 / solver.problem.time_step))
    return solver.fields()["velocity_x"], cost, 8 * sum(solver.layout().values())


def study(report: Report) -> None:
    series = {
        c: {m: {**moments(m, c), "velocity.nodes": 20} for m in (3, 5, 7, 9)} for c in _CLOSURES
    }
    series["split-l2"] = {m: {**moments(m, "split-l2"), "velocity.nodes": 20} for m in (3, 4, 5, 6)}
    series["dvm"] = {n: {**DVM, "velocity.nodes": n} for n in (10, 12, 16, 20)}
    rows = []
    with report.figure("choice", "Error against time and memory", 2, 2) as axes:
        for knudsen, pair in zip((0.1, 0.01), np.reshape(axes, (2, 2)), strict=True):
            exact = measure({**DVM, "velocity.nodes": 40, "gas.knudsen": knudsen})[0]
            for name, runs in series.items():
                points: dict[int, tuple] = {}
                for size, settings in runs.items():
                    try:
                        velocity, *cost = measure({**settings, "gas.knudsen": knudsen})
                    except NumericalError:
                        continue  # a closure without positivity may break down
                    points[size] = np.linalg.norm(velocity - exact) / np.linalg.norm(exact), *cost
                errors, *costs = np.array(list(points.values())).T
                for plot, cost, unit in zip(
                    pair, costs, ("µs per cell-step", "bytes per cell"), strict=True
                ):
                    plot.loglog(cost, errors, "o-", label=name)
                    plot.set(xlabel=unit, ylabel="error in velocity", title=f"Kn = {knudsen}")
                cells = [
                    "{:.1e}, {:.1f} µs, {} B".format(*points[s]) if s in points else "broke down"
                    for s in runs
                ]
                rows.append([f"{knudsen}", f"`{name}`", *cells])
            pair[1].legend()
    sizes = ["M = 3 (split: M = 3; dvm: N = 10)", "5 (4; 12)", "7 (5; 16)", "9 (6; 20)"]
    report.whole_table(["Kn", "Method", *sizes], rows)
