"""Time and memory against the number of cells."""

from itertools import pairwise
from statistics import median
from typing import Any

from validation.report import Report, within

from benchmarks.common import for_steps, launch, stepping

_PAIRS = 5


def _run(cells: int) -> dict[str, Any]:
    return launch("bubble", for_steps("bubble", {"mesh.cells": [cells, cells]}, 4))


def study(report: Report) -> None:
    runs = [_run(cells) for cells in (8, 150, 474, 1500)][1:]  # the first only compiles
    slower = median(stepping(_run(474)) / stepping(_run(150)) for _ in range(_PAIRS))
    added = [(b["peak"] - a["peak"]) / (b["cells"] - a["cells"]) for a, b in pairwise(runs)]
    report.table("Measure", "Value", "Target, at most")
    for name, value, most, form in (
        ("Bytes per added cell, output included", added[0], 1500, ".0f"),
        ("Time per cell on ten times the cells", slower, 1.2, ".2f"),
        ("Memory per added cell, ten times further", added[1] / added[0], 1.2, ".2f"),
    ):
        report.row(name, within(value, most, form), most)
