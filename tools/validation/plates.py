"""Couette, Fourier and Poiseuille flow under a weak drive, against linear kinetic theory."""

from functools import cache
from math import pi, sqrt

import numpy as np
from scipy.interpolate import CubicSpline

from hpcmom.problem import Array

from .estimate import fine_twin
from .report import Checked, Report, against, inside, within
from .runs import AUTO, BOUND, DVM, SPLIT, Run, Settings, example, label, moments, solve

PUBLISHED = {
    ("couette", "bgk"): {0.1: 0.92579682, 1: 0.60072919, 10: 0.14731246},
    ("couette", "shakhov"): {0.1: 0.925789, 1: 0.600543, 10: 0.147259},
    ("fourier", "bgk"): {0.1: 0.935159, 1: 0.640853, 10: 0.175788},
    ("fourier", "shakhov"): {0.3: 0.8731437, 7.5: 0.2915091},
    ("poiseuille", "bgk"): {0.1: 2.0328, 1: 1.5386, 10: 2.7686},
}
"""By flow, collision model and `delta`. docs/validation-tables.md names the sources."""

LEAST_RATE, LEAST_AT = 1.538, 1.1
"""Knudsen's minimum of the Poiseuille rate, and its `delta`."""

DVM_BOUND = 0.002

SPAN = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
"""The `delta` at which the default is compared with a fine `dvm`."""

NAMES = {"couette": "Couette stress", "fourier": "Heat flux", "poiseuille": "Poiseuille rate"}


def measure(flow: str, run: Run) -> float:
    """Stress or heat flux over its free-molecular value, or the reduced flow rate."""
    if flow == "poiseuille":
        return sqrt(2) * run.mean(run["density"] * run["velocity_y"]) / run.case.gas.acceleration[1]
    sides = run.case.to_dict()["boundary"]
    left, right = sides["left"], sides["right"]
    if flow == "couette":
        return run.flux("left")[2] * sqrt(2 * pi) / (right["velocity"][1] - left["velocity"][1])
    return run.flux("right")[3] * sqrt(pi / 2) / (left["temperature"] - right["temperature"])


def coefficient(flow: str, delta: float, *settings: Settings) -> float:
    return measure(flow, solve(example(flow), {"gas.delta": delta}, *settings))


def beside_fine_nodes(flow: str, delta: float) -> Checked:
    """The default's relative error, and the method that it took."""
    run = solve(example(flow), {"gas.delta": delta})
    error = within(measure(flow, run) / measure(flow, fine_twin(run)) - 1, BOUND, "+.2%")
    on_moments = run.summary["method"]["closure"] != "dvm"
    return Checked(f"{error.text} ({run.used})", error.met and (on_moments or delta < 10))


def study(report: Report) -> None:
    methods, bounds = (AUTO, DVM, SPLIT, moments(7)), (BOUND, DVM_BOUND, None, None)
    report.table("Quantity", "Model", "delta", "Published", *map(label, methods))
    for (flow, model), values in PUBLISHED.items():
        for delta, published in values.items():
            found = [coefficient(flow, delta, {"gas.collision": model}, m) for m in methods]
            cells = [against(v, published, bound) for v, bound in zip(found, bounds, strict=True)]
            report.row(NAMES[flow], model, delta, published, *cells)

    report.table("`auto` against a fine grid, at delta", *NAMES.values())
    for delta in SPAN:
        report.row(delta, *(beside_fine_nodes(flow, delta) for flow in NAMES))

    report.table("Knudsen's minimum", "Rate", "At delta")
    report.row("Published", LEAST_RATE, LEAST_AT)
    deltas, fine = np.geomspace(0.1, 10, 9), np.geomspace(0.1, 10, 1000)

    @cache
    def curve(flow: str, index: int) -> Array:
        values = [coefficient(flow, delta, methods[index]) for delta in deltas]
        return CubicSpline(np.log(deltas), values)(np.log(fine))

    for index, bound in enumerate(bounds[:2]):
        rates = curve("poiseuille", index)
        place = inside(fine[rates.argmin()], fine[0], fine[-1], ".2f")
        report.row(label(methods[index]), against(rates.min(), LEAST_RATE, bound, ".4f"), place)

    with report.figure("plates", "Stress, heat flux and flow rate against delta", 3) as panels:
        for panel, flow in zip(panels, NAMES, strict=True):
            for index, style in ((0, "-"), (3, "--")):
                panel.semilogx(fine, curve(flow, index), style, label=label(methods[index]))
            panel.plot(*zip(*PUBLISHED[flow, "bgk"].items(), strict=True), "ko", label="published")
            panel.set(xlabel="delta", title=NAMES[flow])
        panels[0].legend()
