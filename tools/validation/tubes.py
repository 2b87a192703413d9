"""Flow through short tubes into vacuum, against Varoutis and others' DSMC."""

from math import pi, sqrt
from typing import Any

from .report import Report, against
from .runs import AUTO, Run, Settings, example, solve

RATES = {
    0: {0.1: 1.014, 1: 1.129, 10: 1.463, 100: 1.533},
    1: {0.1: 0.680, 1: 0.754, 10: 1.062, 100: 1.358},
    10: {0.1: 0.190, 1: 0.198, 10: 0.335, 100: 0.874},
}
"""By length over radius, and then by delta."""

BOUND = 0.03
_THIN, _VESSEL, _PLUME = 0.01, 8.0, 1.0
"""In radii: an orifice's plate, the vessel before it, and the space kept behind a short tube."""


def rate(length: float, delta: float, *settings: Settings) -> tuple[float, Run]:
    """Over an orifice's effusion. Few molecules find their way back into the longest tube."""
    if length == 10:
        run = solve(example("tube"), {"gas.delta": delta}, *settings)
        return sqrt(2 * pi) * run.flux("right")[0], run
    run = solve(example("tube"), _short(max(length, _THIN)), {"gas.delta": delta}, *settings)
    return -sqrt(2 * pi) * _VESSEL**2 * run.flux("left")[0], run


def _short(length: float) -> dict[str, Any]:
    """The vessel is closed but for its far end."""
    end = length + _PLUME
    x, widths = [-_VESSEL, 0, length, end], [2.5, 0.06, 0.06, 0.4]
    if length == _THIN:
        x, widths = [-_VESSEL, -0.2, 0, length, 0.2, end], [2.5, 0.1, _THIN, _THIN, 0.1, 0.4]
    outer = [_VESSEL, _VESSEL + 2.5]
    return {
        "mesh.x": x,
        "mesh.y": [0, 1, *outer],
        "mesh.spacing": [widths, [0.2, 0.04, 2.5, 2.5]],
        "initial.density": "where(x < 0, 1, where(y < 1, 0.4, 0.02 / y**3))",
        "boundary.top": {"type": "vacuum"},
        "solid": [
            {"name": "tube", "x": [0, length], "y": [1, outer[1]], "temperature": 1},
            {"name": "vessel", "x": [-_VESSEL, 0], "y": outer, "temperature": 1},
        ],
    }


def study(report: Report) -> None:
    report.table("L/R", "delta", "DSMC", "Flow rate", "Method", "`velocity_error`")
    for length, rates in RATES.items():
        for delta, expected in rates.items():
            found, run = rate(length, delta, AUTO)
            error = f"{run.summary['velocity_error']:.1%}"
            report.row(
                length, delta, expected, against(found, expected, BOUND, ".3f"), run.grid, error
            )
