"""The adaptive method against `dvm`, in seeded flows on every kind of mesh, boundary and gas."""

from math import ceil
from typing import Any, NamedTuple

import numpy as np

from hpcmom import Case
from hpcmom.accuracy.departure import relative_changes
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import AXES, SIDES, Array
from hpcmom.solvers.volumes.marching import Marching

from .audit import BOUND as IMBALANCE
from .report import Report, within
from .runs import ADAPTIVE, BOUND, DVM, build, inflow, solve, wall
from .steady_cases import drawing

MESHES = {"1D": [150], "planar": [44, 36], "axisymmetric": [20, 12], "3D": [14, 12, 10]}
SEEDS = range(100, 124)
BLAST = {
    "gas": {"knudsen": 0.002},
    "mesh": {"x": [0, 1], "y": [0, 1], "cells": [128, 128]},
    "velocity": {"range": [-8, 8], "nodes": 24, "quadrature": "half-range-hermite"},
    "initial": {"density": "where(x^2 + y^2 < 0.0625, 12, 1)", "temperature": 1},
    "boundary": {"left": "symmetry", "bottom": "symmetry", "right": inflow(), "top": inflow()},
    "time": {"end": 0.32},
    "output": {"interval": 0.16},
}


class Outcome(NamedTuple):
    """The `error` is the distance from `dvm`. On average so many cells had `few` moments."""

    error: float
    imbalance: float
    least: float
    few: float


def draw(seed: int, mesh: str) -> Case:
    """A pulse in a box whose sides, solid and gas are drawn at random."""
    rng = np.random.default_rng([28, seed])
    between, cells, revolving = drawing(rng), MESHES[mesh], mesh == "axisymmetric"
    axes, strength = AXES[: len(cells)], between(1e-3, 1.0)
    kinds: list[Any] = [
        *("symmetry", "outflow", "periodic", inflow(), inflow(1 + strength), wall()),
        wall(1 + strength / 2, accommodation=0.6),
        wall("adiabatic"),
        {"type": "pressure", "pressure": 1, "temperature": 1},
        wall(sticking=strength / 4),
    ]
    sides = {name: kinds[rng.integers(len(kinds))] for name in SIDES[: 2 * len(cells)]}
    for pair in zip(SIDES[: 2 * len(cells) : 2], SIDES[1::2], strict=False):
        if "periodic" in (sides[pair[0]], sides[pair[1]]):
            sides |= dict.fromkeys(pair, "symmetry" if revolving and "top" in pair else "periodic")
    pulse = f"{strength} * exp(-30 * ({' + '.join(f'({a} - 0.4)^2' for a in axes)}))"
    case: dict[str, Any] = {
        "title": f"seed {seed}, {mesh}",
        "gas": {
            "knudsen": between(1e-4, 0.1),
            "collision": str(rng.choice(["bgk", "shakhov", "es-bgk"])),
            "omega": rng.uniform(0.5, 1.0),
            "internal": int(rng.choice([0, 0, 2])),
            "acceleration": [strength * (rng.uniform() < 0.25)],
        },
        "mesh": {**{a: [0, 1] for a in axes}, "cells": cells, "axisymmetric": revolving},
        "velocity": {"range": [-6.5, 6.5], "nodes": 12, "quadrature": "half-range-hermite"},
        "method": {"order": 1 + int(rng.uniform() < 0.8)},
        "initial": {"density": f"1 + {pulse}", "temperature": f"1 + 0.3 * {pulse}"},
        "boundary": sides | {"bottom": "axis"} if revolving else sides,
        "time": {"end": between(0.05, 0.3)},
    }
    if rng.uniform() < 0.3:
        case["mesh"]["stretch"] = [1.5] * len(cells)
    if len(cells) > 1 and rng.uniform() < 0.4:
        shape = "sphere" if len(cells) == 3 else "circle"
        ball = {"shape": shape, "centre": [0.71] * len(cells), "radius": 0.16}
        case["solid"] = [{"name": "ball", "temperature": 1, **ball}]
    return Case(case)


def marched(case: Case) -> tuple[Marching, float, float]:
    """At its end; what it lost beyond its surfaces' fluxes; and its mean share of few moments."""
    problem, end = problem_of(case), case.time.end or 0.0
    solver, steps = Marching(problem, Block(problem, None)), ceil(end / problem.time_step)
    books, few, areas = _mass_and_energy(solver), 0.0, solver.areas()[0]
    for _ in range(steps):
        solver.advance(end / steps)
        for name, flux in solver.fluxes()[0].items():
            books -= end / steps * areas[name] * np.array([flux["mass_flux"], flux["energy_flux"]])
        few += np.mean(solver.scheme.moments_kept(solver.scheme.mesh.owned) == 4) / steps
    excess = abs(books / _mass_and_energy(solver) - 1)
    return solver, float(excess[0] if solver.scheme.forced else excess.max()), float(few)


def _mass_and_energy(solver: Marching) -> Array:
    totals = solver.totals()
    return np.array([totals["mass"], totals["energy"]])


def groups(solver: Marching) -> dict[str, Array]:
    """Its density, velocity and temperature in the gas, as the measure of errors takes them."""
    fields = solver.fields()
    gas, velocity = np.isfinite(fields["density"]), [n for n in fields if n.startswith("velocity")]
    names = {"density": ["density"], "velocity": velocity, "temperature": ["temperature"]}
    return {group: np.array([fields[name][gas] for name in own]) for group, own in names.items()}


def distance(found: dict[str, Array], exact: dict[str, Array]) -> float:
    count = exact["density"].size
    return max(relative_changes(found, exact, np.full(count, 1 / count)).values())


def outcome(case: Case) -> Outcome:
    (solver, imbalance, few), nodal = marched(build(case, ADAPTIVE)), marched(build(case, DVM))[0]
    least = float(solver.scheme.values(solver.scheme.mesh.owned).min())
    return Outcome(distance(groups(solver), groups(nodal)), imbalance, least, few)


def study(report: Report) -> None:
    report.table("Mesh", "Runs", "Median error", "Largest", "Imbalance", "Cells with few moments")
    for mesh in MESHES:
        errors, imbalances, least, few = np.transpose([outcome(draw(n, mesh)) for n in SEEDS])
        largest, imbalance = within(errors.max(), BOUND, ".2%"), within(imbalances.max(), IMBALANCE)
        report.row(
            mesh, len(SEEDS), f"{np.median(errors):.2%}", largest, imbalance, f"{few.mean():.0%}"
        )
        report.misses += [f"{mesh}: a nodal value is negative"] * bool(least.min() < 0)
    _draw_blast(report)


def _draw_blast(report: Report) -> None:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    run, colours = solve(BLAST, ADAPTIVE), ("0.88", "tab:orange", "tab:red")
    with report.figure("adaptive", "A blast wave, and what its cells hold", 3) as panels:
        for panel, snapshot in zip(panels, run.snapshots[1:3], strict=False):
            kept = snapshot.fields["moments_kept"]
            level = np.select([kept == 4, kept == 0], [0, 2], 1)
            panel.pcolormesh(*run.edges, level, cmap=ListedColormap(colours), vmin=0, vmax=2)
            panel.set(title=f"What cells hold at t = {snapshot.time:g}")
        names = "M = 4", "split, M = 5", "nodes"
        keys = [Patch(color=c, label=name) for c, name in zip(colours, names, strict=True)]
        panels[0].legend(handles=keys, loc="upper right", frameon=True, framealpha=1)
        panels[2].pcolormesh(*run.edges, run["density"])
        panels[2].set(title=f"Density at t = {run.times[-1]:g}")
        for panel in panels:
            panel.set(aspect=1)
