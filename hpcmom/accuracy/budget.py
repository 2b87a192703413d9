"""How coarse a marching run's pilots must be, so that they add little to its work."""

import math

from hpcmom.accuracy.coarse import coarse_meshes
from hpcmom.accuracy.cost import step_seconds
from hpcmom.accuracy.escalation import reference_of
from hpcmom.problem import Problem
from hpcmom.solvers.memory import fits_pilots

_SHARE = 0.15
"""Of the run's own work."""
_ALLOWANCE = 0.45
"""Seconds that any run may spend besides: a sixth of what it takes to start."""

_STRIDE = 1.1
_IN_THE_RUN, _IN_PILOTS = (1.0, 0.0, 0.0), (0.5, 0.0, 0.5)
"""The shares of an adaptive method's cells at each level. The run may need no nodes at all, and on
a coarse mesh fronts are wide."""

_LONGER, _FEWEST = 4, 10
"""Implicit pilots take steps so many times the run's, but no fewer than so many."""


def pilot_steps(problem: Problem, end: float) -> int:
    """For a pilot and its reference alike, so that the error of the steps cancels."""
    if not problem.method.step:
        return math.ceil(end / reference_of(problem).time_step)
    steps = math.ceil(end / problem.method.step)
    return max(steps // _LONGER, min(steps, _FEWEST))


def pilot_meshes(problem: Problem, end: float) -> list[Problem]:
    """The finest on which a method and its reference can both be marched to `end`."""
    run, factor = step_seconds(problem, _IN_THE_RUN) * end / problem.marching_step, 1.0
    while True:
        meshes = coarse_meshes(problem, factor)
        pilots = [pilot for mesh in meshes for pilot in (mesh, reference_of(mesh))]
        seconds = sum(
            step_seconds(pilot, _IN_PILOTS) * _steps(mesh, end)
            for mesh in meshes
            for pilot in (mesh, reference_of(mesh))
        )
        small = seconds <= _ALLOWANCE + _SHARE * run and fits_pilots(problem, pilots)
        if small or factor > max(problem.shape):
            return meshes
        factor *= _STRIDE


def _steps(mesh: Problem, end: float) -> float:
    """`pilot_steps`, with explicit ones not rounded up."""
    return pilot_steps(mesh, end) if mesh.method.step else end / reference_of(mesh).time_step
