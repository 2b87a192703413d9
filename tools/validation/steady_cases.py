"""Seeded small steady cases of several families, each from a uniform gas.

Each parameter is at one of its limits in a share of the draws. The Reynolds number is held below
`_LAMINAR`, so that every case has a steady state.
"""

from collections.abc import Callable, Mapping
from math import pi, sqrt
from typing import Any

import numpy as np

from hpcmom import Case

from .runs import wall

_SOUND, _IMPINGING, _LAMINAR = sqrt(5 / 3), 1 / sqrt(2 * pi), 200.0
_REST = {"density": 1.0, "temperature": 1.0}

Draw = Callable[[float, float], float]
"""A number between two limits, uniform in its logarithm."""
Family = Callable[[Draw, np.random.Generator], dict[str, Any]]


def _solid(x: list[float], y: list[float], temperature: Any = 1.0) -> list[dict[str, Any]]:
    return [{"name": "solid", "x": x, "y": y, "temperature": temperature}]


def _plates(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """Shear, heat and a body force at once."""
    delta, mach, ratio = between(1e-3, 1e5), between(1e-3, 5), between(1, 70)
    force = mach * min(delta, 1 / delta) * (rng.random() < 0.5)
    return {
        "gas": {"delta": delta, "acceleration": [0, min(force, 0.5 * min(delta, 1))]},
        "mesh": {"x": [0, 1], "cells": [int(rng.integers(12, 33))], "stretch": [between(1, 8)]},
        "boundary": {"left": wall(ratio), "right": wall(velocity=[0, mach * _SOUND])},
    }


def _cavity(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    delta, aspect, ratio = between(1e-3, 1e5), between(1, 100), between(1, 70)
    speed = min(between(1e-3, 2) * _SOUND, _LAMINAR / delta)
    case: dict[str, Any] = {
        "gas": {"delta": delta},
        "mesh": {"x": [0, aspect], "y": [0, 1], "cells": [8, 8]},
        "boundary": {
            "left": wall(),
            "right": wall(),
            "bottom": wall(ratio if rng.random() < 0.5 else 1.0),
            "top": wall(velocity=[speed, 0]),
        },
    }
    if rng.random() < 0.4:
        case["solid"] = _solid([aspect / 4, aspect / 2], [0.25, 0.5])
    return case


def _channel(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """Driven by pressure, from a slight fall down to vacuum."""
    aspect, delta = between(1, 1e4), between(1e-3, 1e5)
    fall = min(between(1e-3, 3), 1.0, _LAMINAR * 6 * aspect / delta**2)
    outlet = {"type": "pressure", "pressure": 1 - fall, "temperature": 1.0}
    case: dict[str, Any] = {
        "gas": {"delta": delta},
        "mesh": {"x": [0, aspect], "y": [0, 0.5], "cells": [16, 4]},
        "boundary": {
            "left": {"type": "pressure", "pressure": 1.0, "temperature": 1.0},
            "right": outlet if fall < 1 else "vacuum",
            "bottom": "symmetry",
            "top": wall(),
        },
    }
    if rng.random() < 0.4:
        case["solid"] = _solid([aspect * 7 / 16, aspect / 2], [0.25, 0.5])
    return case


def _body(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """A square bar in a stream."""
    mach = between(0.3, 15)
    delta, stream = between(1e-3, _LAMINAR / mach), {**_REST, "velocity": [mach * _SOUND, 0]}
    far = {"type": "inflow", **stream}
    return {
        "gas": {"delta": delta},
        "mesh": {"x": [-2, 3], "y": [0, 3], "cells": [10, 6]},
        "initial": stream,
        "boundary": {
            "left": far,
            "right": "outflow" if mach > 2 else far,
            "bottom": "symmetry",
            "top": far,
        },
        "solid": _solid([-0.5, 0.5], [0, 0.5], between(1, 10)),
    }


def _chamber(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """Fed and pumped. It settles at up to 30 times the initial pressure, or a thirtieth."""
    sticking, level = between(1e-3, 1), between(1 / 30, 30)
    flow, side = 0.5 * _IMPINGING * sticking * level, rng.choice([1.0, 0.0])
    inlet = {"type": "mass-flow", "mass_flow": flow, "temperature": between(1, 3)}
    other = wall("adiabatic" if rng.random() < 0.5 else 1.0)
    return {
        "gas": {"delta": between(1e-3, min(1e4, 0.5 * _LAMINAR / flow))},
        "mesh": {"x": [0, between(1, 10)], "y": [0, 1], "cells": [8, 8]},
        "boundary": {
            "left": [{"name": "inlet", "y": [0.5, 1], **inlet}, {"name": "lid", **other}],
            "right": [
                {"name": "pump", "y": [0, 0.5], **wall(sticking=sticking)},
                {"name": "base", **other},
            ],
            "bottom": other,
            "top": wall(outgassing=0.1 * flow * side),
        },
    }


def _fed(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """A channel with a set mass flow, which raises the pressure up to ten times."""
    aspect, delta, rise = between(1, 1e3), between(1e-3, 1e4), between(1e-3, 10)
    rate = delta * (1 + rise / 2) / 6 + 1.5
    flow = min(0.5 * rate * rise / (aspect * sqrt(2)), 0.2, 0.25 * _LAMINAR / delta)
    return {
        "gas": {"delta": delta},
        "mesh": {"x": [0, aspect], "y": [0, 0.5], "cells": [16, 4]},
        "boundary": {
            "left": {"type": "mass-flow", "mass_flow": flow, "temperature": 1.0},
            "right": {"type": "pressure", "pressure": 1.0, "temperature": 1.0},
            "bottom": "symmetry",
            "top": wall("adiabatic" if rng.random() < 0.5 else 1.0),
        },
    }


def _insulated(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """The bar, adiabatic."""
    return _body(between, rng) | {"solid": _solid([-0.5, 0.5], [0, 0.5], "adiabatic")}


def turned(points: Any, angle: float) -> list[list[float]]:
    turning = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return (np.array(points) @ turning).tolist()


def _slanted(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """A warm cylinder turns in a triangle or a square, which lies at any angle to the mesh."""
    delta, corners = between(1e-3, 1e4), int(rng.integers(3, 5))
    spin = min(between(1e-3, 1) * _SOUND, 0.25 * _LAMINAR / delta) / 0.25
    turns = 2 * pi * (np.arange(corners) / corners + rng.random())
    outline = {"shape": "polygon", "points": np.c_[np.cos(turns), np.sin(turns)].tolist()}
    rotor = {"shape": "circle", "centre": [0, 0], "radius": 0.25, "temperature": between(1, 3)}
    return {
        "gas": {"delta": delta},
        "mesh": {"x": [-1, 1], "y": [-1, 1], "cells": [int(rng.integers(12, 17))] * 2},
        "boundary": {side: wall() for side in ("left", "right", "bottom", "top")},
        "solid": [
            {"name": "rotor", **rotor, "velocity": [f"-{spin} * y", f"{spin} * x"]},
            {"name": "casing", **outline, "invert": True, "temperature": 1.0},
        ],
    }


def _plate(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """At an angle to the stream."""
    case, thickness = _body(between, rng), between(1e-4, 0.2)
    outline = [[-0.5, 0], [0.5, 0], [0.5, thickness], [-0.5, thickness]]
    plate = {"shape": "polygon", "points": turned(outline, rng.uniform(0, pi))}
    return case | {
        "mesh": {"x": [-2, 3], "y": [-2, 2], "cells": [14, 11]},
        "boundary": case["boundary"] | {"bottom": case["boundary"]["top"]},
        "solid": [{"name": "plate", **plate, "temperature": case["solid"][0]["temperature"]}],
    }


def _ball(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """A quarter of a sphere in a stream."""
    case = _body(between, rng)
    ball = {"shape": "sphere", "centre": [0, 0, 0], "radius": 0.5}
    return case | {
        "mesh": {"x": [-1.5, 2], "y": [0, 1.6], "z": [0, 1.6], "cells": [9, 4, 4]},
        "boundary": case["boundary"] | {"back": "symmetry", "front": case["boundary"]["top"]},
        "solid": [{"name": "ball", **ball, "temperature": case["solid"][0]["temperature"]}],
    }


def _duct(between: Draw, rng: np.random.Generator) -> dict[str, Any]:
    """A quarter of a square one, driven as the channel is."""
    case = _channel(between, rng)
    return {
        "gas": case["gas"],
        "mesh": case["mesh"] | {"z": [0, 0.5], "cells": [12, 3, 3]},
        "boundary": case["boundary"] | {"back": "symmetry", "front": wall()},
    }


FAMILIES = {"plates": _plates, "cavity": _cavity, "channel": _channel, "body": _body}
FEEDING = {"chamber": _chamber, "fed channel": _fed, "adiabatic body": _insulated}
"""Those with inlets, pumps and adiabatic walls."""
SHAPED = {"rotor": _slanted, "slanted plate": _plate, "sphere": _ball, "square duct": _duct}
"""Those with slanted walls, or in 3D."""


def drawing(rng: np.random.Generator) -> Draw:
    def between(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** np.clip(rng.uniform(-0.1, 1.1), 0, 1):.3g}")

    return between


def draw(seed: int, families: Mapping[str, Family] = FAMILIES) -> Case:
    rng = np.random.default_rng([13, seed])
    between = drawing(rng)
    name = list(families)[seed % len(families)]
    case: dict[str, Any] = {"initial": _REST, "time": {"steady": True}} | families[name](
        between, rng
    )
    case["gas"]["collision"] = str(rng.choice(["bgk", "shakhov", "es-bgk"]))
    case["gas"]["omega"] = float(rng.choice([0.5, 0.81]))
    return Case(case | {"title": f"{name}, seed {seed}"})
