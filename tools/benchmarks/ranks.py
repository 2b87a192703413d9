"""Two ranks against one, beside the most that the machine's two cores could give."""

import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from validation.report import Checked, Report
from validation.runs import SPLIT, Settings

from benchmarks.common import bubble_in_space, cavity_in_space, for_steps, launch

_LEAST = 1.7
_ROUNDS, _SECONDS = 3, 60.0
"""A run is repeated at least so often, and for so long."""


def _seconds(name: str, settings: Settings, ranks: int) -> float:
    return float(launch(name, settings, ranks)["seconds"]["stepping"])


def _sphere(cells: int, steps: int) -> tuple[str, Settings]:
    return "bubble", for_steps("bubble", {**bubble_in_space(cells), **SPLIT}, steps)


def study(report: Report) -> None:
    runs = {
        "Marching, 150² cells": ("bubble", for_steps("bubble", {}, 60)),
        "Marching, 20³ cells": _sphere(20, 8),
        "Marching, 40³ cells": _sphere(40, 2),
        "Steady, 64² cells": ("cavity", {"mesh.cells": [64, 64]}),
        "Steady, 12³ cells": ("cavity-3d", cavity_in_space(12)),
        "Steady, 20³ cells": ("cavity-3d", cavity_in_space(20)),
    }
    others = "Least to most", "Quickest against quickest", "Two unconnected runs"
    report.table("Run", "Two ranks against one", *others)
    for name, case in runs.items():
        cost = partial(_seconds, *case)
        rounds: list[tuple[float, float, float]] = []
        until = time.monotonic() + _SECONDS
        while len(rounds) < _ROUNDS or time.monotonic() < until:
            with ThreadPoolExecutor(2) as pool:
                rounds.append((cost(1), cost(2), max(pool.map(cost, (1, 1)))))
        one, two, unconnected = np.transpose(rounds)
        gains, limit = one / two, np.median(2 * one / unconnected)
        middle = Checked(f"{np.median(gains):.2f}", bool(np.median(gains) >= _LEAST))
        spread = f"{gains.min():.2f} to {gains.max():.2f}", f"{one.min() / two.min():.2f}"
        report.row(name, middle, *spread, f"{limit:.2f}")
