"""Wires, slits and gaps that their meshes hide, and a small source in free flight."""

import tempfile
from collections.abc import Callable
from math import pi, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from hpcmom.analysis.results import Results

from .bar_cases import free_loads, in_a_stream
from .free import exact_duct
from .report import Report, against, within
from .runs import AS_GIVEN, DVM, Settings, inflow, solve, wall

BOUND, ROUGH = 0.02, 1e-3
"""On the errors, and on those of the references."""

Found = tuple[float, float, float]
"""A total, its reference, and its error bar."""

_REST = {"initial": {"density": 1, "temperature": 1}, "time": {"steady": True}}
_FREE = _REST | {"gas": {"knudsen": "inf"}}


def _total(case: dict[str, Any], name: str, key: str, *settings: Settings) -> Any:
    load = solve(case, *settings).summary["boundaries"][name]
    return np.array([load[key], load.get("error", load)[key]]).T


def thin_wire(*settings: Settings) -> Found:
    mesh = {"x": [-1, 1], "y": [-1, 1], "cells": [11, 11]}
    wire = {"shape": "circle", "centre": [0.03, 0.02], "radius": 0.05, "temperature": 1}
    case = _FREE | in_a_stream(sqrt(2), mesh, wire)
    cosines = np.cos(np.linspace(0, 2 * pi, 720, endpoint=False))
    exact = free_loads(sqrt(2), 1, cosines, np.full(720, 0.1 * pi / 720))["body.force_x"]
    drag, bar = _total(case, "body", "force", *settings)[0]
    return drag, exact, bar


_PIRANI = {
    "gas": {"species": "argon"},
    "mesh": {"axisymmetric": True, "x": [0, 0.001], "y": [1e-5, 0.01], "cells": [1, 20]},
    "initial": {"pressure": 1000, "temperature": 273},
    "boundary": {"left": "periodic", "right": "periodic", "bottom": wall(283), "top": wall(273)},
    "time": {"steady": True},
}
PIRANI_HEAT = 1.1927e-4
"""In watts, as `study` extrapolates it from `dvm` on two meshes that resolve the wire."""


def hot_wire(*settings: Settings) -> Found:
    heat, bar = _total(_PIRANI, "top", "energy_flow", *settings)
    return heat, PIRANI_HEAT, bar


def _through(x: list[float], low: float, high: float, *settings: Settings) -> Found:
    """By Clausing's equation."""
    sides = {"left": inflow(), "right": "vacuum", "top": "symmetry", "bottom": "symmetry"}
    halves = {"lower": [0, low], "upper": [high, 1]}
    case = _FREE | {
        "mesh": {"x": [0, 1], "y": [0, 1], "cells": [10, 10]},
        "boundary": sides,
        "solid": [{"name": k, "x": x, "y": y, "temperature": 1} for k, y in halves.items()],
    }
    flow, bar = _total(case, "right", "mass_flow", *settings)
    return flow, (high - low) * exact_duct((x[1] - x[0]) / (high - low)) / sqrt(2 * pi), bar


def pinhole(*settings: Settings) -> Found:
    return _through([0.53, 0.5301], 0.52, 0.521, *settings)


def slot(*settings: Settings) -> Found:
    return _through([0.4, 0.6], 0.52, 0.53, *settings)


_AIR = {"type": "inflow", "pressure": 1e5, "temperature": 300}
_PLATE = {"name": "plate", "x": [0, 1e-5], "y": [2e-6, 4e-6], "temperature": 300}
_SQUEEZED = {
    "gas": {"species": "air"},
    "mesh": {
        "x": [0, 1e-5, 2.4e-5],
        "y": [0, 2e-6, 4e-6, 1.6e-5],
        "spacing": [[1.2e-6, 5e-7, 3e-6], [5e-7, 5e-7, 7e-7, 3e-6]],
    },
    "initial": {"pressure": 1e5, "temperature": 300},
    "boundary": {"left": "symmetry", "right": _AIR, "top": _AIR, "bottom": wall(300)},
    "solid": [_PLATE | {"outgassing": "where(y < 2.001e-6, 0.0116124, 0)"}],
    "time": {"steady": True},
}
SQUEEZED_FORCE = 1.1009e-4
"""Likewise, in newtons for each metre."""


def gap(*settings: Settings) -> Found:
    """Outgassing stands in for a plate that nears the floor at 0.01 m/s."""
    force, bar = _total(_SQUEEZED, "plate", "force", *settings)[1]
    return force, SQUEEZED_FORCE, bar


def rings(*settings: Settings) -> float:
    """The largest error of what a disc's cosine law sends to a ring, 20 of its radii away."""
    radius, away, source = 0.05, 1.0, {"sticking": 1, "outgassing": 1}
    left = [{"name": "disc", "y": [0, radius], **wall(**source)}, {"name": "rim", "type": "vacuum"}]
    mesh = {"x": [0, away], "y": [0, radius, 0.6], "spacing": [[0.02, 0.08], [0.017, 0.017, 0.06]]}
    sides = {"left": left, "right": wall(sticking=1), "top": "vacuum"}
    with tempfile.TemporaryDirectory() as folder:
        case = _FREE | {"mesh": mesh | {"axisymmetric": True}, "boundary": sides}
        solve(case, *settings, keep_in=Path(folder))
        loads = Results(folder).wall("right")
    squares = np.cumsum(loads["area"]) / (pi * radius**2)
    both = 1 + (away / radius) ** 2 + squares
    seen = np.diff(0.5 * (both - np.sqrt(both**2 - 4 * squares)), prepend=0.0)
    return float(abs(loads["mass_flux"] * loads["area"] / (pi * radius**2 * seen) - 1).max())


FLOWS: dict[str, Callable[..., Found]] = {
    "Drag of a wire that is half a cell across": thin_wire,
    "Heat from a wire whose radius is a 50th of a cell": hot_wire,
    "Flow through a slit, a 100th of a cell wide": pinhole,
    "Flow through a slot, a 10th of a cell wide": slot,
    "Force on a plate over a gap of four cells": gap,
}
QUICK = list(FLOWS)[:4]


def study(report: Report) -> None:
    report.table("Total", "Reference", "Default", "Its bar", "`mesh.refine = 0`", "Its bar")
    for name, flow in FLOWS.items():
        (found, exact, bar), (given, _, wide) = flow(), flow(AS_GIVEN)
        cells = against(found, exact, BOUND, ".5g"), f"{bar / exact:.2%}"
        report.row(
            name, f"{exact:.5g}", *cells, against(given, exact, None, ".5g"), f"{wide / exact:.2%}"
        )
    report.table("Check", "Result")
    report.row("Largest error in a ring of a small source's plume", within(rings(), BOUND, ".1%"))
    graded = ({"mesh.cells": None, "mesh.spacing": [1e-3, [k * 1e-7, k * 1e-4]]} for k in (2, 1))
    heats = [_total(_PIRANI, "top", "energy_flow", mesh, DVM)[0] for mesh in graded]
    spacing = [[4e-7, 4e-8, 1.2e-6], [8e-8, 4e-8, 1.2e-7, 1.2e-6]]
    graded = ({"mesh.spacing": [[k * w for w in axis] for axis in spacing]} for k in (2, 1))
    forces = [_total(_SQUEEZED, "plate", "force", mesh, DVM)[1, 0] for mesh in graded]
    for name, (coarse, fine), stated in (
        ("The wire's heat", heats, PIRANI_HEAT),
        ("The plate's force", forces, SQUEEZED_FORCE),
    ):
        limit = against(fine + (fine - coarse) / 3, stated, ROUGH, ".5g")
        report.row(f"{name}, extrapolated from `dvm` on two fine meshes", limit)
