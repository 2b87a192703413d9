"""Couette, Fourier and Poiseuille flow under a weak drive, against linear kinetic theory."""

from math import pi, sqrt

import numpy as np

from .report import Checked, Report, against
from .runs import DVM, Run, Settings, example, label, moments, solve

PUBLISHED = {
    ("couette", "bgk"): {0.1: 0.92579682, 1: 0.60072919, 10: 0.14731246},
    ("couette", "shakhov"): {0.1: 0.925789, 1: 0.600543, 10: 0.147259},
    ("fourier", "bgk"): {0.1: 0.935159, 1: 0.640853, 10: 0.175788},
    ("fourier", "shakhov"): {0.3: 0.8731437, 7.5: 0.2915091},
    ("poiseuille", "bgk"): {0.1: 2.0328, 1: 1.5386, 10: 2.7686},
}
"""By flow, collision model and `delta`. docs/validation.md names the sources."""

LEAST_RATE, LEAST_AT = 1.538, 1.1
"""Knudsen's minimum of the Poiseuille rate, and its `delta`."""

DVM_BOUND, MOMENT_BOUNDS = 0.002, {1: 0.02, 10: 0.003}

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


def study(report: Report) -> None:
    methods = (DVM, moments(9), moments(7))
    report.table("Quantity", "Model", "delta", "Published", *map(label, methods))
    for (flow, model), values in PUBLISHED.items():
        for delta, published in values.items():
            bounds = DVM_BOUND, MOMENT_BOUNDS.get(delta), None
            found = [coefficient(flow, delta, {"gas.collision": model}, m) for m in methods]
            cells = [against(v, published, bound) for v, bound in zip(found, bounds, strict=True)]
            report.row(NAMES[flow], model, delta, published, *cells)

    report.table("Knudsen's minimum", "Rate", "At delta")
    report.row("Published", LEAST_RATE, LEAST_AT)
    near = np.array([0.7, 0.9, 1.1, 1.35, 1.7])
    for method, bound in ((DVM, DVM_BOUND), (moments(9), MOMENT_BOUNDS[1])):
        rates = [coefficient("poiseuille", delta, method) for delta in near]
        fine = np.geomspace(near[0], near[-1], 200)
        curve = np.polyval(np.polyfit(np.log(near), rates, 3), np.log(fine))
        place = Checked(f"{fine[curve.argmin()]:.2f}", 0 < curve.argmin() < len(fine) - 1)
        report.row(label(method), against(curve.min(), LEAST_RATE, bound, ".4f"), place)

    deltas = np.geomspace(0.1, 10, 9)
    with report.figure("plates", "Stress, heat flux and flow rate against delta", 3) as panels:
        for panel, flow in zip(panels, NAMES, strict=True):
            for method, style in ((DVM, "-"), (moments(9), "--")):
                values_found = [coefficient(flow, delta, method) for delta in deltas]
                panel.semilogx(deltas, values_found, style, label=label(method))
            panel.plot(*zip(*PUBLISHED[flow, "bgk"].items(), strict=True), "ko", label="published")
            panel.set(xlabel="delta", title=NAMES[flow])
        panels[0].legend()
