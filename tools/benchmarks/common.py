"""Cases, solvers and stopwatches for the studies."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from validation.runs import SPLIT, Settings, example, wall

from hpcmom import HpcmomError
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import AXES, SIDES, Problem
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.solvers.volumes.newton.settling import NewtonSolver
from hpcmom.solvers.volumes.warmup import warm_up

MARCHING_CAVITY: Settings = {"time.steady": False, "time.end": 1000.0}
WAVE: Settings = {"initial.density": "1 + 0.5 * sin(pi * x) * sin(pi * y)"}
"""For the bubble: data that disturb every cell, so that all cost alike."""


def fixed_problem(name: str, settings: Settings) -> Problem:
    """A shipped example whose closure is named: a solver by itself cannot act as `auto` does."""
    problem = problem_of(example(name).with_overrides(settings))
    if problem.method.automatic:
        raise ValueError(f"a study of the {name} example must set method.closure")
    return problem


def marching(name: str, settings: Settings) -> Marching:
    """A shipped example on one process, compiled and ready to step."""
    problem = fixed_problem(name, settings)
    warm_up(problem, False)
    return Marching(problem, Block(problem, None))


def seconds(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    """By default processor time, which other jobs on the machine disturb least."""
    started = clock()
    work()
    return clock() - started


def step_cost(solver: Marching, steps: int = 1) -> float:
    """Take some steps; microseconds per cell-step."""
    dt = solver.problem.time_step
    spent = sum(seconds(lambda: solver.advance(dt)) for _ in range(steps))
    return 1e6 * spent / steps / len(solver.scheme.mesh.owned)


def launch(name: str, settings: Settings, *options: Any, **named: Any) -> dict[str, Any]:
    """`run_file`, for an example."""
    return run_file(example(name).with_overrides(settings).to_toml(), *options, **named)


def run_file(
    text: str, ranks: int = 1, environment: Mapping[str, str] | None = None, device: str = "cpu",
    keep_in: Path | None = None,
) -> dict[str, Any]:  # fmt: skip
    """Run a case from the command line: its summary, with `wall` seconds and `peak` bytes."""
    with nullcontext(keep_in) if keep_in else tempfile.TemporaryDirectory() as folder:
        case, out = Path(folder, "case.toml"), Path(folder, "out")
        case.write_text(text)
        command = [
            sys.executable,
            "-m",
            "hpcmom",
            str(case),
            "--output",
            str(out),
            "--device",
            device,
        ]
        command = ["mpirun", "-n", str(ranks), *command] if ranks > 1 else command
        metered = [sys.executable, str(Path(__file__).with_name("meter.py")), *command]
        variables = {**os.environ, **(environment or {})}
        done = subprocess.run(metered, env=variables, cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise HpcmomError(done.stderr)
        return json.loads((out / "summary.json").read_text()) | json.loads(done.stdout)


def stepping(summary: Mapping[str, Any]) -> float:
    """A run's microseconds per cell-step."""
    return float(1e6 * summary["seconds"]["stepping"] / summary["steps"] / summary["cells"])


def bubble_in_space(cells: int) -> Settings:
    """The paper's bubble as a sphere, on the automatic grid."""
    return {
        "mesh": {**{name: [0, 2] for name in AXES}, "cells": [cells] * 3},
        "initial.density": "1 + 4 * exp(-100 * ((x - 1)**2 + (y - 1)**2 + (z - 1)**2))",
        "boundary": {side: {"type": "inflow", "density": 1, "temperature": 1} for side in SIDES},
        "velocity": {},
        "method": {"closure": "split-l2", "moments": 5},
    }


def cavity_in_space(cells: int) -> Settings:
    """The whole cube of `cavity-3d`."""
    return {"mesh.z": [0, 1], "mesh.cells": [cells] * 3, "boundary.front": wall(), **SPLIT}


def settled(name: str, settings: Settings, tolerance: float = 1e-6) -> tuple[NewtonSolver, float]:
    """A shipped example's steady solver at its answer, and its seconds; inf if it has none."""
    problem = fixed_problem(name, settings)
    warm_up(problem, True)
    solver = NewtonSolver(problem, Block(problem, None), tolerance)
    spent = seconds(solver.start)
    while not solver.is_answer:
        spent += seconds(solver.advance)
    return solver, spent if solver.converged else math.inf


def for_steps(name: str, settings: Settings, steps: int) -> Settings:
    """The settings, ending after so many steps."""
    return {**settings, "time.end": steps * fixed_problem(name, settings).time_step}
