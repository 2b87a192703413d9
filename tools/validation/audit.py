"""Marches a case step by step, keeping the books on what crosses its surfaces."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from hpcmom import Case, NumericalError
from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array
from hpcmom.solvers.volumes.marching import Marching

from .report import Checked, within

BOUND = 1e-12

RUNGS = ("cold_starts", "dense_newton", "general_qp", "blends")

HEADINGS = ("Runs", "Positive", "Imbalance", "Solves", *(f"`{rung}`" for rung in RUNGS))


@dataclass
class Audit:
    """The outcome of some runs. `imbalance` is the worst of mass, momentum and energy."""

    runs: int = 0
    imbalance: float = 0.0
    failures: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def add(self, case: Case) -> "Audit":
        """Run `case`, which has no solids, to its end."""
        self.runs += 1
        solver = Marching(problem_of(case), Block(problem_of(case), None))
        try:
            self.imbalance = max(self.imbalance, _march(solver, case.time.end or 0.0))
        except NumericalError as error:
            self.failures.append(f"{case.title}: {error}")
        self.counts.update(solver.counts())
        return self

    def cells(self) -> tuple[object, ...]:
        """A table's cells under `HEADINGS`."""
        positive = Checked(str(self.runs - len(self.failures)), not self.failures)
        counts = (f"{self.counts[name]:,}" for name in ("solves", *RUNGS))
        return self.runs, positive, within(self.imbalance, BOUND), *counts


def _march(solver: Marching, end: float) -> float:
    start, lengths = _totals(solver), [axis.high - axis.low for axis in solver.problem.axes]
    areas = np.repeat(np.prod(lengths) / np.array(lengths), 2)
    lost, steps = np.zeros(4), int(np.ceil(end / solver.problem.time_step))
    for step in range(steps):
        solver.advance(end / steps)
        for area, flux in zip(areas, solver.fluxes()[0].values(), strict=True):
            lost += area * np.r_[flux["mass_flux"], flux["momentum_flux"], flux["energy_flux"]]
        if (steps - 1 - step) % 20 == 0:
            _check_signs(solver.fields())
    final = _totals(solver)
    mass, *_, energy = np.maximum(start, final)
    momentum = np.sqrt(2 * mass * energy)
    excess = final + lost * end / steps - start
    return float(abs(excess / [mass, momentum, momentum, energy]).max())


def _totals(solver: Marching) -> Array:
    return np.array(list(solver.totals().values()))


def _check_signs(fields: dict[str, Array]) -> None:
    normal = [fields["pressure"] + fields.get(f"stress_{pair}", 0.0) for pair in ("xx", "yy")]
    temperatures = [values for name, values in fields.items() if name.startswith("temperature")]
    least = np.min([fields["density"], *temperatures, *normal])
    if not (least > 0 and np.isfinite(list(fields.values())).all()):
        raise NumericalError("a density, temperature or normal pressure is not positive")
