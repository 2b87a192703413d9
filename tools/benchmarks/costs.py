"""The cost of a cell-step against the number of moments and of nodes."""

from validation.report import Report
from validation.runs import DVM, label, moments

from benchmarks.common import WAVE, marching, step_cost

_NODES = (16, 24, 40, 64)


def study(report: Report) -> None:
    rows = []
    for method in (*map(moments, (3, 5, 7, 9)), *(moments(m, "split-l2") for m in (4, 5)), DVM):
        row = [label(method)]
        for nodes in _NODES:
            grid = {"mesh.cells": [48, 48], "velocity.nodes": nodes, "velocity.range": [-5.5, 5.5]}
            solver = marching("bubble", {**method, **grid, **WAVE})
            step_cost(solver, 6)
            row.append(f"{step_cost(solver, 6):.1f}")
        rows.append(row)
    report.whole_table(["µs per cell-step, first order", *(f"N = {n}" for n in _NODES)], rows)
