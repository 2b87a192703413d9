"""Several ranks against one, with a core for each."""

import os

from validation.report import Checked, Report
from validation.runs import SPLIT, example

from benchmarks.common import bubble_in_space, for_steps, run_file
from benchmarks.large import CELLS, cases, solving

_LEAST, _CELLS = {2: 1.5, 8: 6.0}, {2: CELLS // 2, 8: CELLS}
"""By ranks, their gain and the cells each way. The study takes the most that there are cores
for."""


def texts(cells: int = CELLS) -> dict[str, str]:
    plane = 25 * cells // 2
    bubbles = {
        f"Marching, {plane}² cells": ({"mesh.cells": [plane] * 2}, 20),
        f"Marching, {cells}³ cells": ({**bubble_in_space(cells), **SPLIT}, 4),
    }
    marched = {
        name: example("bubble").with_overrides(for_steps("bubble", *each))
        for name, each in bubbles.items()
    }
    return {name: case.to_toml() for name, case in (cases(cells) | marched).items()}


def study(report: Report) -> None:
    ranks = max(n for n in _LEAST if n <= len(os.sched_getaffinity(0)))
    both = f"on 1 and on {ranks}"
    report.table("Run", f"Seconds {both}", "Gain", f"Sweeps {both}", f"MB for each rank {both}")
    for name, text in texts(_CELLS[ranks]).items():
        runs = run_file(text), run_file(text, ranks)
        one, many = (
            solving(run) if "sweeps" in run else run["seconds"]["stepping"] for run in runs
        )
        report.row(
            name,
            f"{one:.3g} and {many:.3g}",
            Checked(f"{one / many:.1f}", one / many >= _LEAST[ranks]),
            " and ".join(str(run["sweeps"]) for run in runs if "sweeps" in run),
            " and ".join(f"{run['peak'] / 1e6:.0f}" for run in runs),
        )
