"""How the steady solver's time and memory grow with the mesh, and its work with the ranks."""

from validation.report import Report, within
from validation.runs import moments

from benchmarks.common import launch

_METHOD = moments(5, "split-l2")
_SOLVES_PER_CELL = 8
"""In one evaluation of the scheme: two functions on each of four quadrants."""
_MOST_GROWTH, _MOST_KB = 1.3, 30.0


def study(report: Report) -> None:
    launch("cavity", {**_METHOD, "mesh.cells": [4, 4]})
    work = "Iterations", "Evaluations of the scheme", "Over the first row's"
    report.table("Cells", "Ranks", *work, "Seconds", "kB per added cell")
    first = None
    for n, ranks in ((45, 1), (90, 1), (180, 1), (45, 4), (45, 16)):
        run = launch("cavity", {**_METHOD, "mesh.cells": [n, n]}, ranks)
        run["evaluations"] = run["closure"]["solves"] / (_SOLVES_PER_CELL * run["cells"])
        first = first or run
        added = run["cells"] - first["cells"]
        report.row(
            f"{n} x {n}",
            ranks,
            run["steps"],
            f"{run['evaluations']:.0f}",
            within(run["evaluations"] / first["evaluations"], _MOST_GROWTH, ".2f"),
            f"{run['seconds']['stepping']:.0f}" if ranks == 1 else "",
            within((run["peak"] - first["peak"]) / added / 1e3, _MOST_KB, ".1f") if added else "",
        )
