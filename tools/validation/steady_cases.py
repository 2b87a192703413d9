"""Seeded small steady cases of four families, each from a uniform gas.

Each parameter is at one of its limits in a share of the draws. The Reynolds number is held below
`_LAMINAR`, so that every case has a steady state.
"""

from collections.abc import Callable
from math import sqrt
from typing import Any

import numpy as np

from hpcmom import Case

from .runs import wall

_SOUND, _LAMINAR = sqrt(5 / 3), 200.0
_REST = {"density": 1.0, "temperature": 1.0}

Draw = Callable[[float, float], float]
"""A number between two limits, uniform in its logarithm."""


def _solid(x: list[float], y: list[float], temperature: float = 1.0) -> list[dict[str, Any]]:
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


FAMILIES = {"plates": _plates, "cavity": _cavity, "channel": _channel, "body": _body}


def draw(seed: int) -> Case:
    rng = np.random.default_rng([13, seed])

    def between(low: float, high: float) -> float:
        return float(f"{low * (high / low) ** np.clip(rng.uniform(-0.1, 1.1), 0, 1):.3g}")

    name = list(FAMILIES)[seed % len(FAMILIES)]
    case: dict[str, Any] = {"initial": _REST, "time": {"steady": True}} | FAMILIES[name](
        between, rng
    )
    case["gas"]["collision"] = str(rng.choice(["bgk", "shakhov", "es-bgk"]))
    case["gas"]["omega"] = float(rng.choice([0.5, 0.81]))
    return Case(case | {"title": f"{name}, seed {seed}"})
