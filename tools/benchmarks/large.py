"""Steady 3D cases for the studies of many ranks and of a GPU: by default, of 110,000 elements."""

from typing import Any

from validation import cube
from validation.runs import AS_GIVEN, Settings, build, example, wall

from hpcmom import Case
from hpcmom.problem import SIDES

CELLS = 48


def cavity(cells: int, *settings: Settings) -> Case:
    """Cubic, on the mesh and grid that it starts with."""
    deep = {
        "gas.collision": "shakhov",
        "mesh.z": [0, 1],
        "mesh.cells": [cells] * 3,
        "boundary.back": wall(),
        "boundary.front": wall(),
        "boundary.top.velocity": [0.05, 0, 0],
        "time.tolerance": 1e-3,
        "method.accuracy": 0.2,
    }
    return build(example("cavity"), AS_GIVEN, deep, *settings)


def sphere(cells: int, *settings: Settings) -> Case:
    """Whole, in the stream of the cube at Mach 2."""
    ball = {"name": "ball", "shape": "sphere", "centre": [0, 0, 0], "radius": 1}
    whole = {
        "mesh": {"x": [-3, 4], "y": [-3, 3], "z": [-3, 3], "cells": [cells] * 3},
        "boundary": dict.fromkeys(SIDES, cube.QUARTER["boundary"]["left"]),
        "solid": [ball | {"temperature": cube.TEMPERATURE}],
    }
    return build(cube.QUARTER | whole, AS_GIVEN, *settings)


def on_nodes(count: int) -> Settings:
    return {"velocity": {"nodes": count, "quadrature": "half-range-hermite"}}


def cases(cells: int = CELLS) -> dict[str, Case]:
    return {
        "Sphere at Mach 2": sphere(cells, on_nodes(14)),
        "Cavity, Kn 0.2": cavity(cells, {"gas.knudsen": 0.2}, on_nodes(24)),
        "Cavity, Kn 0.001": cavity(cells, {"gas.knudsen": 0.001}, on_nodes(8)),
    }


def solving(summary: dict[str, Any]) -> float:
    """The seconds of the iteration and of the error bars."""
    return float(summary["seconds"]["stepping"] + summary["seconds"]["measuring"])
