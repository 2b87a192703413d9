"""A step at Mach 3: split moments against discrete velocities, on the same nodes."""

import numpy as np
from validation.report import Checked, Report
from validation.runs import DVM, SPLIT, Settings

from benchmarks.breakdown import shares
from benchmarks.common import MARCHING_CAVITY, marching, step_cost
from hpcmom.problem import SIDES

_STREAM = {"pressure": 0.0243938, "velocity": [923.45], "temperature": 273}
_BOX = {"name": "body", "x": [-0.5, 0.5], "y": [0, 0.5], "temperature": 273}
_ROUNDS = 9


def _flow(axes: int) -> Settings:
    """The `cylinder` example's stream, past a square bar or a cube."""
    depth = {"z": [0, 2]} if axes == 3 else {}
    mirrors = {"bottom", "back"}
    return {
        "mesh": {
            "x": [-2, 2],
            "y": [0, 2],
            **depth,
            "cells": [48, 24] if axes == 2 else [16, 8, 8],
        },
        "solid": [{**_BOX, **{name: [0, 0.5] for name in depth}}],
        "boundary": {
            side: "symmetry" if side in mirrors else {"type": "inflow", **_STREAM}
            for side in SIDES[: 2 * axes]
        },
        "velocity.nodes": 40 if axes == 2 else 24,
        **MARCHING_CAVITY,
    }


def study(report: Report) -> None:
    costs = "`dvm`, µs", "`split-l2`, µs", "Times quicker", "Target"
    report.table("Nodes", *costs, "With no slopes", "With the closure alone")
    for nodes, axes, settling, target in (("40²", 2, 250, 2.0), ("24³", 3, 60, 4.0)):
        methods = DVM, SPLIT, {**SPLIT, "method.order": 1}
        solvers = [marching("cylinder", {**_flow(axes), **method}) for method in methods]
        for solver in solvers:
            step_cost(solver, settling)
        rounds = [[step_cost(solver, 2) for solver in solvers] for _ in range(_ROUNDS)]
        times = (f"{cost:.0f}" for cost in np.median(rounds, axis=0)[:2])
        gain, first = np.median([each[0] / np.array(each[1:]) for each in rounds], axis=0)
        bounds = f"{first:.2f}", f"{gain / shares(solvers[1], 6)['close_cells']:.2f}"
        report.row(nodes, *times, Checked(f"{gain:.2f}", gain >= target), f"{target:g}", *bounds)
