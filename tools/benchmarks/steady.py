"""The steady solver on the cavity: against marching, and across Knudsen numbers."""

import numpy as np
from validation.report import Checked, Report, within
from validation.runs import example

from benchmarks.common import MARCHING_CAVITY, marching, seconds
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.steady import Steady
from hpcmom.solvers.warmup import warm_up


def solve(knudsen: float | None) -> tuple[Steady, float]:
    problem = problem_of(
        example("cavity").with_overrides({"gas.knudsen": knudsen} if knudsen else {})
    )
    warm_up(problem, True)
    solver = Steady(problem, Block(problem, None), 1e-6)
    spent = seconds(solver.start)
    while not (solver.converged or solver.stalled):
        spent += seconds(solver.advance)
    return solver, spent if solver.converged else np.inf


def study(report: Report) -> None:
    runs = {knudsen: solve(knudsen) for knudsen in (0.003, 0.03, None, 0.3, 3.0)}
    report.whole_table(
        ["Knudsen number", "Seconds", "Newton iterations", "Krylov iterations"],
        [
            [f"{s.problem.gas.knudsen:.3g}", f"{t:.1f}", s.step, s.evaluations]
            for s, t in runs.values()
        ],
    )
    times = [spent for _, spent in runs.values()]
    spread = max(times) / min(times)

    # March for 20 times as long, and see how far from settled that leaves the flow.
    (steady, quick), solver, spent = runs[None], marching("cavity", MARCHING_CAVITY), 0.0
    dt = solver.problem.time_step
    while spent < 20 * quick:
        spent += seconds(lambda: solver.advance(dt))
    solver.change()
    solver.advance(dt)
    rate, answer = solver.change(), steady.fields()["velocity_x"]
    away = np.linalg.norm(solver.fields()["velocity_x"] - answer) / np.linalg.norm(answer)
    report.table("Measure", "Value", "Target")
    report.row("Slowest of these over the fastest", within(spread, 5, ".1f"), "at most 5")
    report.row("Time reached by marching for 20 times the steady solve", f"{solver.time:.1f}", "")
    report.row("Its fields' relative rate of change then", f"{rate:.0e}", "")
    unfinished = Checked(f"{away:.0e}", bool(away > 1e-4 and rate > 1e-6))
    report.row("Its velocity's distance from the steady one then", unfinished, "not yet there")
