"""A cube in argon at Mach 2, against DSMC."""

from typing import Any

from hpcmom.case.schema import SPECIES
from hpcmom.case.units import BOLTZMANN

from .report import Report, against
from .runs import AUTO, SPLIT, Run, Settings, label, solve

DRAG, HEAT, BOUND = 3.390, 1.150, 0.025
PRESSURE, SPEED, TEMPERATURE = 0.00975751, 615.63, 273.0

_STREAM = {"pressure": PRESSURE, "velocity": [SPEED], "temperature": TEMPERATURE}
_ACROSS = [0.16, 0.1, 1.9]
QUARTER: dict[str, Any] = {
    "gas": {"species": "argon"},
    "mesh": {
        "x": [-3, -0.5, 0.5, 4],
        "y": [0, 0.5, 3],
        "z": [0, 0.5, 3],
        "spacing": [[1.3, 0.1, 0.26, 1.7], _ACROSS, _ACROSS],
    },
    "initial": _STREAM,
    "boundary": {
        **{side: {"type": "inflow", **_STREAM} for side in ("left", "right", "top", "front")},
        "bottom": "symmetry",
        "back": "symmetry",
    },
    "solid": [
        {"name": "cube", "x": [-0.5, 0.5], "y": [0, 0.5], "z": [0, 0.5], "temperature": TEMPERATURE}
    ],
    "time": {"steady": True, "tolerance": 1e-4},
}


def coefficients(*settings: Settings) -> tuple[float, float, Run]:
    """Of drag and heat. The cube's surface is six times its frontal area."""
    run = solve(QUARTER, *settings)
    dynamic = 0.5 * PRESSURE * SPECIES["argon"].mass / (BOLTZMANN * TEMPERATURE) * SPEED**2
    _, drag, *_, heat = 6 * run.flux("cube") / dynamic
    return drag, heat / SPEED, run


def study(report: Report) -> None:
    report.table("Method", "Used", f"Drag, {DRAG:.3f}", f"Heat, {HEAT:.3f}", "`velocity_error`")
    for method in (AUTO, SPLIT):
        drag, heat, run = coefficients(method)
        found = against(drag, DRAG, BOUND, ".3f"), against(heat, HEAT, None, ".3f")
        report.row(label(method), run.grid, *found, f"{run.summary['velocity_error']:.1%}")
