"""Round bodies in a stream: their drag and heat against closed forms, DSMC and Millikan's drops."""

import tempfile
from math import pi, sqrt
from pathlib import Path
from typing import Any

import numpy as np

from hpcmom.case.schema import SPECIES
from hpcmom.case.units import BOLTZMANN

from .report import Report, against
from .runs import Run, Settings, solve

ARGON = SPECIES["argon"]
GAS_CONSTANT = BOLTZMANN / ARGON.mass

FREE_DRAG = {
    "cylinder": {1: 4.66619, 2: 3.05829, 5: 2.33811},
    "sphere": {1: 4.75375, 2: 3.05964, 5: 2.31553},
}
"""By the speed ratio."""
BAR_DRAG, BAR_HEAT = 1.839, 0.513
FAST_SPHERE = {0.5: 2.920, 5.0: 2.583, 50.0: 1.651}
"""The drag coefficient by the Reynolds number."""
SLOW_SPHERE = {0.1: 0.065, 1: 0.442, 10: 0.906}
"""The drag over Stokes's, by delta on the radius."""
LOFTHOUSE = {1.699e19: (2.092, 5926.0), 8.494e19: (8.866, 15850.0)}
"""The drag in N/m and the peak heat flux in W/m^2, by molecules per m^3."""


def in_a_stream(
    gas: dict[str, Any], stream: dict[str, Any], wall: float, radius: float,
    reach: tuple[float, float, float], cells: float, sphere: bool,
) -> dict[str, Any]:  # fmt: skip
    """Half a round body, with so many `cells` to its radius, and the sides so many radii away.

    The mesh is twice as fine at the nose.
    """
    (before, behind, above), width = np.multiply(radius, reach), radius / cells
    far = [width + 2.0 / cells * (end - radius) for end in (before, behind, above)]
    return {
        "gas": gas,
        "mesh": {
            "x": [-before, -radius, radius, behind],
            "y": [0, radius, above],
            "spacing": [[far[0], 0.5 * width, 1.5 * width, far[1]], [width, width, far[2]]],
            "axisymmetric": sphere,
        },
        "initial": stream,
        "boundary": {
            **{side: {"type": "inflow", **stream} for side in ("left", "right", "top")},
            "bottom": "axis" if sphere else "symmetry",
        },
        "solid": [
            {
                "name": "body",
                "shape": "circle",
                "centre": [0, 0],
                "radius": radius,
                "temperature": wall,
            }
        ],
        "time": {"steady": True, "tolerance": 1e-4},
    }


def coefficients(run: Run, density: float, speed: float, frontal: float) -> tuple[float, float]:
    """Of drag and heat, on the `frontal` area of what the mesh holds."""
    load, dynamic = run.summary["boundaries"]["body"], 0.5 * density * speed**2 * frontal
    return load["force"][0] / dynamic, load["energy_flow"] / (dynamic * speed)


def free_drag(body: str, ratio: float, *settings: Settings) -> tuple[float, Run]:
    """A convex body sees only the free stream, so the sides may be close."""
    speed, sphere = sqrt(2) * ratio, body == "sphere"
    stream = {"density": 1, "velocity": [speed], "temperature": 1}
    run = solve(
        in_a_stream({"knudsen": "inf"}, stream, 1, 1, (1.3, 1.3, 1.3), 10, sphere), *settings
    )
    return coefficients(run, 1, speed, pi if sphere else 1)[0], run


def round_bar(cells: float, *settings: Settings) -> tuple[float, float, Run]:
    pressure, speed = 0.0243938, 923.45
    stream = {"pressure": pressure, "velocity": [speed], "temperature": 273}
    run = solve(
        in_a_stream({"species": "argon"}, stream, 273, 0.5, (6, 8, 6), cells, False), *settings
    )
    return *coefficients(run, pressure / (GAS_CONSTANT * 273), speed, 0.5), run


def fast_sphere(reynolds: float, *settings: Settings) -> tuple[float, Run]:
    temperature, speed = 47.4, 513.0
    density = reynolds * ARGON.viscosity * (temperature / 273) ** 0.81 / speed
    stream = {"density": density, "velocity": [speed], "temperature": temperature}
    reach = (4, 5, 4) if reynolds > 10 else (10, 8, 8)
    run = solve(in_a_stream({"species": "argon"}, stream, 300, 0.5, reach, 8, True), *settings)
    return coefficients(run, density, speed, pi / 4)[0], run


def slow_sphere(delta: float, *settings: Settings) -> tuple[float, Run]:
    speed, reach = 1e-3, 100 if delta > 0.5 else 20
    stream = {"density": 1, "velocity": [speed], "temperature": 1}
    run = solve(
        in_a_stream({"delta": delta, "collision": "shakhov"}, stream, 1, 1, (reach,) * 3, 8, True),
        *settings,
    )
    return run.summary["boundaries"]["body"]["force"][0] / (6 * pi * speed / (sqrt(2) * delta)), run


def lofthouse(number_density: float, *settings: Settings) -> tuple[float, float, Run]:
    """The viscosity is that of his variable hard spheres (Bird 1994, equation 4.62)."""
    omega, diameter = 0.734, 3.595e-10
    viscosity = (
        15
        * sqrt(pi * ARGON.mass * BOLTZMANN * 1000)
        / (2 * pi * diameter**2 * (5 - 2 * omega) * (7 - 2 * omega))
    )
    species = {
        "mass": ARGON.mass,
        "viscosity": viscosity,
        "reference_temperature": 1000,
        "omega": omega,
    }
    stream = {"number_density": number_density, "velocity": [2624], "temperature": 200}
    run = solve(
        in_a_stream({"species": species}, stream, 500, 0.1524, (6, 4, 6), 12, False), *settings
    )
    return (
        2 * run.summary["boundaries"]["body"]["force"][0],
        run.walls["body"]["heat_flux"].max(),
        run,
    )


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
    def row(flow: str, found: float, reference: float, bound: float, run: Run) -> None:
        error = f"{run.summary['velocity_error']:.1%}"
        report.row(
            flow,
            f"{reference:.5g}",
            against(found, reference, bound, ".5g"),
            f"{bound:.0%}",
            run.grid,
            error,
            f"{run.seconds:.0f}",
        )

    report.table("Load", "Reference", "Default", "Bound", "Method", "`velocity_error`", "Seconds")
    for body, drags in FREE_DRAG.items():
        for ratio, drag in drags.items():
            found, run = free_drag(body, ratio)
            row(f"Free-molecular {body}, S = {ratio}", found, drag, 0.01, run)
    drag, heat, run = round_bar(10)
    row("Round bar, drag", drag, BAR_DRAG, 0.02, run)
    row("Round bar, heat", heat, BAR_HEAT, 0.04, run)
    for reynolds, drag in FAST_SPHERE.items():
        found, run = fast_sphere(reynolds)
        row(f"Mach 4 sphere, Re = {reynolds:g}", found, drag, 0.03, run)
    for delta, drag in SLOW_SPHERE.items():
        found, run = slow_sphere(delta)
        row(f"Slow sphere, delta = {delta}", found, drag, 0.05, run)
    for number_density, (drag, peak) in LOFTHOUSE.items():
        found, heat, run = lofthouse(number_density)
        row(f"Mach 10 cylinder, {number_density:.4g} per m^3, drag", found, drag, 0.03, run)
        row("and its peak heat flux", heat, peak, 0.08, run)
    (*expected, _), (*loads, run) = sphere_from_stl()
    for name, found, reference in zip(("drag", "heat"), loads, expected, strict=True):
        row(f"Sphere from STL, {name}", found, reference, 0.02, run)
