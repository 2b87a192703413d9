"""Seeded steady cases from a uniform gas: whether they converge, how soon, and truly."""

import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcmom import Case
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array
from hpcmom.solvers.sweeps.solver import Transport

from .report import Checked, Report, within
from .runs import AS_GIVEN, AUTO, DVM, Settings, attempt, build, label
from .steady_cases import FAMILIES, FEEDING, SHAPED, draw

SEEDS, SOON, SWEEPS, SHARE = range(64), 30, 50, 0.9
"""That share of the cases must converge within so many of Newton's iterations, or sweeps."""
_TIGHTER = 1e-2
_SERIES = (
    (AUTO, FAMILIES, SEEDS),
    (AUTO, FEEDING, range(36)),
    (AUTO, SHAPED, range(32)),
    (DVM, FAMILIES, SEEDS),
)


class Outcome(NamedTuple):
    """The `error` is over the tolerance: NaN if the run warned of round-off, inf if unchecked."""

    converged: bool
    iterations: int
    error: float = np.nan


def _departures(fields: Any, edges: list[Array]) -> Array:
    """From rest, of density, temperature and velocity. They are weighted by volume."""
    volume = np.prod(np.meshgrid(*map(np.diff, edges[::-1]), indexing="ij"), axis=0)
    found = [fields[name] - 1 for name in ("density", "temperature")]
    return np.nan_to_num(
        np.array([*found, fields["velocity_x"], fields["velocity_y"]]) * volume**0.5
    )


def _distance(found: Array, final: Array, tolerance: float) -> float:
    return float(np.linalg.norm(found - final) / np.linalg.norm(final)) / tolerance


def _swept(case: Case) -> Outcome:
    """On the mesh and the grid that `auto` starts with."""
    problem, tolerance = problem_of(build(case, AS_GIVEN)), case.time.tolerance
    solver, edges = Transport(problem, Block(problem), tolerance), [a.edges() for a in problem.axes]

    def settled(solver: Transport) -> Array:
        solver.start()
        while not solver.is_answer:
            solver.advance()
        return _departures(solver.fields(), edges)

    found = settled(solver)
    if not solver.converged or solver.residual > tolerance:
        return Outcome(solver.converged, solver.step)
    check = solver.successor(problem)
    check.tolerance *= _TIGHTER
    final = settled(check)
    return Outcome(
        True, solver.step, _distance(found, final, tolerance) if check.converged else np.inf
    )


def outcome(case: Case, method: Settings) -> Outcome:
    """The error is the distance to where the same method ends, with a tighter tolerance."""
    if method == AUTO:
        return _swept(case)
    with tempfile.TemporaryDirectory() as parent:
        folder = Path(parent, "first")
        run = attempt(case, method, keep_in=folder)
        summary, tolerance = run.summary, run.case.time.tolerance
        if summary["status"] != "converged" or "round-off" in " ".join(summary["warnings"]):
            return Outcome(summary["status"] == "converged", summary["steps"])
        check = attempt(run.held, {"time.tolerance": _TIGHTER * tolerance}, start_from=folder)
    if check.summary["status"] != "converged":
        return Outcome(True, summary["steps"], np.inf)
    found, final = (_departures(each, each.edges) for each in (run, check))
    return Outcome(True, summary["steps"], _distance(found, final, tolerance))


def study(report: Report) -> None:
    iterations = "Median iterations", "Most", f"Within {SWEEPS}, or for Newton {SOON}"
    report.table("Method", "Family", "Converged", *iterations, "Largest error / tolerance")

    def row(method: Settings, family: str, outcomes: list[Outcome], share: float) -> None:
        converged, counts, errors = np.array(outcomes).T
        soon = (converged * (counts <= (SWEEPS if method == AUTO else SOON))).mean()
        report.row(
            label(method),
            family,
            Checked(f"{converged.sum():.0f} of {len(outcomes)}", converged.all()),
            f"{np.median(counts):.0f}",
            f"{counts.max():.0f}",
            Checked(f"{soon:.0%}", soon >= share),
            within(np.nanmax(errors), 1.0, ".2f"),
        )

    for method, families, seeds in _SERIES:
        everything = []
        for first, family in enumerate(families):
            outcomes = [outcome(draw(s, families), method) for s in seeds[first :: len(families)]]
            row(method, family, outcomes, 0.0)
            everything += outcomes
        row(method, "all", everything, SHARE)
