"""The steady solver on the cavity: against marching, and across Knudsen numbers."""

import numpy as np
from validation.report import Checked, Report, within
from validation.runs import DVM, SPLIT, Settings, label, moments

from benchmarks.common import MARCHING_CAVITY, marching, seconds, settled
from hpcmom.solvers.volumes.newton.settling import NewtonSolver


def study(report: Report) -> None:
    def measured(method: Settings, knudsen: float | None = None) -> tuple[NewtonSolver, float]:
        solver, spent = settled(
            "cavity", {**method, **({"gas.knudsen": knudsen} if knudsen else {})}
        )
        where = f"{solver.problem.gas.knudsen:.3g}"
        report.row(label(method), where, f"{spent:.1f}", solver.step, solver.evaluations)
        return solver, spent

    report.table("Method", "Knudsen number", "Seconds", "Iterations", "Uses of the preconditioner")
    runs = {knudsen: measured(SPLIT, knudsen) for knudsen in (0.003, 0.03, None, 0.3, 3.0)}
    for method in (moments(7), DVM):
        measured(method)
    times = [spent for _, spent in runs.values()]
    spread = max(times) / min(times)

    # March for 20 times as long, and see how far from settled that leaves the flow.
    (steady, quick), spent = runs[None], 0.0
    solver = marching("cavity", {**MARCHING_CAVITY, **SPLIT})
    dt = solver.problem.time_step
    while spent < 20 * quick:
        spent += seconds(lambda: solver.advance(dt))
    solver.change()
    solver.advance(dt)
    rate, answer = solver.change(), steady.fields()["velocity_x"]
    away = np.linalg.norm(solver.fields()["velocity_x"] - answer) / np.linalg.norm(answer)
    report.table("Measure", "Value", "Target")
    report.row(f"Slowest over fastest of {label(SPLIT)}", within(spread, 5, ".1f"), "at most 5")
    report.row("Time reached by marching for 20 times the steady solve", f"{solver.time:.1f}", "")
    report.row("Its fields' relative rate of change then", f"{rate:.0e}", "")
    unfinished = Checked(f"{away:.0e}", bool(away > 1e-4 and rate > 1e-6))
    report.row("Its velocity's distance from the steady one then", unfinished, "not yet there")
