"""A first run on an empty cache, beside the first release's; and the start of a later one."""

import tempfile

from validation.report import Report, within

from benchmarks.common import run_file
from benchmarks.release import release
from hpcmom import examples

_MARCHED = examples.text("cavity").replace("steady = true", "end = 0.2")
_CASES = {"The `cavity` example": examples.text("cavity"), "The same, marched to 0.2": _MARCHED}


def study(report: Report) -> None:
    times = "First run, seconds", "Release's", "Ratio, at most 1", "Set-up of a later run"
    report.table("Case", "Method", *times)
    for name, text in _CASES.items():
        with tempfile.TemporaryDirectory() as cache, release() as old:
            own = {"HPCMOM_CACHE": cache}
            first, baseline = run_file(text, 1, own), run_file(text, 1, old)
            later = min(run_file(text, 1, own)["seconds"]["setup"] for _ in range(3))
        ratio = within(first["wall"] / baseline["wall"], 1.0, ".2f")
        seconds = f"{first['wall']:.0f}", f"{baseline['wall']:.0f}"
        report.row(name, first["method"]["closure"], *seconds, ratio, f"{later:.1f}")
