"""3D and axisymmetric runs against planar ones, and their measured order."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from hpcmom.problem import AXES, SIDES, Array

from .order import BOUND as ORDER_BOUND
from .order import orders
from .report import Checked, Report, within
from .runs import AS_GIVEN, AUTO, BOUND, DVM, SPLIT, Run, Settings, label, solve, wall

WEAK, STRONG = 1e-4, 0.2
"""The lid's speed, and twice its warming."""


def cavity(plane: str, cells: int, drive: float = WEAK) -> dict[str, Any]:
    """A square cavity whose lid is warm and slides. It lies in the `plane` of a 3D mesh."""
    along, across = map(AXES.index, plane)
    sides: dict[str, Any] = dict.fromkeys(SIDES, "periodic") | {
        SIDES[2 * axis + upper]: wall() for axis in (along, across) for upper in (0, 1)
    }
    sides[SIDES[2 * across + 1]] = wall(1 + drive / 2, velocity=(drive * np.eye(3)[along]).tolist())
    counts = [cells if name in plane else 1 for name in AXES]
    return {
        "gas": {"delta": 10, "collision": "shakhov"},
        "mesh": {**{name: [0, 1] for name in AXES}, "cells": counts},
        "initial": {"density": 1, "temperature": 1},
        "boundary": sides,
        "time": {"steady": True},
    }


def planar(cells: int, radius: float = 0.0, drive: float = WEAK) -> dict[str, Any]:
    """The same on a 2D mesh, which revolves if it starts at a `radius`."""
    case = cavity("xy", cells, drive)
    case["mesh"] = {"x": [0, 1], "y": [radius, radius + 1], "cells": [cells] * 2}
    case["mesh"]["axisymmetric"] = radius > 0
    case["boundary"] = {side: case["boundary"][side] for side in SIDES[:4]}
    case["boundary"]["top"]["velocity"].pop()
    return case


def departure(run: Run, reference: Run, plane: str = "xy") -> float:
    """The largest of density, velocity and temperature, each in L2 over the planar run's change."""

    def fields(of: Run, names: str) -> list[Array]:
        groups = ["density"], [f"velocity_{name}" for name in names], ["temperature"]
        found = [np.array([of[name].squeeze() for name in group]) for group in groups]
        return [each if names[0] < names[1] else each.swapaxes(1, 2) for each in found]

    pairs = zip(fields(run, plane), fields(reference, "xy"), (1, 0, 1), strict=True)
    return max(float(np.linalg.norm(a - b) / np.linalg.norm(b - rest)) for a, b, rest in pairs)


def smooth(revolving: bool, cells: int) -> dict[str, Any]:
    """Waves in a periodic cube, or a stirred cloud about the axis that does not reach its wall."""
    case: dict[str, Any] = {
        "gas": {"knudsen": 0.1, "collision": "shakhov"},
        "mesh": {"x": [0, 1], "y": [0, 1], "z": [0, 1], "cells": [cells] * 3},
        "velocity": {"range": [-5.5, 5.5], "nodes": 8, "quadrature": "half-range-hermite"},
        "initial": {
            "density": "1 + 0.2 * sin(2 * pi * (x + y + z))",
            "velocity": [0.1, -0.05, 0.15],
            "temperature": 1,
        },
        "boundary": dict.fromkeys(SIDES, "periodic"),
        "time": {"end": 0.04},
    }
    if revolving:
        cloud = "exp(-12 * y**2)"
        case["mesh"] = {"x": [0, 1], "y": [0, 1], "cells": [cells] * 2, "axisymmetric": True}
        case["initial"]["density"] = f"1 + {cloud} * (0.3 + 0.2 * sin(2 * pi * x))"
        case["initial"]["velocity"] = [f"0.2 * {cloud}", f"0.5 * y * {cloud}"]
        case["boundary"] = {"left": "periodic", "right": "periodic", "top": "symmetry"}
    return case


def differences(revolving: bool, cells: Sequence[int], *settings: Settings) -> Array:
    """The mean difference in mass and momenta from the next mesh's, which has twice the cells."""
    amounts = []
    for count in cells:
        run = solve(smooth(revolving, count), *settings)
        volumes = run.centres[1][:, None] if revolving else np.ones(1)
        mass = run["density"] * volumes / np.broadcast_to(volumes, run["density"].shape).sum()
        amounts.append(np.array([mass, mass * run["velocity_x"], mass * run["velocity_y"]]))

    def merged(fine: Array) -> Array:
        pairs = fine.reshape(len(fine), *(n for count in fine.shape[1:] for n in (count // 2, 2)))
        return pairs.sum(axis=tuple(range(2, pairs.ndim, 2)))

    return np.array([abs(coarse - merged(fine)).sum() for coarse, fine in pairwise(amounts)])


def study(report: Report) -> None:
    given = {**AUTO, **AS_GIVEN}
    cells, columns = 12, [(given, WEAK), (DVM, WEAK), (given, STRONG)]
    report.table("Mesh", *(f"{label(method)}, lid at {drive:g}" for method, drive in columns))
    references = [solve(planar(cells, 0, drive), method) for method, drive in columns]

    def row(
        name: str, case: Callable[[float], dict[str, Any]], plane: str, bound: float | None
    ) -> None:
        runs = (solve(case(drive), method) for method, drive in columns)
        found = map(departure, runs, references, [plane] * len(columns))
        report.row(name, *(within(each, bound) for each in found))

    for plane in ("xy", "yz", "zx"):
        row(f"3D, in the plane {plane}", partial(cavity, plane, cells), plane, BOUND)
    for radius in (10, 100, 1000):
        name = f"Axisymmetric, at the radius {radius}"
        row(name, partial(planar, cells, radius), "xy", BOUND if radius == 1000 else None)

    report.table("Mesh", "Method", "Cells along each axis", "Differences", "Order")
    for name, counts in {"3D": (8, 16, 32), "Axisymmetric": (16, 32, 64)}.items():
        for method in (SPLIT, DVM):
            errors = differences(name != "3D", counts, method)
            order = Checked(f"{orders(errors)[-1]:.2f}", orders(errors)[-1] >= ORDER_BOUND)
            shown = ", ".join(f"{error:.1e}" for error in errors)
            report.row(name, label(method), f"{counts[0]} to {counts[-1]}", shown, order)
