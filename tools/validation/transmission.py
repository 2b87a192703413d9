"""The share of free molecules that pass through parts of vacuum systems, and through cracks."""

import tempfile
from math import cos, pi, radians, sin, sqrt, tan
from pathlib import Path
from typing import Any

import numpy as np

from .report import Report, against
from .runs import BOUND, Run, Settings, inflow, solve, wall

_THIN = 1e-5
_FREE: dict[str, Any] = {
    "gas": {"knudsen": "inf"},
    "initial": {"density": 0.5, "temperature": 1},
    "time": {"steady": True, "tolerance": 1e-4},
}


def _passed(run: Run, outlet: str = "right", area: float = 0.0) -> float:
    surfaces = run.summary["boundaries"]
    return float(surfaces[outlet]["mass_flow"] * sqrt(2 * pi) / (area or surfaces["left"]["area"]))


def _polygon(name: str, points: Any, **more: Any) -> dict[str, Any]:
    return {
        "name": name,
        "shape": "polygon",
        "points": np.array(points).tolist(),
        "temperature": 1,
    } | more


def elbow(leg: float, *settings: Settings) -> tuple[float, Run]:
    """A mitred one of unit radius, whose axes cross at the origin. Half of it is solved."""
    turns = np.linspace(0, 2 * pi, 96, endpoint=False)
    across, z, mouth = np.cos(turns), np.sin(turns), np.full(len(turns), leg)
    rings = np.array([[-mouth, across, z], [-across, across, z], [-across, mouth, z]]).swapaxes(
        1, 2
    )
    onward, facets = np.roll(rings, -1, axis=1), []
    for n in (0, 1):
        facets += [(rings[n], onward[n], onward[n + 1]), (rings[n], onward[n + 1], rings[n + 1])]
    hubs = np.broadcast_to(rings.mean(axis=1, keepdims=True), rings.shape)
    facets += [(hubs[0], onward[0], rings[0]), (hubs[2], rings[2], onward[2])]
    loop = "facet normal 0 0 0\nouter loop\n" + "vertex {} {} {}\n" * 3 + "endloop\nendfacet\n"
    text = "".join(loop.format(*row) for row in np.concatenate(list(map(np.hstack, facets))))
    cells = round(4 * (leg + 1))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "elbow.stl")).write_text(f"solid elbow\n{text}endsolid\n")
        sides = {side: wall() for side in ("right", "bottom", "front")}
        case = _FREE | {
            "mesh": {"x": [-leg, 1], "y": [-1, leg], "z": [0, 1], "cells": [cells, cells, 4]},
            "boundary": sides | {"left": inflow(), "top": "vacuum", "back": "symmetry"},
            "solid": [
                {
                    "name": "pipe",
                    "shape": "stl",
                    "file": str(path),
                    "invert": True,
                    "temperature": 1,
                }
            ],
        }
        run = solve(case, *settings)
    return _passed(run, "top"), run


def cone(length: float, degrees: float, *settings: Settings) -> tuple[float, Run]:
    """Its inlet has unit radius. At 0 degrees it is a tube."""
    outlet = 1 + length * tan(radians(degrees))
    outline = [[0, 0], [0, 1], [length, outlet], [length, 0]]
    cells = [min(round(8 * length), 60), 8]
    case = _FREE | {
        "mesh": {"axisymmetric": True, "x": [0, length], "y": [0, max(outlet, 1)], "cells": cells},
        "boundary": {"left": inflow(), "right": "vacuum", "top": wall()},
        "solid": [_polygon("cone", outline, invert=True)] * bool(degrees),
    }
    run = solve(case, *settings)
    return _passed(run), run


def baffle(blade: list[list[float]], *settings: Settings) -> tuple[float, Run]:
    """Thin blades, a unit apart along y."""
    (low, _), (high, _) = blade[0], blade[-1]
    outline = np.r_[blade, np.array(blade[::-1]) + np.array([0, _THIN])] + [0, 0.03]
    case = _FREE | {
        "mesh": {"x": [low, high], "y": [0, 1], "cells": [round(10 * (high - low)), 10]},
        "boundary": {"left": inflow(), "right": "vacuum", "bottom": "periodic", "top": "periodic"},
        "solid": [_polygon("blade", outline)],
    }
    run = solve(case, *settings)
    return _passed(run), run


def crack(width: float, degrees: float, *settings: Settings) -> tuple[float, Run]:
    """In a thin plate that leans so much. It lies within a cell, and its molecules effuse."""
    along = np.array([sin(radians(degrees)), cos(radians(degrees))])
    ends, thick = np.outer([0.5 * width, 1], along), 1e-3 * width * np.array([along[1], -along[0]])
    halves = (np.r_[side * ends, side * ends[::-1] + thick] + [0.53, 0.52] for side in (-1, 1))
    case = _FREE | {
        "mesh": {"x": [-0.5, 1.5], "y": [0, 1], "cells": [10, 5]},
        "boundary": {"left": inflow(), "right": "vacuum", "bottom": wall(), "top": wall()},
        "solid": [
            _polygon(name, half) for name, half in zip(("lower", "upper"), halves, strict=True)
        ],
    }
    run = solve(case, *settings)
    return _passed(run, area=width), run


PARTS: dict[str, tuple[Any, tuple[Any, ...], float]] = {
    "Mitred elbow, legs of 1 radius": (elbow, (1,), 0.5416),
    "Legs of 2 radii": (elbow, (2,), 0.3515),
    "Legs of 5 radii": (elbow, (5,), 0.1820),
    "Cone that opens by 20°, 2 radii long": (cone, (2, 20), 0.8372),
    "Cone that closes by 20°, 1 radius long": (cone, (1, -20), 0.3439),
    "Tube, 20 radii long": (cone, (20, 0), 0.109321),
    "Tube, 100 radii long": (cone, (100, 0), 0.025276),
    "Louvre at 45°": (baffle, ([[-0.5, -0.5], [0.5, 0.5]],), 0.4323),
    "Chevron at 30°": (baffle, ([[-sqrt(3), 1], [0, 0], [sqrt(3), 1]],), 0.2746),
    "Crack a 200th of a cell wide": (crack, (1e-3, 0), 1.0),
    "A 2000th, in a plate that leans by 30°": (crack, (1e-4, 30), 1.0),
}


def study(report: Report) -> None:
    report.table("Part", "Reference", "Default", "Cells", "Method", "Seconds")
    for name, (part, given, reference) in PARTS.items():
        found, run = part(*given)
        cost = run.summary["cells"], run.grid, f"{run.seconds:.1f}"
        report.row(name, f"{reference:.4g}", against(found, reference, BOUND, ".4g"), *cost)
