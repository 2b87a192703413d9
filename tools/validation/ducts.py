"""Round and square ducts: the flow rate of long ones, and the transmission of short ones."""

from math import pi, sqrt
from typing import Any

from .report import Report, against
from .runs import AUTO, BOUND, Run, Settings, inflow, solve, wall

RATES = {
    ("Tube", "bgk"): {0.1: 1.40396, 1: 1.45829, 10: 3.5641},
    ("Tube", "shakhov"): {0.1: 1.40902, 1: 1.47645, 10: 3.5762},
    ("Square duct", "bgk"): {0.1: 0.7935, 1: 0.7678, 10: 1.3175},
}
TRANSMISSIONS = {"Tube": {1: 0.671984, 10: 0.190942}, "Square duct": {1: 0.5363, 10: 0.1195}}
FORCE = 1e-3


def duct(shape: str, length: float, along: int, across: int) -> dict[str, Any]:
    """A tube of unit radius, or a quarter of a duct of unit side. Cells shrink towards the wall."""
    if shape == "Tube":
        mesh: dict[str, Any] = {"y": [0, 1], "axisymmetric": True}
        spacing, sides = [[2 / across, 0.4 / across]], {"top": wall()}
    else:
        mesh, spacing = {"y": [0, 0.5], "z": [0, 0.5]}, [[1 / across, 0.2 / across]] * 2
        sides = {"top": wall(), "front": wall()}
        sides |= {"bottom": {"type": "symmetry"}, "back": {"type": "symmetry"}}
    return {
        "mesh": {"x": [0, length], **mesh, "spacing": [length / along, *spacing]},
        "initial": {"density": 1, "temperature": 1},
        "boundary": {"left": "periodic", "right": "periodic", **sides},
        "time": {"steady": True},
    }


def driven(shape: str, collision: str, delta: float, *settings: Settings) -> tuple[float, Run]:
    """`G_P`, the mean mass flux over `FORCE / sqrt(2)`."""
    gas = {"gas": {"delta": delta, "collision": collision, "acceleration": [FORCE]}}
    run = solve(duct(shape, 1, 1, 20 if shape == "Tube" else 8), gas, *settings)
    return sqrt(2) * run.flux("right")[0] / FORCE, run


def transmitted(shape: str, length: float, *settings: Settings) -> tuple[float, Run]:
    """The share of the molecules that pass without collisions."""
    free = {
        "gas.knudsen": "inf",
        "initial.density": f"1 - 0.9 * x / {length}",
        "boundary.left": inflow(),
        "boundary.right": "vacuum",
    }
    across = 8 if shape == "Tube" else 4
    run = solve(duct(shape, length, 12 + round(3 * length), across), free, *settings)
    return sqrt(2 * pi) * run.flux("right")[0], run


def study(report: Report) -> None:
    report.table("Duct", "Collisions", "delta", "Reference", "Flow rate", "Method")
    for (shape, collision), rates in RATES.items():
        for delta, rate in rates.items():
            found, run = driven(shape, collision, delta, AUTO)
            report.row(shape, collision, delta, rate, against(found, rate, BOUND), run.grid)
    report.table("Duct", "Length", "Reference", "Transmission", "Method")
    for shape, shares in TRANSMISSIONS.items():
        for length, share in shares.items():
            found, run = transmitted(shape, length, AUTO)
            report.row(shape, length, share, against(found, share, BOUND), run.grid)
