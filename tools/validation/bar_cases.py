"""Seeded steady cases on coarse meshes, each with the totals that its user would come for."""

from collections.abc import Callable
from math import pi, sqrt
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

from hpcmom import Case
from hpcmom.problem import SIDES, Array

from .free import exact_duct
from .runs import inflow, wall
from .steady_cases import Draw, drawing, turned

_SOUND = sqrt(5 / 3)


class Drawn(NamedTuple):
    """The `totals` have their exact values, or None."""

    tables: dict[str, Any]
    totals: dict[str, float | None]


Family = Callable[[Draw, np.random.Generator], Drawn]


def _cells(rng: np.random.Generator, least: int, most: int) -> int:
    return int(rng.integers(least, most + 1))


def _plates(between: Draw, rng: np.random.Generator) -> Drawn:
    sides = {"left": wall(between(1.1, 4)), "right": wall(velocity=[0, between(0.05, 3)])}
    mesh = {"x": [0, 1], "cells": [_cells(rng, 3, 24)]}
    tables = {"gas": {"delta": between(0.01, 1e3)}, "mesh": mesh, "boundary": sides}
    return Drawn(tables, dict.fromkeys(["left.force_y", "left.energy_flow"]))


def _cavity(between: Draw, rng: np.random.Generator) -> Drawn:
    lid = wall(between(1.05, 2), velocity=[between(0.02, 0.5), 0])
    tables = {
        "gas": {"delta": between(0.1, 300)},
        "mesh": {"x": [0, between(1, 3)], "y": [0, 1], "cells": [_cells(rng, 6, 24)] * 2},
        "boundary": dict.fromkeys(SIDES[:3], wall()) | {"top": lid},
    }
    return Drawn(tables, dict.fromkeys(["top.force_x", "top.energy_flow", "bottom.energy_flow"]))


def _square(between: Draw, rng: np.random.Generator) -> Drawn:
    """Dense gas under a slightly warm lid, by Fourier's series."""
    knudsen, odd = between(1e-5, 1e-4), np.arange(1, 20, 2)
    tables = {
        "gas": {"knudsen": knudsen, "omega": 1, "collision": "bgk"},
        "mesh": {"x": [0, 1], "y": [0, 1], "cells": [_cells(rng, 6, 20)] * 2},
        "boundary": dict.fromkeys(SIDES[:3], wall()) | {"top": wall(1.01)},
    }
    series = (8 / (pi * odd * np.sinh(pi * odd))).sum()
    return Drawn(tables, {"bottom.energy_flow": 2.5 * knudsen * (1.01**2 - 1) / 2 * series})


def in_a_stream(speed: float, mesh: dict[str, Any], body: dict[str, Any]) -> dict[str, Any]:
    stream, sides = inflow(1, speed), SIDES[: 2 * len(mesh["cells"])]
    return {
        "mesh": mesh,
        "initial": {"density": 1, "temperature": 1, "velocity": [speed]},
        "boundary": dict.fromkeys(sides, stream),
        "solid": [{"name": "body", **body}],
    }


def free_loads(speed: float, temperature: float, cosines: Array, areas: Array) -> dict[str, Any]:
    """On a convex body, whose faces meet the stream at these `cosines` (Schaaf and Chambré)."""
    normal = speed * cosines
    share, edge = (1 + erf(normal / sqrt(2))) / 2, np.exp(-(normal**2) / 2) / sqrt(2 * pi)
    arriving = edge + normal * share
    drag = (share + arriving * sqrt(pi * temperature / 2)) * cosines + speed * arriving
    heat = arriving * (speed**2 / 2 + 2.5 - 2 * temperature) - edge / 2
    return {"body.force_x": float(areas @ drag), "body.energy_flow": float(areas @ heat)}


def _wire(between: Draw, rng: np.random.Generator) -> Drawn:
    speed, radius, warmth = between(0.5, 5), between(0.005, 0.4), between(0.5, 0.9)
    mesh = {"x": [-1, 1], "y": [-1, 1], "cells": [_cells(rng, 6, 20)] * 2}
    body = {"shape": "circle", "centre": rng.uniform(-0.2, 0.2, 2).tolist(), "radius": radius}
    tables = in_a_stream(speed, mesh, body | {"temperature": warmth})
    cosines = np.cos(np.linspace(0, 2 * pi, 720, endpoint=False))
    exact = free_loads(speed, warmth, cosines, np.full(720, 2 * pi * radius / 720))
    return Drawn(tables | {"gas": {"knudsen": "inf"}}, exact)


def _ball(between: Draw, rng: np.random.Generator) -> Drawn:
    """A quarter of one, in free flight."""
    speed, radius, warmth = between(0.5, 4), between(0.2, 0.7), between(0.5, 0.9)
    across = _cells(rng, 3, 6)
    mesh = {"x": [-1, 1], "y": [0, 1], "z": [0, 1], "cells": [2 * across, across, across]}
    body = {"shape": "sphere", "centre": [0, 0, 0], "radius": radius, "temperature": warmth}
    tables = in_a_stream(speed, mesh, body) | {"gas": {"knudsen": "inf"}}
    tables["boundary"] |= {"bottom": "symmetry", "back": "symmetry"}
    cosines, weights = np.polynomial.legendre.leggauss(64)
    return Drawn(tables, free_loads(speed, warmth, cosines, 0.5 * pi * radius**2 * weights))


def _bar(between: Draw, rng: np.random.Generator) -> Drawn:
    """Round, or a rectangle at any angle."""
    across, height = _cells(rng, 8, 24), between(0.1, 1)
    mesh = {"x": [-2, 3], "y": [-2, 2], "cells": [round(1.25 * across), across]}
    corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * [0.5, 0.5 * height]
    body: dict[str, Any] = {"shape": "polygon", "points": turned(corners, rng.uniform(0, pi))}
    if rng.random() < 0.4:
        body = {"shape": "circle", "centre": [0, 0.03], "radius": 0.5}
    tables = in_a_stream(between(0.5, 4) * _SOUND, mesh, body | {"temperature": between(0.5, 1)})
    totals = dict.fromkeys(["body.force_x", "body.energy_flow"])
    return Drawn(tables | {"gas": {"delta": between(0.1, 20)}}, totals)


def _block(between: Draw, rng: np.random.Generator) -> Drawn:
    """A quarter of one, in 3D."""
    across = 2 * _cells(rng, 2, 4)
    mesh = {"x": [-1.5, 1.5], "y": [0, 1], "z": [0, 1], "cells": [3 * across // 2, across, across]}
    body = {"x": [-0.5, 0.5], "y": [0, 0.5], "z": [0, 0.5], "temperature": between(0.5, 1)}
    tables = in_a_stream(between(0.5, 2) * _SOUND, mesh, body)
    tables["boundary"] |= {"bottom": "symmetry", "back": "symmetry"}
    totals = dict.fromkeys(["body.force_x", "body.energy_flow"])
    return Drawn(tables | {"gas": {"delta": between(0.2, 3)}}, totals)


def _duct(between: Draw, rng: np.random.Generator) -> Drawn:
    """Half of a plane one, or a tube. In free flight the first has Clausing's equation."""
    length, free, tube = between(1, 20), rng.random() < 0.3, rng.random() < 0.4
    mesh = {"x": [0, length], "y": [0, 0.5], "cells": [_cells(rng, 6, 24), _cells(rng, 2, 8)]}
    outlet = "vacuum" if free else inflow(1 - between(0.01, 0.7))
    tables = {
        "gas": {"knudsen": "inf"} if free else {"delta": between(0.1, 100)},
        "mesh": mesh | {"axisymmetric": tube},
        "boundary": {"left": inflow(), "right": outlet, "top": wall()}
        | {"bottom": "axis" if tube else "symmetry"},
    }
    exact = 0.5 * exact_duct(length, 4000) / sqrt(2 * pi) if free and not tube else None
    return Drawn(tables, {"right.mass_flow": exact, "top.force_x": None})


def _slit(between: Draw, rng: np.random.Generator) -> Drawn:
    """Half of one, in a thin plate."""
    width, across = between(0.01, 0.4), _cells(rng, 4, 14)
    plate = {"name": "plate", "x": [0.03, 0.03 + between(1e-3, 0.2)], "y": [width, 2]}
    sides = {"left": inflow(), "right": inflow(between(0.1, 0.9)), "top": wall()}
    tables = {
        "gas": {"delta": between(0.03, 10) / width},
        "mesh": {"x": [-1, 1], "y": [0, 1], "cells": [2 * across, across]},
        "boundary": sides | {"bottom": "symmetry"},
        "solid": [plate | {"temperature": 1}],
    }
    return Drawn(tables, {"right.mass_flow": None})


def _cylinders(between: Draw, rng: np.random.Generator) -> Drawn:
    """The inner one is warm, and turns."""
    radius, speed, circle = between(0.1, 0.7), between(0.02, 0.3), {"shape": "circle"}
    spin = {"velocity": [f"-{speed / radius} * y", f"{speed / radius} * x"]}
    inner = {"name": "inner", "radius": radius, "temperature": between(1.05, 2)} | spin
    outer = {"name": "outer", "radius": 1, "invert": True, "temperature": 1}
    tables = {
        "gas": {"delta": between(0.3, 300)},
        "mesh": {"x": [-1.05, 1.05], "y": [-1.05, 1.05], "cells": [_cells(rng, 8, 24)] * 2},
        "boundary": dict.fromkeys(SIDES[:4], wall()),
        "solid": [circle | {"centre": [0, 0]} | each for each in (inner, outer)],
    }
    return Drawn(tables, dict.fromkeys(["inner.torque_z", "inner.energy_flow"]))


def _pirani(between: Draw, rng: np.random.Generator) -> Drawn:
    """A warm wire on the axis of a tube."""
    mesh = {"x": [0, 1], "y": [between(1e-3, 0.3), 1], "cells": [1, _cells(rng, 4, 30)]}
    sides = {"left": "periodic", "right": "periodic", "bottom": wall(between(1.02, 2))}
    tables = {
        "gas": {"delta": between(0.3, 1e3)},
        "mesh": mesh | {"axisymmetric": True},
        "boundary": sides | {"top": wall()},
    }
    return Drawn(tables, {"top.energy_flow": None})


FAMILIES: dict[str, Family] = {
    "Plates": _plates,
    "Cavity": _cavity,
    "Warm lid in dense gas": _square,
    "Wire in free flight": _wire,
    "Sphere in free flight": _ball,
    "Bar": _bar,
    "Block, in 3D": _block,
    "Duct or tube": _duct,
    "Slit": _slit,
    "Cylinders": _cylinders,
    "Wire in a tube": _pirani,
}


def draw(seed: int) -> tuple[str, Case, dict[str, float | None]]:
    """Its family, the case, and its totals."""
    rng, name = np.random.default_rng([26, seed]), list(FAMILIES)[seed % len(FAMILIES)]
    tables, totals = FAMILIES[name](drawing(rng), rng)
    tables["gas"].setdefault("collision", str(rng.choice(["bgk", "shakhov", "es-bgk"])))
    rest = {"initial": {"density": 1, "temperature": 1}, "time": {"steady": True}}
    return name, Case(rest | tables), totals
