"""The time to an answer of stated accuracy, beside the first release's discrete velocities."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from statistics import median
from typing import Any

from validation.report import Checked, Report, against

from benchmarks.common import run_file
from benchmarks.release import release
from hpcmom import examples
from hpcmom.analysis.comparison import Comparison
from hpcmom.analysis.refinement import changes
from hpcmom.analysis.results import Results

_ROUNDS = 5
_DVM = '\n[method]\nclosure = "dvm"\n'

_STREAM = "pressure = 0.0243938, velocity = [923.45, 0], temperature = 273"
_INFLOW = f'{{ type = "inflow", {_STREAM} }}'
_BAR = f"""
gas = {{ species = "argon" }}
initial = {{ {_STREAM} }}
boundary = {{ left = {_INFLOW}, right = {_INFLOW}, top = {_INFLOW}, bottom = "symmetry" }}
solid = [{{ name = "bar", x = [-0.5, 0.5], y = [0, 0.5], temperature = 273 }}]
time = {{ steady = true }}
[mesh]
"""
_UNIFORM = "x = [-3, 4]\ny = [0, 3]\ncells = [42, 18]"
_GRADED = """x = [-3, -0.5, 0.5, 4]
y = [0, 0.5, 3]
spacing = [[0.7, 0.05, 0.2, 1.5], [0.14, 0.06, 1.0]]"""
_SPEED, _DENSITY = 923.45, 0.0243938 * 66.3e-27 / (1.380649e-23 * 273)
_DRAG, _HEAT = 2.190, 0.520
"""The coefficients by SPARTA, whose standard errors are 0.007 and 0.002."""

Summary = dict[str, Any]


def _cavity(run: Summary, folders: list[Path]) -> list[Checked]:
    error = max(changes(Comparison(Results(folders[0]), Results(folders[1]))).values())
    return [Checked(f"every field within {error:.2%}", error <= 0.01)]


def _bar(run: Summary, folders: list[Path]) -> list[Checked]:
    """The mesh holds half the bar."""
    loads, pressure = run["boundaries"]["bar"], 0.25 * _DENSITY * _SPEED**2
    drag = against(loads["force"][0] / pressure, _DRAG, 0.015, ".3f")
    heat = against(loads["energy_flow"] / (pressure * _SPEED), _HEAT, 0.04, ".3f")
    return [Checked(f"drag {drag.text}", drag.met), Checked(f"heat {heat.text}", heat.met)]


def _solving(run: Summary) -> float:
    return float(run["seconds"]["stepping"] + run["seconds"]["output"])


def study(report: Report) -> None:
    cavity = examples.text("cavity")
    flows: list[tuple[str, str, str, Callable[..., list[Checked]], float]] = [
        ("Cavity", cavity, cavity + _DVM, _cavity, 4.0),
        ("Square bar", _BAR + _GRADED, _BAR + _UNIFORM + _DVM, _bar, 5.0),
    ]
    times = "Seconds", "Release's `dvm`", "Times quicker", "Without set-up", "Target"
    report.table("Flow", "Method", "Accuracy", *times)
    with release() as old, tempfile.TemporaryDirectory() as parent:
        folders = [Path(parent, name) for name in ("new", "old")]
        for name, own, baseline, judge, target in flows:
            pairs = [
                (run_file(own, out=folders[0]), run_file(baseline, 1, old, out=folders[1]))
                for _ in range(1 + _ROUNDS)
            ][1:]  # the first compiles
            run, whole = pairs[0][0], median(b["wall"] / a["wall"] for a, b in pairs)
            solving = median(_solving(b) / _solving(a) for a, b in pairs)
            checks = judge(run, folders)
            report.row(
                name,
                f"{run['method']['closure']}, {run['cells']} cells",
                Checked(", ".join(c.text for c in checks), all(c.met for c in checks)),
                *(f"{median(pair[n]['wall'] for pair in pairs):.1f}" for n in (0, 1)),
                Checked(f"{whole:.1f}", whole >= target),
                f"{solving:.1f}",
                f"{target:g}",
            )
