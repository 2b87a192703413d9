"""Time and memory against the number of cells, and two ranks against one."""

from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise

from validation.report import Checked, Report

from benchmarks.common import for_steps, launch


def stepping(summary: dict) -> float:
    return float(1e6 * summary["seconds"]["stepping"] / summary["steps"] / summary["cells"])


def study(report: Report) -> None:
    short = for_steps("bubble", {}, 40)
    launch("bubble", for_steps("bubble", {"mesh.cells": [8, 8]}, 1))
    sizes = [
        launch("bubble", for_steps("bubble", {"mesh.cells": [n, n]}, 4)) for n in (150, 474, 1500)
    ]
    added = [(b["peak"] - a["peak"]) / (b["cells"] - a["cells"]) for a, b in pairwise(sizes)]
    slower, larger = stepping(sizes[1]) / stepping(sizes[0]), added[1] / added[0]
    one, two, pairs = [], [], []
    for _ in range(2):
        one.append(stepping(launch("bubble", short)))
        two.append(stepping(launch("bubble", short, ranks=2)))
        with ThreadPoolExecutor(2) as pool:
            pairs.append(max(pool.map(lambda _: stepping(launch("bubble", short)), range(2))))
    gain = min(one) / min(two)
    checks = [
        (
            "Memory per added cell, output included",
            f"{added[0]:.0f} B",
            added[0] <= 1500,
            "at most 1500 B",
        ),
        ("Time per cell on ten times the cells", f"{slower:.2f}", slower <= 1.2, "at most 1.2"),
        ("Memory per added cell, ten times further", f"{larger:.2f}", larger <= 1.2, "at most 1.2"),
        ("Speed-up of two ranks", f"{gain:.2f}", gain >= 1.7, "at least 1.7"),
        (
            "Speed-up of two unconnected runs: the machine's limit",
            f"{2 * min(one) / min(pairs):.2f}",
            True,
            "none",
        ),
    ]
    rows = [[name, Checked(value, met), target] for name, value, met, target in checks]
    report.whole_table(["Measure", "Value", "Target"], rows)
