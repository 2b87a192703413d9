"""How unevenly a disturbance and a solid load the ranks, from the measured cost of each cell."""

from itertools import pairwise

import numpy as np
from validation.report import Report
from validation.runs import SPLIT

from benchmarks.common import marching, seconds, step_cost
from hpcmom.collisions.models import Collision
from hpcmom.parallel.balance import Layout, propose
from hpcmom.parallel.decomposition import split
from hpcmom.problem import Array
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.solvers.volumes.unknowns.moments import Moments

_PATCH = 32
"""Cells whose closure is timed together."""


def cost_map(solver: Marching) -> Array:
    """Seconds per cell of the next step: its closure's own, and an equal share of the rest."""
    scheme, cells = solver.scheme, solver.scheme.mesh.owned
    assert isinstance(scheme.unknowns, Moments)
    closure, dt = scheme.unknowns.closure, solver.problem.time_step
    costs = np.full(scheme.mesh.size, np.inf)
    whole = seconds(lambda: solver.advance(dt))
    scheme.unknowns.collide(Collision(dt), scheme.state, cells, scheme.state)
    warm = closure.cells.multipliers.copy()
    for _ in range(3):
        closure.cells.multipliers[:] = warm
        for patch in np.array_split(cells, len(cells) // _PATCH):
            spent = seconds(lambda: closure.close(patch, scheme.breakdown))  # noqa: B023
            costs[patch] = np.minimum(costs[patch], spent / len(patch))
    costs[cells] += max(whole - costs[cells].sum(), 0.0) / len(cells)
    return np.nan_to_num(costs, posinf=0.0).reshape(scheme.mesh.shape)[scheme.mesh.inside]


def loads(costs: Array, cuts: Layout) -> Array:
    rows, columns = ([slice(*pair) for pair in pairwise(along)] for along in cuts)
    return np.array([[costs[j, i].sum() for i in columns] for j in rows])


def study(report: Report) -> None:
    step = {"time.steady": False, "time.end": 1.0, **SPLIT}
    rows = []
    for name, settings, steps in (
        ("bubble", {}, 100),
        ("sod", {}, 500),
        ("microchannel", step, 60),
    ):
        solver = marching(name, settings)
        step_cost(solver, steps)
        costs, row = cost_map(solver), [f"`{name}`, step {steps}"]
        for ranks in (2, 4, 16):
            cuts: Layout = split(solver.problem, ranks)
            excess = []
            for _ in range(5):
                busy = loads(costs, cuts)
                excess.append(busy.max() / busy.mean() - 1)
                cuts = propose(cuts, busy)
            row.append(f"{excess[0]:.0%}, then {excess[-1]:.0%}")
        rows.append(row)
    report.whole_table(
        ["Busiest rank over the mean: first cuts, then after four moves", "2 ranks", "4", "16"],
        rows,
    )
