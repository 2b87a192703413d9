"""Each run's `velocity_error` beside its true error, which a much finer `dvm` gives."""

from collections.abc import Iterator
from math import ceil, sqrt
from typing import NamedTuple

import numpy as np

from hpcmom import Case, examples
from hpcmom.case import problem_of
from hpcmom.problem import Array

from .report import Checked, Report
from .runs import (
    AS_GIVEN,
    AUTO,
    DVM,
    Run,
    Settings,
    build,
    example,
    inflow,
    jump,
    label,
    moments,
    solve,
    wall,
)

FACTOR, MATTERS = 3.0, 0.003
"""The estimate must be within this factor of a true error that exceeds this."""

_WIDER, _SHORTER = 1.3, 1.35
"""The fine run's range; and how far the step is shortened, so that the fine run can take it too."""
_FINEST = {1: 192, 2: 40, 3: 24}
"""By mesh axes, the least nodes of the fine run along each."""
_MOST_OF_THREE = 64
"""Its most nodes along each of three directions."""

_SMALLER: dict[str, Settings] = {
    "air-channel": {"mesh.cells": [20, 6]},
    "beams": {"mesh.cells": [250]},
    "bend": {"mesh.cells": [9, 9, 2]},
    "bubble": {"mesh.cells": [50, 50]},
    "cavity-3d": {"mesh.cells": [6, 6, 3]},
    "chamber": {
        "mesh.cells": [10, 5],
        "boundary.left.inlet.y": [0, 0.03],
        "boundary.right.pump.y": [0, 0.09],
        "solid.baffle.x": [0.28, 0.32],
    },
    "channel": {"mesh.cells": [30, 10]},
    "cone": {"mesh.spacing": [[0.012, 0.003, 0.005, 0.015], [0.007, 0.005, 0.02]]},
    "cylinder": {"mesh.spacing": [[1, 0.1, 0.2, 1.4], [0.12, 0.12, 1]]},
    "knudsen-pump": {"mesh.cells": [32, 9]},
    "microchannel": {"mesh.cells": [48, 10]},
    "nozzle": {"mesh.spacing": [[150e-6, 50e-6, 150e-6], [35e-6, 35e-6, 100e-6]]},
    "orifice": {"mesh.spacing": [[1.5, 0.4, 0.4, 1.5], [0.4, 0.3, 1.2]]},
    "satellite": {"mesh.cells": [6, 5, 2]},
    "slit": {"mesh.cells": [20, 12], "solid.0.x": [0, 0.25]},
    "sod": {"mesh.cells": [250]},
    "tube": {"mesh.spacing": [2, 0.5]},
    "vortex": {"mesh.cells": [80, 40]},
}
_CHOSEN: Settings = {"method": {}, "velocity": {}}
_SCALARS = ("density", "temperature")


class Point(NamedTuple):
    name: str
    used: str
    steady: bool
    estimate: float
    true: float

    @property
    def met(self) -> bool:
        return self.true <= MATTERS or 1 / FACTOR <= self.estimate / self.true <= FACTOR


def fine_twin(run: Run) -> Run:
    """On the same mesh and with the same steps, with no closure and, if it can, twice the nodes."""
    case, axes = run.held, len(run.centres)
    nodes = [
        count if count == 1 else max(2 * count, _FINEST[axes] if d < axes else 24)
        for d, count in enumerate(case.velocity.nodes)
    ]
    if len(nodes) == 3:
        nodes = [min(count, _MOST_OF_THREE) for count in nodes]
    grid = {
        "range": (_WIDER * np.array(case.velocity.range)).tolist(),
        "nodes": nodes,
        "quadrature": "half-range",
    }
    grading = {key: list(v) for key in ("core", "centre") if (v := getattr(case.velocity, key))}
    settings = {f"velocity.{key}": value for key, value in (grid | grading).items()}
    fine = build(case, settings, {} if run.used == "transport" else DVM)
    if case.time.steady:
        return solve(fine)
    same = case.time.cfl * problem_of(case).time_step / problem_of(fine).time_step
    return solve(fine, {"time.cfl": same})


def errors(run: Run, fine: Run) -> Array:
    """Of density, velocity and temperature, as `velocity_error` is defined, but written afresh."""
    volumes = np.prod(np.meshgrid(*map(np.diff, fine.edges[::-1]), indexing="ij"), axis=0)
    volumes *= fine.centres[1][:, None] if fine.case.mesh.axisymmetric else 1.0
    gas = np.isfinite(fine["density"])

    def rms(*fields: Array) -> float:
        return sqrt(np.average(sum(f[gas] ** 2 for f in fields), weights=volumes[gas]))

    def mean(field: Array) -> float:
        return float(np.average(field[gas], weights=volumes[gas]))

    speeds = [name for name in fine.snapshots[-1].fields if name.startswith("velocity")]
    thermal = sqrt(mean(fine["pressure"] / fine["density"]))
    gaps, sizes = (
        [rms(run[name] - fine[name]) / mean(fine[name]) for name in _SCALARS],
        [rms(fine[name] - mean(fine[name])) / mean(fine[name]) for name in _SCALARS],
    )
    gaps.insert(1, rms(*(run[name] - fine[name] for name in speeds)) / thermal)
    sizes.insert(1, rms(*(fine[name] for name in speeds)) / thermal)
    return np.divide(gaps, np.maximum(sizes, max(0.01 * max(sizes), 1e-7)))


def measured(name: str, case: Case) -> Point:
    run = solve(case, AS_GIVEN if case.time.steady else {"time.cfl": case.time.cfl / _SHORTER})
    true = float(errors(run, fine_twin(run)).max())
    return Point(name, run.used, case.time.steady, run.summary["velocity_error"], true)


def shipped() -> Iterator[tuple[str, Case]]:
    """Every example as it is, and again under `auto` if it names its own method."""
    for name in examples.names():
        case = build(example(name), _SMALLER.get(name, {}))
        yield name, case
        if case.method.closure != "auto":
            yield f"{name}, auto", build(case, _CHOSEN)


def drawn(seed: int) -> tuple[str, Case]:
    """Knudsen numbers from 0.01 to 10, and Mach numbers from 0.03 to 3 or 6, in six flows."""
    rng = np.random.default_rng(seed)
    knudsen, share = float(10 ** rng.uniform(-2, 1)), float(rng.uniform())
    name = ("plates", "streams", "cavity", "impact", "block", "start-up")[seed % 6]
    mach = 0.03 * (200 if name in ("streams", "impact") else 100) ** share
    speed, cells = mach * sqrt(5 / 3), ceil(rng.uniform(12, 24))
    stream, lid = inflow(1, speed), {"boundary.top": wall(velocity=[speed, 0])}
    start, settings = {
        "plates": (
            "couette",
            {"boundary.right": wall(1 + mach / 2, velocity=[0, speed]), "mesh.cells": [3 * cells]},
        ),
        "streams": (
            "expansion",
            {
                "initial": jump((1, speed, 1), (0.5, -speed, 1)),
                "boundary": {"left": stream, "right": inflow(0.5, -speed)},
                "time.end": 1.5 / (3 + speed),
            },
        ),
        "cavity": ("cavity", lid | {"mesh.cells": [cells, cells]}),
        "impact": (
            "rest",
            {
                "initial.velocity": [speed],
                "boundary.left": stream,
                "mesh.cells": [5 * cells],
                "time.end": 1 / (2 + speed),
            },
        ),
        "block": (
            "cavity",
            {
                "mesh": {"x": [-2, 3], "y": [0, 2], "cells": [20, 8]},
                "initial.velocity": [speed, 0],
                "boundary": {"left": stream, "right": stream, "top": stream, "bottom": "symmetry"},
                "solid": [{"name": "block", "x": [-0.5, 0.5], "y": [0, 0.5], "temperature": 1}],
            },
        ),
        "start-up": ("cavity", lid | {"mesh.cells": [cells + 8] * 2, "time.end": 0.8}),
    }[name]
    method = (AUTO, moments(4, "split-l2"), moments(5))[seed // 6 % 3]
    case = build(example(start), settings, {"gas.knudsen": knudsen}, method)
    return f"{name}, Kn {knudsen:.2g}, Mach {mach:.2g}, {label(method)}", case


def study(report: Report) -> None:
    groups = {"Examples": list(shipped()), "Sweep": [drawn(seed) for seed in range(54)]}
    points = {group: [measured(*named) for named in cases] for group, cases in groups.items()}
    report.table(
        "Runs", "Solver", "All", "True error over 0.3%", "Of those, estimate / true", "Within 3"
    )
    for group, found in points.items():
        for steady in (True, False):
            own = [point for point in found if point.steady == steady]
            counted = [point for point in own if point.true > MATTERS]
            ratios = [point.estimate / point.true for point in counted]
            met = Checked(str(sum(p.met for p in counted)), all(p.met for p in counted))
            span = f"{min(ratios):.2f} to {max(ratios):.2f}"
            report.row(group, "steady" if steady else "marching", len(own), len(ratios), span, met)
            report.misses += [f"{point}" for point in counted if not point.met]
    with report.figure("estimate", "The estimate against the true error", 2) as panels:
        for panel, steady in zip(panels, (True, False), strict=True):
            ends = np.array([1e-4, 3.0])
            panel.fill_between(ends, ends / FACTOR, ends * FACTOR, color="0.9")
            panel.axvline(MATTERS, color="0.5", linewidth=0.7)
            for (group, found), marker in zip(points.items(), "o+", strict=True):
                pairs = [(p.true, p.estimate) for p in found if p.steady == steady]
                panel.loglog(*np.transpose(pairs), marker, markersize=4, label=group)
            title = "Steady" if steady else "Marching"
            panel.set(xlim=ends, ylim=ends, xlabel="true error", title=title)
        panels[0].set(ylabel="velocity_error")
        panels[0].legend()
