"""What measuring `velocity_error` adds to a run, and what `auto` spends on finding its method."""

from validation.report import Report, within
from validation.runs import AUTO, DVM, SPLIT, Settings, label, moments

from benchmarks.common import fixed_problem, launch
from hpcmom.solvers.volumes.warmup import warm_up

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


def study(report: Report) -> None:
    for method in (DVM, moments(5), moments(7), *(moments(m, "split-l2") for m in (4, 6, 8))):
        warm_up(fixed_problem("cavity", method), True)
    report.table("Example", "Method", "Seconds", "Of those, measuring", "Added", "`velocity_error`")
    for name, flow, method in _RUNS:
        run = launch(name, {**flow, **method})
        spent = run["seconds"]["measuring"]
        held = run["method"]["moments"]
        used = f": {f'M = {held}' if held else run['method']['closure']}" if method is AUTO else ""
        report.row(
            f"`{name}`{', marched' * bool(flow)}",
            label(method) + used,
            f"{run['wall']:.1f}",
            f"{spent:.2f}",
            within(spent / (run["wall"] - spent), 0.2, ".0%"),
            f"{run['velocity_error']:.2%}",
        )
