"""A cell-step on the cavity, at the 28 x 28 nodes of the UGKS code."""

from validation.report import Report
from validation.runs import DVM, label, moments

from benchmarks.common import MARCHING_CAVITY, marching, step_cost


def study(report: Report) -> None:
    rows = []
    for method in (moments(5), moments(7), moments(4, "split-l2"), moments(5, "split-l2"), DVM):
        solver = marching("cavity", {**MARCHING_CAVITY, **method, "velocity.nodes": 28})
        if method is not DVM:
            step_cost(solver, 300)  # until the whole cavity is disturbed, which costs more
        rows.append([label(method), f"{step_cost(solver, 40):.1f}"])
    report.whole_table(["Method, second order", "µs per cell-step"], rows)
