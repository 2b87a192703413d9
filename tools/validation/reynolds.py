"""The lid-driven cavity in dense gas, against the incompressible Navier-Stokes equations."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import RectBivariateSpline

import hpcmom
from hpcmom.analysis.results import Results

from .report import Report, against
from .runs import AUTO, DVM, Settings, build, label, wall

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


def _least_velocity(folder: Path) -> float:
    """On the vertical centre line."""
    results = Results(folder)
    (x, y), fields = results.centres, results.read(len(results.files) - 1).fields
    spline = RectBivariateSpline(y, x, fields["velocity_x"])
    return float(spline.ev(np.linspace(0, 1, 1001), 0.5).min())


def sequence(flow: Flow, method: Settings) -> list[tuple[int, float]]:
    """The iterations and the least `u / lid` on each mesh, started from the one before."""
    found, last = [], None
    with tempfile.TemporaryDirectory() as parent:
        for cells in flow.meshes:
            folder = Path(parent, str(cells))
            summary = hpcmom.run(_case(flow, cells, method), folder, start_from=last)
            if summary["status"] != "converged":
                raise hpcmom.NumericalError(f"Re {flow.reynolds} on {cells}²: {summary['status']}")
            found.append((summary["steps"], _least_velocity(folder) / flow.lid))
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
