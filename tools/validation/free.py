"""Collisionless flows, whose exact values are known: gaps, ducts and a body in a stream."""

from math import erf, exp, pi, sqrt

import numpy as np

from hpcmom.problem import Array

from .report import Report, against
from .runs import AUTO, BOUND, DVM, Run, Settings, example, inflow, label, solve, wall

FREE: Settings = {"gas.knudsen": "inf"}

SPEED, BODY = 0.42, 1.1
"""Of the stream, and the body's temperature."""


def gap(shares: tuple[float, float], *settings: Settings) -> Array:
    """The stress and heat flux between Maxwell walls at temperatures 2 and 1; the first slides."""
    left, right = shares
    walls = {
        "boundary.left": wall(2.0, velocity=[0, 0.5], accommodation=left),
        "boundary.right": wall(1.0, accommodation=right),
        "mesh.cells": [4],
        "time.tolerance": 1e-8,
    }
    return solve(example("couette"), FREE, walls, *settings).flux("right")[2:]


def exact_gap(shares: tuple[float, float]) -> Array:
    left, right = shares
    # Of the molecules that leave each wall, these shares last met that wall diffusely.
    own_left, own_right = np.array(shares) / (left + right - left * right)
    slowness = (own_left + 1 - own_right) / sqrt(2.0) + (1 - own_left + own_right)
    exchanged = (own_left + own_right - 1) / (sqrt(pi / 2) * slowness)
    return exchanged * np.array([0.5, 2 * (2.0 - 1.0) + 0.5**2 / 2])


def duct(length: float, *settings: Settings) -> float:
    """The share of the molecules that pass a plane duct of unit height. Half of it is solved."""
    half = {
        "mesh": {"x": [0, length], "y": [0, 0.5], "cells": [16 + round(4 * length), 8]},
        "initial": {"density": f"1 - 0.9 * x / {length}", "temperature": 1},
        "boundary": {"left": inflow(), "right": "vacuum", "bottom": wall(), "top": "symmetry"},
    }
    return solve(example("cavity"), FREE, half, *settings).flux("right")[0] * sqrt(2 * pi)


def exact_duct(length: float, strips: int = 1000) -> float:
    """By Clausing's integral equation for what each strip of the walls emits."""
    x = length * (np.arange(strips) + 0.5) / strips
    sees_inlet = (1 - x / np.hypot(x, 1)) / 2
    sees_opposite = 0.5 / np.hypot(x - x[:, None], 1) ** 3 * length / strips
    emitted = np.linalg.solve(np.eye(strips) - sees_opposite, sees_inlet)
    return float(np.hypot(length, 1) - length + 2 * length * np.mean(emitted * sees_inlet[::-1]))


def square(*settings: Settings) -> Run:
    stream = inflow(1, SPEED)
    around = {
        "mesh": {"x": [0, 5], "y": [0, 5], "cells": [20, 20]},
        "initial.velocity": [SPEED, 0],
        "boundary": dict.fromkeys(("left", "right", "bottom", "top"), stream),
        "solid": [{"name": "body", "x": [2, 3], "y": [2, 3], "temperature": BODY}],
    }
    return solve(example("cavity"), FREE, around, *settings)


def exact_square() -> tuple[float, float]:
    """The mean drag and heat flux on a square. It is convex, so each face meets the free stream."""
    drag = heat = 0.0
    for normal, along in ((SPEED, 0.0), (-SPEED, 0.0), (0.0, SPEED), (0.0, SPEED)):
        share, edge = (1 + erf(normal / sqrt(2))) / 2, exp(-(normal**2) / 2) / sqrt(2 * pi)
        arriving = edge + normal * share
        pressure = share + normal * arriving + arriving * sqrt(pi * BODY / 2)
        drag += np.sign(normal) * pressure + along * arriving
        heat += arriving * (SPEED**2 / 2 + 2.5 - 2 * BODY) - edge / 2
    return drag / 4, heat / 4


def study(report: Report) -> None:
    methods = (AUTO, DVM)
    report.table("Flow", "Quantity", "Exact", *map(label, methods))

    def rows(flow: str, names: tuple[str, ...], exact: object, found: list) -> None:
        for name, value, *values in zip(names, np.ravel(exact), *found, strict=True):  # type: ignore[call-overload]
            report.row(flow, name, f"{value:.5f}", *(against(v, value, BOUND) for v in values))

    for shares in ((1.0, 1.0), (0.8, 0.5)):
        name = "Gap, accommodation {:g} and {:g}".format(*shares)
        rows(name, ("Stress", "Heat flux"), exact_gap(shares), [gap(shares, m) for m in methods])
    for length in (1, 10):
        found = [[duct(length, method)] for method in methods]
        rows(f"Duct, {length} by 1", ("Transmission",), exact_duct(length), found)
    loads = [square(method).flux("body")[[1, 3]] for method in methods]
    rows("Square in a stream", ("Drag", "Heat flux"), exact_square(), loads)
