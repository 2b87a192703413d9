"""Heat conduction between coaxial cylinders of radii 1 and 2."""

from math import pi, sqrt

from .report import Report, against
from .runs import AUTO, BOUND, SPLIT, Run, Settings, label, solve, wall

HEAT_FLUXES = {0.1: 0.9817, 1: 0.8394, 10: 0.3334}
WARMER = 1e-3


def heat_flux(delta: float, *settings: Settings) -> tuple[float, Run]:
    """At the inner wall, over its free-molecular value."""
    case = {
        "gas": {"delta": delta, "collision": "shakhov"},
        "mesh": {
            "x": [0, 1],
            "y": [1, 1.5, 2],
            "spacing": [1, [0.005, 0.05, 0.02]],
            "axisymmetric": True,
        },
        "initial": {"density": 1, "temperature": 1},
        "boundary": {
            "left": "periodic",
            "right": "periodic",
            "bottom": wall(1 + WARMER),
            "top": wall(),
        },
        "time": {"steady": True},
    }
    run = solve(case, *settings)
    return -run.flux("bottom")[-1] / (WARMER * sqrt(2 / pi)), run


def study(report: Report) -> None:
    report.table("delta", "Reference", label(AUTO), "Method", label(SPLIT))
    for delta, flux in HEAT_FLUXES.items():
        (found, run), (split, _) = (heat_flux(delta, method) for method in (AUTO, SPLIT))
        report.row(delta, flux, against(found, flux, BOUND), run.grid, against(split, flux, None))
