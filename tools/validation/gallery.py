"""The shipped examples that no other study runs, held to what theory says about them."""

from collections.abc import Iterator
from math import log, pi, sqrt
from typing import Any

import numpy as np
from scipy.optimize import curve_fit

from hpcmom.problem import Array

from .channel import BALANCE_BOUND, imbalance
from .cylinder import GAS_CONSTANT
from .free import FREE, exact_duct
from .report import Checked, Report, against, inside, within
from .runs import DVM, Run, example, solve

Finding = tuple[str, str, Checked]
"""A quantity, what is expected of it, and its value."""


def sound(run: Run) -> Iterator[Finding]:
    """Stokes and Kirchhoff's damping, `k^2 (4/3 + (gamma - 1) / Pr) nu / 2`."""

    def wave(t: Array, size: float, speed: float, damping: float, phase: float) -> Array:
        return size * np.exp(-damping * t) * np.cos(2 * pi * speed * t + phase)

    speed, damping = sqrt(5 / 3), 2 * pi**2 * 7 / 3 * (run.case.gas.knudsen or 0.0)
    amplitude = run.series("velocity_x") @ np.sin(2 * pi * run.x)
    found = curve_fit(wave, run.times, amplitude, (amplitude[0], 1.3, 0.0, 0.0))[0]
    yield "Speed of sound", f"{speed:.4f}", against(found[1], speed, 0.01, ".4f")
    yield "Damping rate", f"{damping:.4f}", against(found[2], damping, 0.02, ".4f")


def creep(run: Run) -> Iterator[Finding]:
    """By Onsager's reciprocity, Poiseuille flow's heat flux gives the pressure of creep."""
    middle = len(run.x) // 2
    u, pressure = run["velocity_x"][:, middle], run["pressure"].mean(axis=0)
    temperature = run["temperature"].mean(axis=0)
    cold, hot = middle - middle // 4, middle + middle // 4
    exponent = log(pressure[hot] / pressure[cold]) / log(temperature[hot] / temperature[cold])
    gas = {"gas.knudsen": run.case.gas.knudsen, "gas.collision": run.case.gas.collision}
    driven = solve(example("poiseuille"), DVM, gas)
    expected = -driven.mean(driven["heat_flux_y"]) / driven.mean(driven["velocity_y"])
    yield "Velocity at the wall", "towards the hot end", inside(u[0], 0, 1, ".5f")
    yield "Velocity on the axis", "towards the cold end", inside(u[-1], -1, 0, ".5f")
    yield "d log p / d log T", f"{expected:.4f}", against(exponent, expected, 0.03, ".4f")


def slit(run: Run) -> Iterator[Finding]:
    """Without collisions it is a duct an eighth as long as it is wide."""
    runs = run, solve(run.case, FREE, DVM)
    rate, free = (6 * each.flux("right")[0] * sqrt(2 * pi) for each in runs)
    exact = exact_duct(0.125)
    yield (
        "Rate over effusion's, no collisions",
        f"{exact:.4f}",
        against(free, exact, 0.02, ".4f"),
    )
    yield "The same at `delta = 1`", "a little higher", inside(rate, free, 1.15 * exact)
    yield "Outflow / inflow - 1", "0", within(imbalance(run), BALANCE_BOUND)


def microchannel(run: Run) -> Iterator[Finding]:
    mean = run["pressure"].mean(axis=0)
    for name, (end, next_), wanted in (("Inlet", mean[:2], 1e5), ("Outlet", mean[:-3:-1], 5e4)):
        found = against(1.5 * end - 0.5 * next_, wanted, 0.005, ".0f")
        yield f"{name} pressure, Pa", f"{wanted:.0f}", found
    yield "Outflow / inflow - 1", "0", within(imbalance(run), BALANCE_BOUND)


def air_channel(run: Run) -> Iterator[Finding]:
    """Arkilic, Schmidt and Breuer's flow rate (J. Microelectromech. Syst. 6, 1997), between the
    pressures a tenth of the length from each end. The slip is Sharipov's, to first order."""
    (near, far), height, theta = (len(run.x) // 10, -len(run.x) // 10), 1e-6, 287.05 * 300
    high, low = run["pressure"].mean(axis=0)[[near, far]]
    slip = 1.018 * 18.523e-6 * sqrt(2 * theta) / height
    rate = (high**2 - low**2 + 12 * slip * (high - low)) * height**3 / (24 * 18.523e-6 * theta)
    expected = 1e6 * rate / (run.x[far] - run.x[near])
    found = against(2e6 * run.summary["boundaries"]["right"]["mass_flow"], expected, 0.03, ".2f")
    yield "Flow, mg/(m s)", f"{expected:.2f}", found


def cavity(run: Run) -> Iterator[Finding]:
    """The reference is from zhulianhua/UGKS, on 25 by 25 cells."""
    least = run["velocity_x"][:, len(run.x) // 2].min() / 0.21213
    yield (
        "Least u / lid speed at x = 0.5",
        "UGKS: -0.1388",
        inside(least, -0.1488, -0.1288),
    )


def chamber(run: Run) -> Iterator[Finding]:
    """The pump takes what the inlet and the wall give."""
    loads = run.summary["boundaries"]
    given = 1e-6 + 1e-7 * 2 * pi * 0.15 * 0.4
    found = against(1e6 * loads["pump"]["mass_flow"], 1e6 * given, 1e-5, ".5f")
    yield "Pumped, mg/s", f"{1e6 * given:.5f}", found
    yield "Heat into the baffle, W", "0", within(abs(loads["baffle"]["energy_flow"]), 1e-12)


def knudsen_pump(run: Run) -> Iterator[Finding]:
    flow, through = (
        run.summary["sections"]["narrow"]["mass_flow"],
        run.summary["boundaries"]["right"],
    )
    yield "Flow, µg/(m s)", "up the narrow part's gradient", inside(1e9 * flow, 0, np.inf, ".1f")
    yield (
        "The same at the seam, less 1",
        "0",
        within(abs(through["mass_flow"] / flow - 1), BALANCE_BOUND),
    )


def nozzle(run: Run) -> Iterator[Finding]:
    """Its throat has `delta = 6`. Varoutis's tubes bracket it: one as short as that throat at
    `delta = 10`, and one of ten radii at `delta = 1`. No exhaust can exceed `sqrt(5 R T)`."""
    leaving, thermal = run.summary["boundaries"]["right"], sqrt(GAS_CONSTANT * 300)
    rate = leaving["mass_flow"] / (500 * pi * 0.1e-3**2 / (thermal * sqrt(2 * pi)))
    speed = leaving["force"][0] / leaving["mass_flow"] / (sqrt(5) * thermal)
    yield (
        "Rate over the throat's effusion",
        "between two tubes', 0.198 and 1.062",
        inside(rate, 0.198, 1.062),
    )
    yield (
        "Exhaust speed over its limit",
        "0.56, as in effusion",
        inside(speed, sqrt(pi / 10), 1),
    )


EXAMPLES = {
    "sound": sound,
    "thermal-creep": creep,
    "slit": slit,
    "microchannel": microchannel,
    "air-channel": air_channel,
    "cavity": cavity,
    "chamber": chamber,
    "knudsen-pump": knudsen_pump,
    "nozzle": nozzle,
}

MAPS = {"thermal-creep": "pressure", "slit": "density", "microchannel": "pressure"}


def _draw(panel: Any, run: Run, field: str) -> None:
    x, y = (np.linspace(axis[0], axis[-1], len(axis)) for axis in run.centres)
    image = panel.pcolormesh(*run.edges, run[field])
    u, v = (np.ma.masked_invalid(run[name]) for name in ("velocity_x", "velocity_y"))
    panel.streamplot(x, y, u, v, color="w", density=0.6, linewidth=0.6, arrowsize=0.7)
    panel.set(title=f"{run.case.name}: {field}", facecolor="grey")
    panel.figure.colorbar(image)


def study(report: Report) -> None:
    report.table("Example", "Quantity", "Expected", "Found")
    runs = {}
    for name, findings in EXAMPLES.items():
        runs[name] = run = solve(example(name))
        for finding in findings(run):
            report.row(f"`{name}`", *finding)
        report.misses += [f"{name} warns: {text}" for text in run.summary["warnings"]]
    with report.figure("gallery", "Thermal creep, the slit and the microchannel", 3) as panels:
        for panel, (name, field) in zip(panels, MAPS.items(), strict=True):
            _draw(panel, runs[name], field)
