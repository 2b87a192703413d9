"""Two ranks against one, beside the most that the machine's two cores could give."""

from concurrent.futures import ThreadPoolExecutor
from statistics import median

from validation.report import Checked, Report

from benchmarks.common import for_steps, launch, stepping


def study(report: Report) -> None:
    def cost(ranks: int) -> float:
        return stepping(launch("bubble", for_steps("bubble", {}, 60), ranks))

    gains, limits = [], []
    for _ in range(3):
        one = cost(1)
        gains.append(one / cost(2))
        with ThreadPoolExecutor(2) as pool:
            limits.append(2 * one / max(pool.map(cost, (1, 1))))
    report.table("Speed-up over one rank", "Median", "Least to most", "Target")
    for name, values, least in (("Two ranks", gains, 1.7), ("Two unconnected runs", limits, 0.0)):
        middle = Checked(f"{median(values):.2f}", median(values) >= least)
        span = f"{min(values):.2f} to {max(values):.2f}"
        report.row(name, middle, span, f"at least {least}" if least else "none")
