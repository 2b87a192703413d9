"""A first run on an empty cache, beside the first release's; and the start of a later one."""

import tempfile

import numpy as np
from validation.report import Report, within

from benchmarks.common import run_file
from benchmarks.release import release
from hpcmom import examples

_MARCHED = examples.text("cavity").replace("steady = true", "end = 0.2")
_CASES = {"The `cavity` example": examples.text("cavity"), "The same, marched to 0.2": _MARCHED}
_PAIRS = 3


def _pair(text: str) -> tuple[str, list[float]]:
    """Our method; and the seconds of our first run, of the release's, and of a later set-up."""
    with tempfile.TemporaryDirectory() as cache, release() as old:
        own = {"HPCMOM_CACHE": cache}
        first, baseline, later = (run_file(text, 1, code) for code in (own, old, own))
    return first["method"]["closure"], [first["wall"], baseline["wall"], later["seconds"]["setup"]]


def study(report: Report) -> None:
    times = "First run, seconds", "Release's", "Ratio, at most 1", "Set-up of a later run"
    report.table("Case", "Method", *times)
    for name, text in _CASES.items():
        methods, seconds = zip(*(_pair(text) for _ in range(_PAIRS)), strict=True)
        first, baseline, later = np.median(seconds, axis=0)
        ratio = within(float(np.median([ours / old for ours, old, _ in seconds])), 1.0, ".2f")
        report.row(name, methods[0], f"{first:.0f}", f"{baseline:.0f}", ratio, f"{later:.1f}")
