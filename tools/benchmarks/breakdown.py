"""Where a step's time goes."""

import cProfile
import pstats

from validation.report import Report
from validation.runs import SPLIT, label, moments

from benchmarks.common import MARCHING_CAVITY, marching, step_cost
from hpcmom.solvers.volumes.marching import Marching

_PARTS = {
    "collide_moments": "Maxwellian and collisions",
    "close_cells": "Closure, with the fluxes at first order",
    "transport": "Boundaries and update, with the fluxes at second order",
}


def shares(solver: Marching, steps: int) -> dict[str, float]:
    """Those of the kernels in so many steps of moments, by their names."""
    with cProfile.Profile() as profile:
        step_cost(solver, steps)
    times = pstats.Stats(profile).get_stats_profile()
    return {part: times.func_profiles[part].tottime / times.total_tt for part in _PARTS}


def study(report: Report) -> None:
    header, columns = ["Part"], []
    for name, settings, before in (
        ("bubble", moments(5, "l2"), 60),
        ("cavity", {**MARCHING_CAVITY, **moments(7)}, 150),
        ("cavity", {**MARCHING_CAVITY, **SPLIT}, 150),
    ):
        solver = marching(name, settings)
        header.append(f"`{name}`: {label(settings)}, order {solver.problem.method.order}")
        step_cost(solver, before)
        found = shares(solver, 20).values()
        columns.append([f"{share:.0%}" for share in (*found, 1 - sum(found))])
    rows = zip([*_PARTS.values(), "Python"], *columns, strict=True)
    report.whole_table(header, list(rows))
