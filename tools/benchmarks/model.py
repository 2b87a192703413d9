"""A model of strong and weak scaling, fed with costs measured on one process."""

import math

import numpy as np
from scipy.optimize import nnls
from validation.report import Report

from benchmarks.common import WAVE, marching, step_cost

LATENCY, BANDWIDTH = 2e-6, 5e9
"""Assumed of the network: seconds per message, and bytes per second per rank."""

_MESSAGES, _MOMENT_BYTES = 8, 240


def study(report: Report) -> None:
    """Fit a step's time on `n` by `n` cells to `a n^2 + b n + c`: cells, ghosts and overhead."""
    sides = np.array([4, 8, 16, 32, 64, 128])
    sealed = {f"boundary.{s}": {"type": "periodic"} for s in ("left", "right", "bottom", "top")}
    solvers = [marching("bubble", {**sealed, **WAVE, "mesh.cells": [n, n]}) for n in sides.tolist()]
    # In turns, so that a slow spell of the machine falls on all sizes alike.
    rounds = [[step_cost(solver, 2) for solver in solvers] for _ in range(17)][2:]
    times = 1e-6 * sides**2 * np.median(rounds, axis=0)
    fit = nnls(np.vander(sides, 3) / times[:, None], np.ones(len(sides)))[0]

    def step(side: float, ranks: int) -> float:
        halo = _MESSAGES * LATENCY + 4 * side * _MOMENT_BYTES / BANDWIDTH
        return float(np.polyval(fit, side) + (ranks > 1) * halo + 2 * LATENCY * math.log2(ranks))

    counts = (4, 16, 64, 512, 4096)
    rows = [
        [
            f"Strong, {n} x {n} cells",
            *(f"{step(n, 1) / p / step(n / p**0.5, p):.0%}" for p in counts),
        ]
        for n in (150, 1000, 4000)
    ]
    rows.append(
        ["Weak, 64 x 64 cells per rank", *(f"{step(64, 1) / step(64, p):.0%}" for p in counts)]
    )
    report.whole_table(["Modelled efficiency on this many ranks", *map(str, counts)], rows)
    a, b, c = 1e6 * fit
    report.note(
        f"The fit for a block of n x n cells: {a:.1f} n² + {b:.0f} n + {c:.0f} µs per step."
    )
