"""The error bars against the true errors, in seeded cases with refinement on and off.

Where no exact value is known, the reference is a run at a far tighter accuracy. The study uses
every core, and takes about an hour of their time together.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple

import numpy as np

from hpcmom import Case
from hpcmom.analysis.totals import Total, totals

from .bar_cases import FAMILIES, draw
from .report import Checked, Report, within
from .runs import Settings, solve

SEEDS = range(66)
"""The estimate's constants were chosen on seeds from 1000."""
COVERED, WORST, MEDIAN = 0.95, 3.0, 5.0
_FINER = {1: 1e-4, 2: 2e-3, 3: 4e-3}
"""By mesh axes, the reference's accuracy."""
_SHARPER = 2.0
"""A reference whose own bar is not so many times shorter cannot judge a bar."""
MODES: dict[str, Settings] = {"on": {}, "off": {"mesh.refine": 0}}


class Finding(NamedTuple):
    """The `error` and the `bar` are over the total."""

    family: str
    mode: str
    error: float
    bar: float
    judged: bool


def found(case: Case, settings: Settings) -> dict[str, Total]:
    run = solve(case, settings)
    return {total.key: total for total in totals(run.case, run.summary)}


def references(case: Case, exact: dict[str, Any]) -> dict[str, tuple[float, float]]:
    """Each total's value, and the error of that."""
    if None not in exact.values():
        return {key: (value, 0.0) for key, value in exact.items()}
    finer = found(case, {"method.accuracy": _FINER[len(case.mesh.cells)]})
    return {
        key: (finer[key].value, finer[key].error or np.inf) if value is None else (value, 0.0)
        for key, value in exact.items()
    }


def findings(seed: int) -> list[Finding]:
    family, case, exact = draw(seed)
    expected, every = references(case, exact), []
    for mode, settings in MODES.items():
        own = found(case, settings)
        for key, (value, doubt) in expected.items():
            error, bar = abs(own[key].value - value), own[key].error or 0.0
            judged = _SHARPER * doubt <= max(bar, error)
            every.append(Finding(family, mode, error / abs(value), bar / abs(value), judged))
    return every


def study(report: Report) -> None:
    with ProcessPoolExecutor(len(os.sched_getaffinity(0)), get_context("spawn")) as pool:
        every = [each for own in pool.map(findings, SEEDS) for each in own]
    ratios = "Within the bar", "Largest error / bar", "Median bar / error"
    report.table("Cases", "Refinement", "Totals judged", *ratios, "Largest error")

    def row(name: str, mode: str, own: list[Finding], bound: bool) -> None:
        errors, bars = np.array([(each.error, each.bar) for each in own if each.judged]).T
        covered = (errors <= bars).mean()
        report.row(
            name,
            mode,
            f"{len(errors)} of {len(own)}",
            Checked(f"{covered:.0%}", covered >= COVERED or not bound),
            within((errors / bars).max(), WORST, ".2f"),
            within(np.median(bars / errors), MEDIAN if bound else None, ".1f"),
            f"{errors.max():.2%}",
        )

    for family in FAMILIES:
        row(family, "both", [each for each in every if each.family == family], False)
    for mode in MODES:
        row("All", mode, [each for each in every if each.mode == mode], False)
    row("All", "both", every, True)
    with report.figure("bars", "Each total's error bar against its true error", 1) as (axes,):
        for mode, marker in zip(MODES, "ox", strict=True):
            own = np.array([(e.error, e.bar) for e in every if e.judged and e.mode == mode])
            axes.loglog(*own.T, marker, markersize=3, label=f"Refinement {mode}")
        axes.axline((0.01, 0.01), (0.1, 0.1), color="black", linewidth=0.8)
        axes.set(xlabel="True error, over the total", ylabel="Error bar", xlim=(1e-6, 1))
        axes.legend()
