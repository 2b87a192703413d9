"""The adaptive method against `dvm`: time and memory for an error under 1%."""

import math
import tempfile
import tracemalloc
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from validation.adaptive import distance
from validation.report import Checked, Report, within
from validation.runs import ADAPTIVE, BOUND, DVM, Settings, build, example

from benchmarks.common import run_file
from hpcmom import Case
from hpcmom.analysis.results import Results, Snapshot
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import AXES, SIDES, Array
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.solvers.volumes.warmup import warm_up

_MEASURING = 0.2


class Flow(NamedTuple):
    """Its grids have that `reach` and these `nodes`, and its reference has the `finest`."""

    case: Case
    reach: float
    nodes: tuple[int, ...]
    finest: int
    quicker: float
    leaner: float


class Measured(NamedTuple):
    error: float
    seconds: float
    measuring: float
    per_cell: float
    nodes: str
    last: Snapshot


def _flows() -> dict[str, Flow]:
    bubble = build(example("bubble"), {"method": {}, "velocity": {}})
    far = {"type": "inflow", "density": 1, "temperature": 1}
    octant = {
        "mesh": {**{name: [1, 2] for name in AXES}, "cells": [32] * 3},
        "initial.density": "1 + exp(-100 * ((x - 1)**2 + (y - 1)**2 + (z - 1)**2))",
        "boundary": {side: far if n % 2 else "symmetry" for n, side in enumerate(SIDES)},
    }
    dense = {"gas.knudsen": 0.01}
    return {
        "Bubble, Kn 0.01": Flow(build(bubble, dense), 4.5, (8, 10, 12), 20, 2, 5),
        "Shock and vortex": Flow(example("vortex"), 6.5, (8, 10, 12), 20, 2, 5),
        "Bubble in 3D, Kn 0.01": Flow(build(bubble, octant, dense), 4.5, (8, 10, 12), 16, 4, 10),
        "Bubble, Kn 0.1": Flow(bubble, 4.5, (12, 16, 24), 32, 1, 3),
    }


def _grid(nodes: int, reach: float) -> Settings:
    rule = {"nodes": nodes, "range": [-reach, reach], "quadrature": "half-range-hermite"}
    return {"velocity": rule}


def _run(case: Case) -> tuple[dict[str, Any], Snapshot]:
    with tempfile.TemporaryDirectory() as folder:
        return run_file(case.to_toml(), keep_in=Path(folder)), Results(Path(folder, "out")).read()


def _groups(snapshot: Snapshot) -> dict[str, Array]:
    return {
        group: np.array(
            [f.ravel() for name, f in snapshot.fields.items() if name.startswith(group)]
        )
        for group in ("density", "velocity", "temperature")
    }


def _held(case: Case) -> float:
    """The most bytes for each cell that the solver takes, without output or pilots."""
    problem = problem_of(case)
    warm_up(problem, False)
    tracemalloc.start()
    solver, steps = Marching(problem, Block(problem)), (case.time.end or 0.0) / problem.time_step
    for _ in range(round(steps) if problem.method.adaptive else 2):
        solver.advance(problem.time_step)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / math.prod(problem.shape)


def _measured(case: Case, exact: Snapshot) -> Measured:
    per_cell, (summary, last) = _held(case), _run(case)  # the first also compiles
    spent = summary["seconds"]
    return Measured(
        distance(_groups(last), _groups(exact)),
        spent["stepping"] + spent["measuring"],
        spent["measuring"] / spent["stepping"],
        per_cell,
        " x ".join(map(str, summary["method"]["nodes"])),
        last,
    )


def _on_best_grid(flow: Flow, exact: Snapshot) -> list[Measured]:
    """Both methods, each on the coarsest grid on which it meets the bound."""
    found, coarser = [], 0
    for method in (DVM, ADAPTIVE):
        for nodes in (count for count in flow.nodes if count >= coarser):
            own, coarser = (
                _measured(build(flow.case, method, _grid(nodes, flow.reach)), exact),
                nodes,
            )
            if own.error < BOUND:
                break
        found.append(own)
    return found


def _ratio(dvm: float, adaptive: float, least: float) -> Checked:
    return Checked(f"{dvm / adaptive:.1f}", dvm >= least * adaptive)


def study(report: Report) -> None:
    report.table(
        *("Flow", "Grid", "Nodes", "Errors", "Seconds", "Times quicker", "kB per cell"),
        *("Times less", "Cells with M = 4", "Measuring adds"),
    )
    for name, flow in _flows().items():
        exact = _run(build(flow.case, DVM, _grid(flow.finest, flow.reach + 1)))[1]
        best = _on_best_grid(flow, exact)
        automatic = [_measured(build(flow.case, method), exact) for method in (DVM, ADAPTIVE)]
        for grid, (dvm, own) in {"best": best, "automatic": automatic}.items():
            report.row(
                name,
                grid,
                " and ".join(dict.fromkeys((dvm.nodes, own.nodes))),
                Checked(f"{dvm.error:.2%} and {own.error:.2%}", own.error < BOUND),
                f"{dvm.seconds:.1f} and {own.seconds:.1f}",
                _ratio(dvm.seconds, own.seconds, flow.quicker),
                f"{dvm.per_cell / 1e3:.1f} and {own.per_cell / 1e3:.1f}",
                _ratio(dvm.per_cell, own.per_cell, flow.leaner),
                f"{np.mean(own.last.fields['moments_kept'] == 4):.0%}",
                within(own.measuring, _MEASURING, ".0%"),
            )
