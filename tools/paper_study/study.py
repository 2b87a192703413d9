"""Runs, kept on disk, and the tables and figures made from them."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import hpcmom
from hpcmom.analysis.results import Results
from hpcmom.case import problem_of
from hpcmom.parallel.launcher import world
from hpcmom.problem import Array

Fields = dict[str, Array]

CLOSURES = ("l2", "weighted-l2", "split-l2")
"""The last has its `M` on each half-line or quadrant: two or four times as many moments."""
COLUMNS = tuple(f"`{closure}`" for closure in CLOSURES)
_PACKAGE = Path(hpcmom.__file__).parent


class Study:
    """Every rank makes every call; the first one writes."""

    def __init__(self, folder: Path, quick: bool) -> None:
        self.quick, self.folder = quick, folder / "quick" if quick else folder
        self.comm = world()
        self.writes = self.comm is None or self.comm.Get_rank() == 0
        self.folder.mkdir(parents=True, exist_ok=True)
        self._told: set[tuple[str, str]] = set()
        self._source = b"".join(path.read_bytes() for path in sorted(_PACKAGE.rglob("*.py")))

    def say(self, text: str) -> None:
        if self.writes:
            print(text, flush=True)

    def run(self, example: str, closure: str, m: int, changes: dict[str, Any]) -> Fields:
        """The final fields, and `x`, of a packaged example with some keys changed."""
        method = {"method.closure": closure, **({} if closure == "dvm" else {"method.moments": m})}
        case = hpcmom.load_case(_PACKAGE / "examples" / f"{example}.toml", {**changes, **method})
        label = closure if closure == "dvm" else f"{closure}-M{m}"
        name = f"{example}-Kn{case.gas.knudsen}-{problem_of(case).shape[1]}-{label}"
        digest = hashlib.sha256(self._source + case.to_toml().encode()).hexdigest()[:10]
        folder = self.folder / "runs" / f"{name}-{digest}"
        finished = self.writes and _finished(folder)
        if not (self.comm.bcast(finished) if self.comm else finished):
            summary = hpcmom.run(case, folder, comm=self.comm, resume=True)
            if summary["status"] != "finished":
                raise hpcmom.HpcmomError(f"{name} was stopped. The same command goes on from here")
            seconds, counts = summary["seconds"]["stepping"], summary["closure"]
            self.say(f"{name}: {seconds:.1f} s, {counts['fallbacks']} fallbacks")
            for warning in summary["warnings"]:
                # Most of these methods are meant to be inaccurate, and the tables say by how much.
                if "method.accuracy" not in warning and (example, warning) not in self._told:
                    self._told.add((example, warning))
                    self.say(f"  warning, not repeated for this test case: {warning}")
        results = Results(folder)
        return {**results.read().fields, "x": results.centres[0]}

    def table(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Print a Markdown table, and save it."""
        lines = [header, ["---"] * len(header), *rows]
        text = "".join(f"| {' | '.join(map(_cell, line))} |\n" for line in lines)
        self.say(f"\n{name}\n\n{text}")
        if self.writes:
            (self.folder / f"{name}.md").write_text(text, "utf-8")

    def figure(self, name: str, figure: Figure) -> None:
        if self.writes:
            figure.savefig(self.folder / f"{name}.png", dpi=80)


def panels(rows: int, columns: int, width: float = 10.0) -> tuple[Figure, Any]:
    figure = Figure(figsize=(width, 3.1 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def relative_error(found: Array, reference: Array) -> float:
    return float(np.linalg.norm(found - reference) / np.linalg.norm(reference))


def conserved_error(found: Fields, reference: Fields) -> float:
    """The paper's `E_cons` for two uniform meshes of one interval, each field constant per cell."""
    common = np.lcm(len(found["x"]), len(reference["x"]))

    def conserved(fields: Fields) -> Array:
        density, velocity = fields["density"], fields["velocity_x"]
        moments = [density, density * velocity, density * (fields["temperature"] + velocity**2)]
        return np.repeat(moments, common // len(density), axis=1)

    return relative_error(conserved(found), conserved(reference))


def _finished(folder: Path) -> bool:
    summary = folder / "summary.json"
    return summary.exists() and json.loads(summary.read_bytes())["status"] == "finished"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return np.format_float_scientific(value, 2, unique=False, exp_digits=1)
    return str(value)
