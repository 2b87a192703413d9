"""Memory and time in 3D, and the time of the tube."""

import tempfile
from itertools import pairwise

from validation.report import Report, within
from validation.runs import Settings

from benchmarks.common import bubble_in_space, cavity_in_space, for_steps, launch, stepping

_MARCHED_KB, _STEADY_KB, _SECONDS = 8.0, 100.0, 120.0


def _bubble(cells: int) -> Settings:
    return for_steps("bubble", bubble_in_space(cells), 2)


def study(report: Report) -> None:
    with tempfile.TemporaryDirectory() as cache:
        small = launch("cavity-3d", {"mesh.cells": [4, 4, 2]}, 1, {"HPCMOM_CACHE": cache})
    launch("cavity-3d", cavity_in_space(4))
    launch("bubble", _bubble(4))
    report.table("Run", "Cells", "Seconds", "µs per cell and step", "GB", "kB per added cell")
    for name, example, settings, counts, most in (
        ("Marched bubble, M = 5", "bubble", _bubble, (32, 128), _MARCHED_KB),
        ("Steady cavity, M = 4", "cavity-3d", cavity_in_space, (16, 32), _STEADY_KB),
    ):
        for first, run in pairwise(launch(example, settings(count)) for count in counts):
            added = (run["peak"] - first["peak"]) / (run["cells"] - first["cells"]) / 1e3
            sizes = f"{run['wall']:.0f}", f"{stepping(run):.0f}", f"{run['peak'] / 1e9:.1f}"
            report.row(name, f"{counts[-1]}³", *sizes, within(added, most, ".1f"))

    report.table("Run, with the default method", "Seconds")
    report.row(
        "4 x 4 x 2 cells of `cavity-3d`, on an empty cache", within(small["wall"], _SECONDS, ".0f")
    )
    launch("tube", {"mesh.spacing": 2.5, "time.tolerance": 0.1, "method.accuracy": 1})
    for delta in (0.1, 1, 10, 100):
        run = launch("tube", {"gas.delta": delta})
        report.row(f"`tube` at delta = {delta}", within(run["wall"], _SECONDS, ".0f"))
