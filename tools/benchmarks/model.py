"""A model of strong and weak scaling, fed with costs measured on one process."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls
from validation.report import Report
from validation.runs import DVM, SPLIT, Settings

from benchmarks.common import (
    WAVE,
    bubble_in_space,
    cavity_in_space,
    marching,
    seconds,
    settled,
    step_cost,
)
from benchmarks.large import cavity, on_nodes
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import SIDES
from hpcmom.solvers.solver import Solver
from hpcmom.solvers.sweeps.solver import Transport

LATENCY, BANDWIDTH, FLOPS = 2e-6, 5e9, 2e9
"""Assumed: seconds per message, bytes per second per rank, and the speed of a sparse solve."""

_RANKS = (4, 16, 64, 512, 4096)
_REDUCTIONS = 10
"""In one use of the steady solver's preconditioner."""
_IN_A_SWEEP, _SMALLEST_BATCH = 30, 32
"""The reductions of an iteration by sweeps, and the nodes of a batch in a long pipeline."""
_ROUNDS = 3
"""A block's time is the least of so many: the fit would take a slow moment for a cost of ghosts."""


class Kind(NamedTuple):
    """`measure(n)` gives a solver on `n` cells each way, and its seconds per unit of work."""

    axes: int
    measure: Callable[[int], tuple[Solver, float]]
    blocks: tuple[int, ...]
    strong: tuple[int, ...]
    weak: int


def _step(axes: int, settings: Settings) -> tuple[Solver, float]:
    """Periodic sides make the block exchange and close its ghosts."""
    sealed = {"boundary": {side: {"type": "periodic"} for side in SIDES[: 2 * axes]}}
    solver = marching("bubble", {**settings, **sealed, **WAVE})
    cost = np.median([step_cost(solver) for _ in range(9)][2:])
    return solver, float(1e-6 * cost * math.prod(solver.problem.shape))


def _use(name: str, settings: Settings) -> tuple[Solver, float]:
    solver, spent = settled(name, settings, 1e-4)
    return solver, spent / solver.evaluations


def _iteration(cells: int) -> tuple[Solver, float]:
    """The block's walls cost about what its borders would."""
    problem = problem_of(cavity(cells, {"gas.knudsen": 0.2}, on_nodes(16)))
    solver = Transport(problem, Block(problem), 0.0)
    solver.start()
    return solver, min(seconds(solver.advance) for _ in range(3))


_KINDS = {
    "Sweeps, 3D": Kind(3, _iteration, (3, 5, 8, 12, 18), (64, 256), 16),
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
    "Newton, planar": Kind(
        2, lambda n: _use("cavity", {"mesh.cells": [n, n], **DVM}), (8, 16, 32, 64), (150, 1000), 64
    ),
    "Newton, 3D": Kind(
        3, lambda n: _use("cavity-3d", cavity_in_space(n)), (4, 6, 9, 14), (64, 256), 16
    ),
}


def _communication(solver: Solver, side: float, ranks: int, work: float) -> float:
    """Seconds for so much `work`, on blocks of this `side`, with no credit for overlap."""
    axes, problem = len(solver.problem.axes), solver.problem
    messages, reduction = (3**axes - 1) * LATENCY, 2 * LATENCY * math.log2(ranks)
    if isinstance(solver, Transport):
        nodes, blocks = math.prod(problem.velocity.nodes), ranks ** (1 / axes)
        batches = nodes / _SMALLEST_BATCH
        passed = axes * (batches * LATENCY + side**2 * nodes * 8 * axes / BANDWIDTH)
        waiting = axes * max(blocks - 2, 0) / batches * (work + passed)
        return passed + waiting + _IN_A_SWEEP * reduction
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
        solvers, spent = zip(*map(kind.measure, kind.blocks), strict=True)
        times = np.minimum(times, spent)
    powers = np.vander(kind.blocks, kind.axes + 1) / times[:, None]
    fit, power = nnls(powers, np.ones(len(times)))[0], "²³"[kind.axes - 2]

    def time(side: float, ranks: int) -> float:
        work = float(np.polyval(fit, side))
        return work + (ranks > 1) * _communication(solvers[0], side, ranks, work)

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
