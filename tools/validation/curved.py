"""Coaxial cylinders and concentric spheres of radii 1 and 2, cut from a Cartesian mesh."""

from math import log2, pi, sqrt
from typing import Any

from .coaxial import HEAT_FLUXES, WARMER
from .report import Checked, Report, against
from .runs import BOUND, DVM, Run, Settings, solve

SPEED = 1e-3
REFERENCES = {
    "cylinders' shear": {0.1: 0.9883, 1: 0.8812, 10: 0.3521},
    "cylinders' heat": HEAT_FLUXES,
    "spheres' heat": {0.1: 0.9915, 1: 0.9082, 10: 0.4329},
}
CELLS, LEAST_ORDER = 12, 1.5
"""Across the gap."""


def case(flow: str, delta: float, cells: int) -> dict[str, Any]:
    """A quarter of the plane, unless the inner wall turns."""
    turns, reach = "shear" in flow, 2 + 0.5 / cells
    low, count = (-reach, 4 * cells + 1) if turns else (0, 2 * cells + 1)
    inner = (
        {"velocity": [f"-{SPEED} * y", f"{SPEED} * x"]} if turns else {"temperature": 1 + WARMER}
    )
    ring = {"shape": "circle", "centre": [0, 0], "temperature": 1}
    sides = dict.fromkeys(("left", "right", "bottom", "top"), "symmetry")
    spheres = "spheres" in flow
    return {
        "gas": {"delta": delta, "collision": "bgk" if turns else "shakhov"},
        "mesh": {
            "x": [low, reach],
            "y": [low, reach],
            "cells": [count] * 2,
            "axisymmetric": spheres,
        },
        "initial": {"density": 1, "temperature": 1},
        "boundary": sides | {"bottom": "axis"} if spheres else sides,
        "solid": [
            {"name": "inner", **ring, "radius": 1, **inner},
            {"name": "outer", **ring, "radius": 2, "invert": True},
        ],
        "time": {"steady": True, "tolerance": 1e-5},
    }


def load(flow: str, delta: float, cells: int, *settings: Settings) -> tuple[float, Run]:
    """On the inner wall, over its free-molecular value."""
    run = solve(case(flow, delta, cells), *settings)
    if "heat" in flow:
        return -run.flux("inner")[-1] / (WARMER * sqrt(2 / pi)), run
    wall = run.walls["inner"]
    torque = wall["area"] @ (wall["y"] * wall["shear_x"] - wall["x"] * wall["shear_y"])
    return torque / (2 * pi) / (SPEED / sqrt(2 * pi)), run


def order(flow: str, delta: float, coarsest: int) -> tuple[list[float], float]:
    """The loads on three meshes with one velocity grid, and the order that they show."""
    grid = {
        "velocity.range": [-5, 5],
        "velocity.nodes": 16,
        "velocity.quadrature": "half-range-hermite",
    }
    found = [load(flow, delta, coarsest << n, DVM, grid)[0] for n in range(3)]
    return found, log2(abs((found[0] - found[1]) / (found[1] - found[2])))


def study(report: Report) -> None:
    report.table("Load", "delta", "Reference", "Default", "Method", "Seconds")
    for flow, references in REFERENCES.items():
        for delta, reference in references.items():
            found, run = load(flow, delta, CELLS)
            report.row(
                flow,
                delta,
                reference,
                against(found, reference, BOUND, ".4f"),
                run.grid,
                f"{run.seconds:.0f}",
            )
    report.table("Load", "delta", "6 cells across the gap", "12", "24", "Order")
    for flow in REFERENCES:
        for delta in (1, 10):
            loads, power = order(flow, delta, 6)
            report.row(
                flow,
                delta,
                *(f"{each:.5f}" for each in loads),
                Checked(f"{power:.2f}", power >= LEAST_ORDER),
            )
