"""Couette and Fourier flow under a strong drive, against another code's Shakhov solutions."""

import numpy as np

from .report import Report, against
from .runs import AUTO, BOUND, DVM, SPLIT, Settings, example, label, moments, solve

PUBLISHED = {8.86227: (0.200543, 0.139217, 1.181606), 0.886227: (0.536519, 0.519621, 1.282112)}
"""By `delta`, the `QUANTITIES` from Reasonia-TK/GSIS-Sim."""

QUANTITIES = ("Heat flux", "Stress", "Centre temperature")

DVM_BOUND = 0.003


def measure(delta: float, *settings: Settings) -> tuple[float, float, float]:
    hot, fast = (
        solve(example(name), {"gas.delta": delta}, *settings)
        for name in ("fourier-hot", "couette-fast")
    )
    centre = float(np.interp(0.5, fast.x, fast["temperature"]))
    return hot.flux("right")[3], fast.flux("left")[2], centre


def study(report: Report) -> None:
    methods, bounds = (AUTO, DVM, SPLIT, moments(7)), (BOUND, DVM_BOUND, None, None)
    report.table("Quantity", "delta", "GSIS-Sim", *map(label, methods))
    for delta, published in PUBLISHED.items():
        found = [measure(delta, method) for method in methods]
        for name, reference, *values in zip(QUANTITIES, published, *found, strict=True):
            cells = [against(v, reference, bound) for v, bound in zip(values, bounds, strict=True)]
            report.row(name, delta, reference, *cells)
