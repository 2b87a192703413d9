"""Error against time and against memory, with every method on its own best velocity grid."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from validation.report import Report
from validation.runs import DVM, Settings, moments

from benchmarks.common import marching, seconds, settled
from hpcmom import CaseError, NumericalError
from hpcmom.accuracy.departure import relative_changes
from hpcmom.problem import Array
from hpcmom.solvers.volumes.solver import VolumeSolver

_NODES, _FINEST = (8, 12, 16, 24), 40
_AS_GOOD = 1.25
"""A method's best grid is the coarsest whose error is within this factor of its least."""
_SIZES: dict[str, tuple[int, ...]] = {"split-l2": (3, 4, 6, 8), "weighted-l2": (3, 5, 7, 9)}
_MARCHED_ONLY: dict[str, tuple[int, ...]] = dict.fromkeys(
    ("entropy", "grad", "l2", "dg"), (3, 5, 7, 9)
)

Solve = Callable[[Settings], tuple[VolumeSolver, float]]


class Point(NamedTuple):
    error: float
    seconds: float
    bytes: int
    nodes: int


def _bubble(settings: Settings) -> tuple[VolumeSolver, float]:
    solver = marching("bubble", {"mesh.cells": [32, 32], "method.order": 2, **settings})
    dt = solver.problem.time_step
    return solver, sum(seconds(partial(solver.advance, dt)) for _ in range(round(0.2 / dt)))


def _cavity(knudsen: float, settings: Settings) -> tuple[VolumeSolver, float]:
    return settled("cavity", {"gas.knudsen": knudsen, **settings}, 1e-4)


def _grid(closure: str, nodes: int) -> Settings:
    rule = "half-range" if closure in ("l2", "dg") else "half-range-hermite"
    return {"velocity.nodes": nodes, "velocity.quadrature": rule, "velocity.range": [-5.5, 5.5]}


def _fields(solver: VolumeSolver) -> dict[str, Array]:
    fields = solver.fields().items()
    return {
        group: np.array([values.ravel() for name, values in fields if name.startswith(group)])
        for group in ("density", "velocity", "temperature")
    }


def _points(solve: Solve, method: Settings, exact: dict[str, Array]) -> Iterator[Point]:
    """A grid may be too coarse for the moments, and a closure without positivity may break down."""
    weights = np.full(exact["density"].size, 1 / exact["density"].size)
    for nodes in _NODES:
        with suppress(CaseError, NumericalError):
            solver, spent = solve({**method, **_grid(method["method.closure"], nodes)})
            error = max(relative_changes(_fields(solver), exact, weights).values())
            yield Point(error, spent, 8 * sum(solver.layout().values()), nodes)


def _best(points: list[Point]) -> Point | None:
    least = min((point.error for point in points), default=0.0)
    return next((point for point in points if point.error <= _AS_GOOD * least), None)


def study(report: Report) -> None:
    flows: dict[str, tuple[Solve, dict[str, tuple[int, ...]]]] = {
        "Bubble, Kn 0.1": (_bubble, _SIZES | _MARCHED_ONLY),
        "Cavity, Kn 0.059": (partial(_cavity, 0.058749), _SIZES),
        "Cavity, Kn 0.02": (partial(_cavity, 0.02), _SIZES),
    }
    rows = []
    with report.figure("choice", "Error against time and memory", len(flows), 2) as axes:
        for (flow, (solve, sizes)), plots in zip(
            flows.items(), np.reshape(axes, (2, -1)).T, strict=True
        ):
            exact = _fields(solve({**DVM, **_grid("dvm", _FINEST)})[0])
            series: dict[str, list[Point | None]] = {"dvm": [*_points(solve, DVM, exact)]}
            for closure, counts in sizes.items():
                series[closure] = [
                    _best([*_points(solve, moments(m, closure), exact)]) for m in counts
                ]
            for name, points in series.items():
                errors, *costs, _ = np.array(list(filter(None, points))).T
                for plot, cost, unit in zip(
                    plots, costs, ("seconds", "bytes per cell"), strict=True
                ):
                    plot.loglog(cost, errors, "o-", label=name)
                    plot.set(xlabel=unit, ylabel="error", title=flow)
                    plot.tick_params(which="minor", labelbottom=False)
                rows.append([flow, f"`{name}`", *map(_entry, points)])
        axes[len(flows)].legend(fontsize=7)
    report.whole_table(["Flow", "Method", "M = 3", "5 (split: 4)", "7 (6)", "9 (8)"], rows)


def _entry(point: Point | None) -> str:
    return f"{point.error:.2%}, {point.seconds:.2f} s, {point.nodes}²" if point else "broke down"
