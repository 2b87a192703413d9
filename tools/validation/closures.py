"""The moment closures beside `dvm` on the same grids, in the cavity."""

from .estimate import errors
from .report import Report
from .runs import DVM, Settings, example, label, moments, solve

GRID: Settings = {"velocity": {"range": [-5.5, 5.5], "nodes": 24, "quadrature": "half-range"}}
FLOWS: dict[str, Settings] = {
    "The example": {},
    "The example, 16² cells": {"mesh.cells": [16, 16]},
    "`knudsen = 0.7`, 24² cells": {"gas.knudsen": 0.7, "mesh.cells": [24, 24]},
}


def study(report: Report) -> None:
    methods = (moments(7), *(moments(count, "split-l2") for count in (4, 5, 6, 8)))
    report.table("Cavity", *map(label, methods))
    for name, flow in FLOWS.items():
        nodal, *runs = (solve(example("cavity"), GRID, flow, m) for m in (DVM, *methods))
        cells = (", ".join(f"{100 * error:.2g}" for error in errors(run, nodal)) for run in runs)
        report.row(name, *cells)
