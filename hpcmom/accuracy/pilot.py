"""Pilot runs: a flow on a coarser mesh, with one method of velocity space or another.

The error from velocity space belongs to the flow more than to the mesh. But a coarse mesh blurs
the rays that corners send out, so two are used, and the trend is followed to the run's own mesh.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcmom.accuracy.defect import corrected
from hpcmom.accuracy.departure import relative_changes
from hpcmom.errors import NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.problem import Array, Problem
from hpcmom.solvers.marching import Marching
from hpcmom.solvers.solver import Solver
from hpcmom.solvers.steady import Steady
from hpcmom.velocity.maxwellian import primitive

_TOLERANCE = 1e-3
"""A steady pilot's, over the accuracy: a weak field is a hundredth of the strongest."""
_ITERATIONS = 100

_TRENDS = (0.0, 2.0)
"""The powers of the cell count at which an error is taken to grow. A fall is not relied on."""
_TRUST = 0.75
"""Every trend ends once its cause is resolved, so this share of the power is followed."""


class Stopped(Exception):
    """Raised on every rank of a pilot that was asked to stop."""


class Crew(NamedTuple):
    """The ranks that run pilots, what readies a problem's kernels and memory, and when to stop."""

    team: Team
    prepare: Callable[[Problem, Block, Team], None]
    stop: Callable[[], bool]

    def look_up(self) -> None:
        if self.team.vote(self.stop())[0]:
            raise Stopped


class Pilot:
    """Compares methods on the mesh of `coarse`. Every method is collective over the crew."""

    def __init__(self, coarse: Problem, crew: Crew, block: Block | None = None) -> None:
        self.coarse, self.crew, self.block = coarse, crew, block or Block(coarse, crew.team.comm)

    def difference(self, one: Problem, nodal: Problem) -> float:
        """Between the methods and grids of two problems, relative to the flow."""
        on_mesh = (replace(self.coarse, method=p.method, velocity=p.velocity) for p in (one, nodal))
        solver, expected = self._pair(*on_mesh)
        mesh, groups = solver.scheme.mesh, []
        for conserved in (solver.conserved(), expected):
            gas = primitive(solver.scheme.grid, conserved)
            groups.append({name: np.atleast_2d(field) for name, field in gas._asdict().items()})
        volumes = mesh.volumes(mesh.owned)
        weights = volumes / self.block.sum([volumes.sum()])
        changes = relative_changes(groups[0], groups[1], weights, self.block.sum)
        if not np.isfinite(list(changes.values())).all():
            raise NumericalError("its result is not finite")
        return max(changes.values())

    def _pair(self, one: Problem, nodal: Problem) -> tuple[Solver, Array]:
        """A solver at the answer of `one`, and the other's mass, momenta and energy."""
        raise NotImplementedError


class MarchingPilot(Pilot):
    """Both methods take the same steps to the time `end`."""

    def __init__(self, coarse: Problem, crew: Crew, end: float) -> None:
        super().__init__(coarse, crew)
        self._end = end
        self._marched: dict[object, Marching] = {}

    def _pair(self, one: Problem, nodal: Problem) -> tuple[Solver, Array]:
        steps = math.ceil(self._end / min(one.time_step, nodal.time_step))
        keys = [(problem.method, problem.velocity, steps) for problem in (one, nodal)]
        self._marched = {key: solver for key, solver in self._marched.items() if key in keys}
        for key, problem in zip(keys, (one, nodal), strict=True):
            if key not in self._marched:
                self._marched[key] = self._march(problem, steps)
        return self._marched[keys[0]], self._marched[keys[1]].conserved()

    def _march(self, problem: Problem, steps: int) -> Marching:
        team = self.crew.team
        self.crew.prepare(problem, self.block, team)
        with team.together():
            solver = Marching(problem, self.block)
        with team.together():
            for _ in range(steps):
                solver.advance(self._end / steps)
                self.crew.look_up()
        return solver


class SteadyPilot(Pilot):
    """Has the `answer` of one method, and finds its defect under others."""

    def __init__(self, answer: Steady, crew: Crew) -> None:
        super().__init__(answer.problem, crew, answer.block)
        self._answer = answer

    @classmethod
    def settled(cls, coarse: Problem, crew: Crew, start: Array) -> "SteadyPilot":
        """With the answer on a coarser mesh, found from the run's `averages` there."""
        block = Block(coarse, crew.team.comm)
        own = start[tuple(slice(span.start, span.stop) for span in block.spans)]
        with crew.team.together():
            solver = Steady(coarse, block, _TOLERANCE * coarse.method.accuracy, own)
        solver.start()
        while not solver.converged:
            if solver.stalled or solver.step == _ITERATIONS:
                raise NumericalError("it did not converge")
            solver.advance()
            crew.look_up()
        return cls(solver, crew)

    def _pair(self, one: Problem, nodal: Problem) -> tuple[Solver, Array]:
        self.crew.prepare(nodal, self.block, self.crew.team)
        return self._answer, corrected(self._answer, nodal, self.crew.team)


def extrapolated(pilots: Sequence[Pilot], one: Problem, nodal: Problem) -> float:
    """The `difference` on the mesh of `one`, from that of a pilot and perhaps a coarser one."""
    sizes = [math.prod(p.shape) ** (1 / len(p.axes)) for p in (one, *(p.coarse for p in pilots))]
    found = [pilot.difference(one, nodal) for pilot in pilots]
    if len(found) == 1 or not min(found):
        return found[0]
    trend = np.clip(math.log(found[0] / found[1], sizes[1] / sizes[2]), *_TRENDS)
    return float(found[0] * (sizes[0] / sizes[1]) ** (_TRUST * trend))
