"""A sphere in a stream: its drag against closed forms, DSMC and Millikan's drops."""

import tempfile
from math import pi, sqrt
from pathlib import Path

from .cylinder import ARGON, HEADINGS, coefficients, free_drag, in_a_stream, row
from .report import Report
from .runs import Run, Settings, solve

FREE_DRAG = {1: 4.75375, 2: 3.05964, 5: 2.31553}
"""By the speed ratio."""
FAST_SPHERE = {0.5: 2.920, 5.0: 2.583, 50.0: 1.651}
"""The drag coefficient by the Reynolds number."""
SLOW_SPHERE = {0.1: 0.065, 1: 0.442, 10: 0.906}
"""The drag over Stokes's, by delta on the radius."""


def fast_sphere(reynolds: float, *settings: Settings) -> tuple[float, Run]:
    temperature, speed = 47.4, 513.0
    density = reynolds * ARGON.viscosity * (temperature / 273) ** 0.81 / speed
    stream = {"density": density, "velocity": [speed], "temperature": temperature}
    reach = (4, 5, 4) if reynolds > 10 else (7, 5, 6)
    run = solve(in_a_stream({"species": "argon"}, stream, 300, 0.5, reach, 6, True), *settings)
    return coefficients(run, density, speed, pi / 4)[0], run


def slow_sphere(delta: float, *settings: Settings) -> tuple[float, Run]:
    speed, reach = 1e-3, 100 if delta > 0.5 else 20
    stream = {"density": 1, "velocity": [speed], "temperature": 1}
    run = solve(
        in_a_stream({"delta": delta, "collision": "shakhov"}, stream, 1, 1, (reach,) * 3, 8, True),
        *settings,
    )
    return run.summary["boundaries"]["body"]["force"][0] / (6 * pi * speed / (sqrt(2) * delta)), run


def sphere_from_stl(*settings: Settings) -> list[tuple[float, float, Run]]:
    """At Mach 1 and delta = 1 on the radius: about the axis, and then a quarter in 3D."""
    import trimesh

    speed = sqrt(5 / 3)
    stream = {"density": 1, "velocity": [speed], "temperature": 1}
    case = in_a_stream({"delta": 1, "collision": "shakhov"}, stream, 1, 1, (5, 5, 5), 8, True)
    run = solve(case, *settings)
    found = [(*coefficients(run, 1, speed, pi), run)]
    across, side = [0.2, 0.2, 1.5], case["boundary"]["top"]
    mesh = {
        "x": [-5, -1, 1, 5],
        "y": [0, 1, 5],
        "z": [0, 1, 5],
        "spacing": [[1.5, 0.15, 0.25, 1.5], across, across],
    }
    sides = case["boundary"] | {"bottom": "symmetry", "back": "symmetry", "front": side}
    with tempfile.TemporaryDirectory() as folder:
        trimesh.creation.icosphere(4, 1000.0).export(file := Path(folder, "sphere.stl"))
        solid = {"name": "body", "shape": "stl", "file": file, "scale": 1e-3, "temperature": 1}
        run = solve(case | {"mesh": mesh, "boundary": sides, "solid": [solid]}, *settings)
    return [*found, (*coefficients(run, 1, speed, pi / 4), run)]


def study(report: Report) -> None:
    report.table(*HEADINGS)
    (*expected, _), (*loads, run) = sphere_from_stl()
    for name, found, reference in zip(("`C_D`", "`C_H`"), loads, expected, strict=True):
        row(report, f"From STL against axisymmetric, {name}", found, reference, 0.02, run)
    for ratio, drag in FREE_DRAG.items():
        found, run = free_drag("sphere", ratio)
        row(report, f"Free-molecular `C_D`, S = {ratio}", found, drag, 0.01, run)
    for delta, drag in SLOW_SPHERE.items():
        found, run = slow_sphere(delta)
        row(report, f"Slow, over Stokes's drag, delta = {delta}", found, drag, 0.05, run)
    for reynolds, drag in FAST_SPHERE.items():
        found, run = fast_sphere(reynolds)
        row(report, f"Mach 4, `C_D`, Re = {reynolds:g}", found, drag, 0.03, run)
