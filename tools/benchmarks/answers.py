"""The time to an answer, beside that of the DSMC code SPARTA or of `dvm`."""

from statistics import median
from typing import Any, NamedTuple

import tomli_w
from validation import cube
from validation.report import Checked, Report, against
from validation.runs import DVM, TRANSPORT, Settings, build, example

from benchmarks.common import run_file
from benchmarks.dsmc import simulate
from hpcmom.case.schema import SPECIES
from hpcmom.case.units import BOLTZMANN

_STREAM = {"pressure": 0.0243938, "velocity": [923.45], "temperature": cube.TEMPERATURE}
BAR: dict[str, Any] = {
    "gas": {"species": "argon"},
    "mesh": {"x": [-3, 4], "y": [0, 3], "cells": [42, 18]},
    "initial": _STREAM,
    "boundary": {side: {"type": "inflow", **_STREAM} for side in ("left", "right", "top")}
    | {"bottom": "symmetry"},
    "solid": [{"name": "bar", "x": [-0.5, 0.5], "y": [0, 0.5], "temperature": cube.TEMPERATURE}],
    "time": {"steady": True, "tolerance": 1e-4},
}
_GRADED = {
    "x": [-3, -0.5, 0.5, 4],
    "y": [0, 0.5, 3],
    "spacing": [[0.7, 0.05, 0.2, 1.5], [0.14, 0.06, 1.0]],
}


def _without_cells(tables: dict[str, Any]) -> dict[str, Any]:
    extents = {k: [v[0], v[-1]] for k, v in tables["mesh"].items() if k in ("x", "y", "z")}
    return tables | {"mesh": extents}


class _Flow(NamedTuple):
    """The `reference` is from much longer runs of SPARTA than its `steps` here.

    Each of the `cases` comes with the least that it must gain on SPARTA.
    """

    name: str
    cases: dict[str, tuple[dict[str, Any], float]]
    reference: tuple[float, float]
    steps: int


_FLOWS = (
    _Flow(
        "Square bar, Mach 3",
        {
            "equal cells": (BAR, 1),
            "graded cells": (BAR | {"mesh": _GRADED}, 40),
            "cells of its own": (_without_cells(BAR), 20),
        },
        (2.190, 0.520),
        2000,
    ),
    _Flow(
        "Cube, Mach 2",
        {
            "graded cells": (cube.QUARTER, 50),
            "cells of its own": (_without_cells(cube.QUARTER), 25),
        },
        (cube.DRAG, cube.HEAT),
        1000,
    ),
)
_BOUNDS, _ROUNDS = (0.01, 0.02), 3
_LID, _LID_SPEEDUP = 0.002, 20
_CAVITIES: tuple[tuple[Settings, int], ...] = (
    ({"velocity.nodes": 16} | dict(DVM), 96),
    ({"velocity.nodes": 12} | dict(TRANSPORT), 24),
    ({}, 24),
)
"""Each has the fewest cells that meet the bound, among multiples of 8."""


def _timed(text: str) -> tuple[dict[str, Any], float]:
    """The summary, and the median of the seconds."""
    runs = [run_file(text) for _ in range(_ROUNDS)]
    return runs[0], median(run["seconds"]["stepping"] + run["seconds"]["measuring"] for run in runs)


def _cavity(report: Report) -> None:
    def text(settings: Settings, cells: int) -> str:
        own = {"mesh.cells": [cells] * 2, "time.tolerance": 1e-4}
        rule = {"velocity.quadrature": "half-range-hermite"} if settings else {}
        return build(example("cavity"), own, rule, settings).to_toml()

    report.table("Solver", "Cells", "Drag on the lid", "Seconds", "Times quicker than `dvm`")
    exact = -run_file(text({"velocity.nodes": 32}, 128))["boundaries"]["top"]["force"][0]
    timed = [_timed(text(*each)) for each in _CAVITIES]
    for (settings, cells), (run, seconds) in zip(_CAVITIES, timed, strict=True):
        name, ratio = settings.get("method.closure", "auto"), timed[0][1] / seconds
        found = against(-run["boundaries"]["top"]["force"][0], exact, _LID)
        quicker = Checked(f"{ratio:.0f}", name == "dvm" or ratio >= _LID_SPEEDUP)
        nodes = " x ".join(map(str, run["method"]["nodes"]))
        report.row(f"{name}, {nodes} nodes", f"{cells}²", found, f"{seconds:.2f}", quicker)


def _coefficients(tables: dict[str, Any], summary: dict[str, Any]) -> tuple[float, float]:
    """The mesh holds half the bar, or a quarter of the cube."""
    stream, loads = tables["initial"], summary["boundaries"][tables["solid"][0]["name"]]
    density = stream["pressure"] * SPECIES["argon"].mass / (BOLTZMANN * cube.TEMPERATURE)
    speed, frontal = stream["velocity"][0], 0.25 if "z" in tables["mesh"] else 0.5
    dynamic = 0.5 * density * speed**2 * frontal
    return loads["force"][0] / dynamic, loads["energy_flow"] / (dynamic * speed)


def study(report: Report) -> None:
    report.table("Flow", "Solver", "Drag", "Heat", "Seconds", "Times quicker than SPARTA")
    for flow in _FLOWS:
        first, _ = next(iter(flow.cases.values()))
        axes, stream = 2 + ("z" in first["mesh"]), first["initial"]
        peer = simulate(axes, stream["pressure"], stream["velocity"][0], flow.steps)
        noisy = (f"{v:.3f} ± {e / v:.1%}" for v, e in zip(peer.values, peer.errors, strict=True))
        report.row(flow.name, "SPARTA", *noisy, f"{peer.seconds:.0f}", "")
        for mesh, (tables, speedup) in flow.cases.items():
            run, seconds = _timed(tomli_w.dumps(tables))
            ratio = peer.seconds / seconds
            found = zip(_coefficients(tables, run), flow.reference, _BOUNDS, strict=True)
            report.row(
                flow.name,
                f"{run['method']['closure']}, {run['cells']} {mesh}",
                *(against(*each, ".3f") for each in found),
                f"{seconds:.3g}",
                Checked(f"{ratio:.0f}", ratio >= speedup),
            )
    _cavity(report)
