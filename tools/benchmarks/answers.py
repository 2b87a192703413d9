"""The time to the drag and heat of a bar and a cube, beside the DSMC code SPARTA's."""

from typing import Any, NamedTuple

import tomli_w
from validation import cube
from validation.report import Report, against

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
    "time": {"steady": True},
}
_GRADED = {
    "x": [-3, -0.5, 0.5, 4],
    "y": [0, 0.5, 3],
    "spacing": [[0.7, 0.05, 0.2, 1.5], [0.14, 0.06, 1.0]],
}


class _Flow(NamedTuple):
    """The `reference` is from much longer runs of SPARTA than its `steps` here."""

    name: str
    cases: dict[str, dict[str, Any]]
    reference: tuple[float, float]
    steps: int


_FLOWS = (
    _Flow(
        "Square bar, Mach 3",
        {"equal cells": BAR, "graded cells": BAR | {"mesh": _GRADED}},
        (2.190, 0.520),
        2000,
    ),
    _Flow("Cube, Mach 2", {"graded cells": cube.QUARTER}, (cube.DRAG, cube.HEAT), 1000),
)
_BOUNDS = {"equal cells": (0.04, 0.15), "graded cells": (0.015, 0.04)}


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
        first = next(iter(flow.cases.values()))
        axes, stream = 2 + ("z" in first["mesh"]), first["initial"]
        peer = simulate(axes, stream["pressure"], stream["velocity"][0], flow.steps)
        noisy = (f"{v:.3f} ± {e / v:.1%}" for v, e in zip(peer.values, peer.errors, strict=True))
        report.row(flow.name, "SPARTA", *noisy, f"{peer.seconds:.0f}", "")
        for mesh, tables in flow.cases.items():
            run = run_file(tomli_w.dumps(tables))
            seconds = run["seconds"]["stepping"] + run["seconds"]["measuring"]
            found = zip(_coefficients(tables, run), flow.reference, _BOUNDS[mesh], strict=True)
            report.row(
                flow.name,
                f"{run['method']['closure']}, {run['cells']} {mesh}",
                *(against(*each, ".3f") for each in found),
                f"{seconds:.3g}",
                f"{peer.seconds / seconds:.2g}",
            )
