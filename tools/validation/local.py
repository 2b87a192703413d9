"""Refining locally against refining everywhere, until the error bars meet the same accuracy."""

from collections.abc import Callable
from itertools import count, product

from .report import Checked, Report
from .runs import AS_GIVEN, Run, Settings, solve
from .transmission import elbow

_SHARE = 1 / 3
_STREAM = {"pressure": 30, "velocity": [970, 0], "temperature": 300}


def _elbow(split: int, *settings: Settings) -> Run:
    return elbow(2, {"mesh.cells": [split * n for n in (9, 9, 3)]}, *settings)[1]


def _sphere(split: int, *settings: Settings) -> Run:
    """Its front, in argon at Mach 3. Its cut cells start 30 free paths wide."""
    spacing = [[1e-3, 5e-4, 5e-4, 1e-3], [5e-4, 5e-4, 3e-3]]
    mesh = {"x": [-0.02, -0.0115, -0.006, 0], "y": [0, 0.008, 0.026], "axisymmetric": True}
    nose = {"name": "nose", "shape": "circle", "centre": [0, 0], "radius": 0.0103}
    case = {
        "gas": {"species": "argon"},
        "mesh": mesh | {"spacing": [[width / split for width in axis] for axis in spacing]},
        "initial": _STREAM,
        "boundary": dict.fromkeys(("left", "top"), {"type": "inflow"} | _STREAM)
        | {"right": "outflow"},
        "solid": [nose | {"temperature": 300}],
        "time": {"steady": True, "tolerance": 1e-4},
    }
    return solve(case, *settings)


_FLOWS: dict[str, Callable[..., Run]] = {
    "Mitred elbow in free flight": _elbow,
    "Sphere at Mach 3": _sphere,
}
_ACCURACIES = 0.01, 0.003


def _met(run: Run) -> bool:
    return not any("Some totals" in text for text in run.summary["warnings"])


def study(report: Report) -> None:
    report.table("Flow", "Accuracy", "Elements, refined locally", "Halved everywhere", "Share")
    for (name, flow), accuracy in product(_FLOWS.items(), _ACCURACIES):
        wanted = {"method.accuracy": accuracy}
        local = flow(1, wanted)
        everywhere = next(run for n in count() if _met(run := flow(2**n, wanted, AS_GIVEN)))
        few, many = (run.summary["elements"] for run in (local, everywhere))
        share = Checked(f"{few / many:.2f}", _met(local) and few < _SHARE * many)
        report.row(name, accuracy, f"{few:,}", f"{many:,}", share)
