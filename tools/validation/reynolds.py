"""The lid-driven cavity in dense gas, against the incompressible Navier-Stokes equations."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

import hpcmom

from .cavity import centre_lines
from .report import Report, against
from .runs import AUTO, DVM, Settings, build, label, solve, wall

BOUND = 0.02


class Flow(NamedTuple):
    """The `lid` is slow, so that the gas hardly slips. `least` is the published `u / lid`."""

    reynolds: int
    lid: float
    least: float
    meshes: Sequence[int]


FLOWS = Flow(100, 0.05, -0.2140, (32, 64)), Flow(1000, 0.15, -0.3886, (32, 64, 128))
"""Botella and Peyret, Computers & Fluids 27 (1998), from a transcription."""


def _case(flow: Flow, cells: int, method: Settings) -> hpcmom.Case:
    case = {
        "gas": {"knudsen": flow.lid / flow.reynolds, "collision": "bgk"},
        "mesh": {"x": [0, 1], "y": [0, 1], "cells": [cells, cells], "stretch": 1.5},
        "initial": {"density": 1, "temperature": 1},
        "boundary": {side: wall() for side in ("left", "right", "bottom")}
        | {"top": wall(velocity=[flow.lid, 0])},
        "time": {"steady": True, "tolerance": 1e-4},
    }
    return build(case, method)


def sequence(flow: Flow, method: Settings) -> list[tuple[int, float]]:
    """The iterations and the least `u / lid` on each mesh, started from the one before."""
    found, last = [], None
    with tempfile.TemporaryDirectory() as parent:
        for cells in flow.meshes:
            folder = Path(parent, str(cells))
            run = solve(_case(flow, cells, method), keep_in=folder, start_from=last)
            u, _, _ = centre_lines(run, np.linspace(0, 1, 1001), flow.lid)
            found.append((run.summary["steps"], float(u.min())))
            last = folder
    return found


def study(report: Report) -> None:
    report.table("Re", "Published", "Method", "Cells", "Iterations", "Least u / lid speed")
    for flow in FLOWS:
        for method in (AUTO, DVM):
            for cells, (steps, least) in zip(flow.meshes, sequence(flow, method), strict=True):
                bound = BOUND if cells == flow.meshes[-1] else None
                found = against(least, flow.least, bound, ".4f")
                report.row(flow.reynolds, flow.least, label(method), f"{cells}²", steps, found)
