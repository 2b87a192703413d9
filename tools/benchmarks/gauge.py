"""What measuring `velocity_error` adds to a run, and what `auto` spends on finding its method."""

import time
from typing import Any
from unittest.mock import patch

from validation.report import Report, within
from validation.runs import AUTO, DVM, SPLIT, Settings, example, label, moments, solve

from benchmarks.common import launch
from hpcmom.running.gauge import Gauge

_MARCHED: Settings = {"time.end": 1.0}
_RUNS: tuple[tuple[str, Settings, Settings], ...] = (
    *(("cavity", {}, method) for method in (SPLIT, moments(7), DVM, AUTO)),
    *(("cavity", _MARCHED, method) for method in (SPLIT, DVM)),
    ("microchannel", {}, SPLIT),
    ("bubble", {}, moments(5, "l2")),
    ("riemann", {}, SPLIT),
    ("riemann", {}, AUTO),
    ("fourier", {}, DVM),
)


def measuring(name: str, settings: Settings) -> float:
    """The seconds that a run spends on pilots and defects."""
    consult, spent = Gauge._consult, []

    def timed(*arguments: Any) -> Any:
        started = time.perf_counter()
        found = consult(*arguments)
        spent.append(time.perf_counter() - started)
        return found

    with patch.object(Gauge, "_consult", timed):
        solve(example(name), settings)
    return sum(spent)


def study(report: Report) -> None:
    report.table("Example", "Method", "Seconds", "Of those, measuring", "Added", "`velocity_error`")
    for name, flow, method in _RUNS:
        spent = min(measuring(name, {**flow, **method}) for _ in range(2))
        run = launch(name, {**flow, **method})
        used = f": M = {run['method']['moments']}" if method is AUTO else ""
        report.row(
            f"`{name}`{', marched' * bool(flow)}",
            label(method) + used,
            f"{run['wall']:.1f}",
            f"{spent:.2f}",
            within(spent / (run["wall"] - spent), 0.2, ".0%"),
            f"{run['velocity_error']:.2%}",
        )
