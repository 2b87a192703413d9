"""How the steady solver's time and memory grow with the mesh, and its work with the ranks."""

from validation.report import Report
from validation.runs import SPLIT

from benchmarks.common import launch

_SOLVES_PER_CELL = 8
"""In one evaluation of the scheme: two functions on each of four quadrants."""


def study(report: Report) -> None:
    launch("cavity", {**SPLIT, "mesh.cells": [4, 4]})
    rows, smallest = [], None
    for n, ranks in ((45, 1), (90, 1), (180, 1), (45, 4), (45, 16)):
        run = launch("cavity", {**SPLIT, "mesh.cells": [n, n]}, ranks)
        smallest = smallest or run
        evaluations = run["closure"]["solves"] / (_SOLVES_PER_CELL * run["cells"])
        time = f"{run['seconds']['stepping']:.0f}" if ranks == 1 else ""
        added = run["cells"] - smallest["cells"]
        memory = f"{(run['peak'] - smallest['peak']) / added / 1e3:.0f}" if added else ""
        rows.append([f"{n} x {n}", ranks, run["steps"], f"{evaluations:.0f}", time, memory])
    header = ["Cells", "Ranks", "Newton iterations", "Evaluations of the scheme", "Seconds"]
    report.whole_table([*header, "kB per added cell"], rows)
