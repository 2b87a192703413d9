"""Runs a case as a user would, and reads back what the run wrote."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import hpcmom
from hpcmom import Case, examples
from hpcmom.analysis.refinement import as_run
from hpcmom.analysis.results import Results, Snapshot
from hpcmom.problem import Array
from hpcmom.storage.folder import Folder

Settings = Mapping[str, Any]
"""Overrides by dotted key."""

AUTO: Settings = {"method.closure": "auto"}
DVM: Settings = {"method.closure": "dvm"}
ADAPTIVE: Settings = {"method.closure": "adaptive"}
TRANSPORT: Settings = {"method.closure": "transport"}
AS_GIVEN: Settings = {"mesh.refine": 0}
"""For what a mesh itself does."""

BOUND = 0.01
"""On the default method's errors: its own `method.accuracy`."""


def moments(count: int, closure: str = "weighted-l2") -> Settings:
    return {"method.closure": closure, "method.moments": count}


SPLIT = moments(4, "split-l2")
"""The fewest split moments that hold the heat flux."""


def label(method: Settings) -> str:
    closure = method["method.closure"]
    return f"{closure}, M = {method['method.moments']}" if "method.moments" in method else closure


def wall(temperature: Any = 1.0, **more: Any) -> dict[str, Any]:
    return {"type": "wall", "temperature": temperature, **more}


def inflow(density: Any = 1.0, velocity: Any = 0.0, temperature: Any = 1.0) -> dict[str, Any]:
    state = {"density": density, "velocity": [velocity], "temperature": temperature}
    return {"type": "inflow", **state}


def jump(left: Sequence[float], right: Sequence[float], along: str = "x") -> dict[str, Any]:
    """Initial data that jump where `along` is 0, between two `(density, velocity, temperature)`."""
    density, velocity, temperature = (
        f"where({along} < 0, {a}, {b})" for a, b in zip(left, right, strict=True)
    )
    return {"density": density, "velocity": [velocity], "temperature": temperature}


def example(name: str) -> Case:
    return Case.from_toml(examples.text(name), name)


@dataclass(frozen=True)
class Run:
    """Indexing gives a field of the last snapshot. `held` has the method that `auto` ended on.

    `walls` has the loads along each solid.
    """

    case: Case
    held: Case
    summary: dict[str, Any]
    snapshots: list[Snapshot]
    history: dict[str, Array]
    centres: list[Array]
    edges: list[Array]
    walls: dict[str, dict[str, Array]]

    def __getitem__(self, field: str) -> Array:
        return self.snapshots[-1].fields[field]

    @property
    def x(self) -> Array:
        return self.centres[0]

    @property
    def used(self) -> str:
        """The method of the answer, in short: its `M`, or its name."""
        method = self.summary["method"]
        return f"M = {method['moments']}" if method["moments"] else method["closure"]

    @property
    def grid(self) -> str:
        """`used`, with its nodes."""
        return f"{self.used}, {' x '.join(map(str, self.summary['method']['nodes']))}"

    @property
    def seconds(self) -> float:
        return float(sum(self.summary["seconds"].values()))

    @property
    def times(self) -> Array:
        return np.array([snapshot.time for snapshot in self.snapshots])

    def series(self, field: str) -> Array:
        """The field in every snapshot."""
        return np.array([snapshot.fields[field] for snapshot in self.snapshots])

    def flux(self, surface: str) -> Array:
        """Mass, momenta and energy that leave the gas, per time and area."""
        found = self.summary["boundaries"][surface]
        return np.array([found["mass_flux"], *found["momentum_flux"], found["energy_flux"]])

    @property
    def totals(self) -> Array:
        """Mass, momentum along x and y, and energy, for each row of the history."""
        names = ("mass", "momentum_x", "momentum_y", "energy")
        return np.array([self.history[name] for name in names]).T

    def mean(self, values: Array) -> float:
        """The average of a field over a 1D mesh."""
        return float(np.average(values, weights=np.diff(self.edges[0])))


def build(case: Case | Mapping[str, Any], *settings: Settings) -> Case:
    """`case` with the `settings`, of which later ones win."""
    merged = {key: value for some in settings for key, value in some.items()}
    return case.with_overrides(merged) if isinstance(case, Case) else Case(case, overrides=merged)


def attempt(
    case: Case | Mapping[str, Any],
    *settings: Settings,
    keep_in: Path | None = None,
    start_from: Path | None = None,
) -> Run:
    """Run `case` with the `settings`, however it ends. A kept run is one to `start_from`."""
    case = build(case, *settings)
    with nullcontext(keep_in) if keep_in else tempfile.TemporaryDirectory() as folder:
        summary = hpcmom.run(case, folder, start_from=start_from)
        if summary["status"] == "interrupted":
            raise KeyboardInterrupt
        results = Results(folder)
        snapshots = [results.read(index) for index in range(len(results.files))]
        held = as_run(case, Folder(Path(folder)))
        wetted = [
            s["name"]
            for s in results.case.get("solid", [])
            if summary["boundaries"][s["name"]]["area"]
        ]
        walls = {name: results.wall(name) for name in wetted}
        return Run(
            case, held, summary, snapshots, results.history(), results.centres, results.edges, walls
        )


def solve(case: Case | Mapping[str, Any], *settings: Settings, **folders: Path | None) -> Run:
    """As `attempt`, but a steady run must converge."""
    run = attempt(case, *settings, **folders)
    if run.summary["status"] == "not-converged":
        raise hpcmom.NumericalError(
            f"not converged at residual {run.summary['residual']}: {run.summary.get('message')}"
        )
    return run
