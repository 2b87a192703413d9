"""A first run on an empty cache, and the start of a later one."""

import tempfile

import numpy as np
from validation.report import Report

from benchmarks.common import run_file
from hpcmom import examples

_MARCHED = examples.text("cavity").replace("steady = true", "end = 0.2")
_CASES = {"The `cavity` example": examples.text("cavity"), "The same, marched to 0.2": _MARCHED}
_ROUNDS = 3


def _pair(text: str) -> tuple[str, list[float]]:
    """The method; and the seconds of a first run, and of a later one's set-up."""
    with tempfile.TemporaryDirectory() as cache:
        first, later = (run_file(text, 1, {"HPCMOM_CACHE": cache}) for _ in range(2))
    return first["method"]["closure"], [first["wall"], later["seconds"]["setup"]]


def study(report: Report) -> None:
    report.table("Case", "Method", "First run, seconds", "Set-up of a later run")
    for name, text in _CASES.items():
        methods, seconds = zip(*(_pair(text) for _ in range(_ROUNDS)), strict=True)
        first, later = np.median(seconds, axis=0)
        report.row(name, methods[0], f"{first:.0f}", f"{later:.1f}")
