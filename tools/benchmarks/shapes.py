"""Reading, checking and cutting a shape, as its points or triangles and the cells grow."""

import tempfile
import time
from pathlib import Path

import numpy as np
from validation.report import Checked, Report

from hpcmom import Case
from hpcmom.case import problem_of
from hpcmom.cutting.volumes import volumes_of
from hpcmom.problem import SIDES

_GROWTH = 1.5
"""A size so many times larger may take this many times its share of the time."""


def _write(path: Path, level: int) -> int:
    """A wavy outline or surface. Returns its points or triangles."""
    if path.suffix == ".csv":
        angle = np.linspace(0, 2 * np.pi, 96 * 4**level, endpoint=False)
        radius = 0.3 + 0.03 * np.sin(7 * angle)
        np.savetxt(path, 0.5 + radius[:, None] * np.c_[np.cos(angle), np.sin(angle)])
        return len(angle)
    import trimesh

    ball = trimesh.creation.icosphere(level + 2)
    ball.vertices = 0.5 + ball.vertices * (0.3 + 0.03 * np.sin(7 * ball.vertices[:, :1]))
    ball.export(path)
    return len(ball.faces)


def _seconds(path: Path, axes: int, cells: int) -> float:
    solid = {"name": "body", "shape": "stl" if axes == 3 else "polygon", "file": path}
    tables = {
        "gas": {"knudsen": 0.1},
        "mesh": {**{axis: [0, 1] for axis in "xyz"[:axes]}, "cells": [cells] * axes},
        "initial": {"density": 1, "temperature": 1},
        "boundary": dict.fromkeys(SIDES[: 2 * axes], "symmetry"),
        "solid": [solid | {"temperature": 1}],
        "time": {"end": 1},
    }
    begun = time.perf_counter()
    volumes_of(problem_of(Case(tables)))
    return time.perf_counter() - begun


def study(report: Report) -> None:
    report.table("File", "Points or triangles", "Cells", "Seconds")
    with tempfile.TemporaryDirectory() as folder:
        for name, axes, cells in (("outline.csv", 2, 256), ("surface.stl", 3, 32)):
            path, last = Path(folder, name), np.inf
            _write(path, 0)
            _seconds(path, axes, 4)  # which imports the libraries
            for level, along in ((3, cells), (4, cells), (5, cells), (3, 4 * cells)):
                count = _write(path, level)
                seconds = _seconds(path, axes, along)
                met = along > cells or seconds < 4 * _GROWTH * last
                report.row(
                    name, f"{count:,}", f"{along}{'²³'[axes - 2]}", Checked(f"{seconds:.1f}", met)
                )
                last = seconds
