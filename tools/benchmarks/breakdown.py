"""Where a step's time goes."""

import cProfile
import pstats

from validation.report import Report

from benchmarks.common import MARCHING_CAVITY, marching, step_cost

_PARTS = {
    "collide_moments": "Maxwellian and collisions",
    "close_cells": "Closure, with the fluxes at first order",
    "emit_moments": "Boundaries, with the fluxes at second order",
    "update_moments": "Update",
}


def study(report: Report) -> None:
    columns = []
    for name, settings, before in (("bubble", {}, 60), ("cavity", MARCHING_CAVITY, 150)):
        solver = marching(name, settings)
        step_cost(solver, before)
        with cProfile.Profile() as profile:
            step_cost(solver, 20)
        times = pstats.Stats(profile).get_stats_profile()
        shares = [times.func_profiles[part].tottime / times.total_tt for part in _PARTS]
        columns.append([f"{share:.0%}" for share in (*shares, 1 - sum(shares))])
    rows = zip([*_PARTS.values(), "Python"], *columns, strict=True)
    report.whole_table(["Part", "Bubble: `l2`, M = 5, order 1", "Cavity: defaults"], list(rows))
