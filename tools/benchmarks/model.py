"""A model of strong and weak scaling, fed with costs measured on one process."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from validation.report import Report
from validation.runs import DVM, SPLIT, Settings

from benchmarks.common import WAVE, bubble_in_space, cavity_in_space, marching, settled, step_cost
from hpcmom.problem import SIDES
from hpcmom.solvers.volumes.solver import VolumeSolver

LATENCY, BANDWIDTH, FLOPS = 2e-6, 5e9, 2e9
"""Assumed: seconds per message, bytes per second per rank, and the speed of a sparse solve."""

_RANKS = (4, 16, 64, 512, 4096)
_REDUCTIONS = 10
"""In one use of the steady solver's preconditioner."""
_ROUNDS = 3
"""A block's time is the least of so many: the fit would take a slow moment for a cost of ghosts."""


class Kind(NamedTuple):
    """`measure(n)` gives a solver on `n` cells each way, and its seconds per unit of work."""

    axes: int
    measure: Callable[[int], tuple[VolumeSolver, float]]
    blocks: tuple[int, ...]
    strong: tuple[int, ...]
    weak: int


def _step(axes: int, settings: Settings) -> tuple[VolumeSolver, float]:
    """Periodic sides make the block exchange and close its ghosts."""
    sealed = {"boundary": {side: {"type": "periodic"} for side in SIDES[: 2 * axes]}}
    solver = marching("bubble", {**settings, **sealed, **WAVE})
    cost = np.median([step_cost(solver) for _ in range(9)][2:])
    return solver, float(1e-6 * cost * math.prod(solver.problem.shape))


def _use(name: str, settings: Settings) -> tuple[VolumeSolver, float]:
    solver, spent = settled(name, settings, 1e-4)
    return solver, spent / solver.evaluations


_KINDS = {
    "Marching, planar": Kind(
        2,
        lambda n: _step(2, {"mesh.cells": [n, n]}),
        (4, 8, 16, 32, 64, 128),
        (150, 1000, 4000),
        64,
    ),
    "Marching, 3D": Kind(
        3, lambda n: _step(3, {**bubble_in_space(n), **SPLIT}), (2, 4, 8, 16, 24), (64, 256), 16
    ),
    "Steady, planar": Kind(
        2, lambda n: _use("cavity", {"mesh.cells": [n, n], **DVM}), (8, 16, 32, 64), (150, 1000), 64
    ),
    "Steady, 3D": Kind(
        3, lambda n: _use("cavity-3d", cavity_in_space(n)), (4, 6, 9, 14), (64, 256), 16
    ),
}


def _communication(solver: VolumeSolver, side: float, ranks: int) -> float:
    """Seconds per unit of work, for blocks of this `side`, with no credit for overlap."""
    axes, problem = len(solver.problem.axes), solver.problem
    messages, reduction = (3**axes - 1) * LATENCY, 2 * LATENCY * math.log2(ranks)
    ghosts = 2 * axes * side ** (axes - 1) * problem.method.order
    halo = messages + ghosts * 8 * problem.unknowns / BANDWIDTH
    if not solver.steady:
        return halo + reduction
    # A W-cycle visits its levels `side` times in all, each with four exchanges. Half as often every
    # rank solves a banded system that has one cell for each rank.
    width = problem.velocity.functions * problem.velocity.moments_below(4)
    coarsest = reduction + 4 * ranks ** (2 - 1 / axes) * width**2 / FLOPS
    return 2 * halo + _REDUCTIONS * reduction + side * (4 * messages + 0.5 * coarsest)


def _rows(name: str, kind: Kind) -> list[list[str]]:
    """The time on a block is a polynomial in its side: cells, ghosts and overhead."""
    times = np.full(len(kind.blocks), np.inf)
    for _ in range(_ROUNDS):
        solvers, seconds = zip(*map(kind.measure, kind.blocks), strict=True)
        times = np.minimum(times, seconds)
    powers = np.vander(kind.blocks, kind.axes + 1) / times[:, None]
    fit, power = nnls(powers, np.ones(len(times)))[0], "²³"[kind.axes - 2]

    def time(side: float, ranks: int) -> float:
        return float(np.polyval(fit, side)) + (ranks > 1) * _communication(solvers[0], side, ranks)

    rows = [
        [name, f"{n}{power}", *(time(n, 1) / p / time(n / p ** (1 / kind.axes), p) for p in _RANKS)]
        for n in kind.strong
    ]
    weak = (time(kind.weak, 1) / time(kind.weak, p) for p in _RANKS)
    rows.append([name, f"{kind.weak}{power} per rank", *weak])
    return [[*map(str, row[:2]), *(f"{share:.0%}" for share in row[2:])] for row in rows]


def study(report: Report) -> None:
    rows = [row for name, kind in _KINDS.items() for row in _rows(name, kind)]
    report.whole_table(["Modelled efficiency", "Cells", *(f"{p} ranks" for p in _RANKS)], rows)
