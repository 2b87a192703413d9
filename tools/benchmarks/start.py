"""From the command to the first step, with and without compiled code in the cache."""

import tempfile

from validation.report import Checked, Report

from benchmarks.common import for_steps, launch


def study(report: Report) -> None:
    def start(ranks: int, cache: str) -> float:
        run = launch("bubble", for_steps("bubble", {}, 1), ranks, {"HPCMOM_CACHE": cache})
        return float(run["wall"] - run["seconds"]["stepping"] - run["seconds"]["output"])

    with tempfile.TemporaryDirectory() as cache:
        cold = start(2, cache)
        warm = min(start(1, cache) for _ in range(3))
    report.whole_table(
        ["Start and exit", "Seconds", "Target"],
        [
            ["Compiled code cached", f"{warm:.1f}", "about 2"],
            ["Empty cache, two ranks", Checked(f"{cold:.0f}", cold < 60), "under 60"],
        ],
    )
