"""Time and memory against the number of cells."""

from itertools import pairwise

from validation.report import Report, within

from benchmarks.common import for_steps, launch, stepping


def study(report: Report) -> None:
    meshes = ({"mesh.cells": [n, n]} for n in (8, 150, 474, 1500))  # the first only compiles
    runs = [launch("bubble", for_steps("bubble", mesh, 4)) for mesh in meshes][1:]
    added = [(b["peak"] - a["peak"]) / (b["cells"] - a["cells"]) for a, b in pairwise(runs)]
    report.table("Measure", "Value", "Target, at most")
    for name, value, most, form in (
        ("Bytes per added cell, output included", added[0], 1500, ".0f"),
        ("Time per cell on ten times the cells", stepping(runs[1]) / stepping(runs[0]), 1.2, ".2f"),
        ("Memory per added cell, ten times further", added[1] / added[0], 1.2, ".2f"),
    ):
        report.row(name, within(value, most, form), most)
