"""How coarse a marching run's pilots must be, from a model of the work and not from a clock.

So the same case gets the same pilots on every machine.
"""

import math

from hpcmom.accuracy.coarse import coarse_meshes
from hpcmom.accuracy.escalation import on_nodes, reference_of
from hpcmom.problem import Problem
from hpcmom.solvers.memory import fits_pilots

_SHARE = 0.15
"""Of the run's own work."""
_ALLOWANCE = 0.45
"""Seconds that any run may spend besides: a sixth of what it takes to start."""

_PER_STEP, _PER_CELL, _PER_VALUE = 100e-6, 1.2e-6, 4e-9
"""The seconds of a `dvm` step on a 2 GHz core."""
_CLOSURE, _FUSED = 2.0, 0.5
"""A step of moments over that, and one at first order on the whole grid, which needs no values."""
_STRIDE = 1.1

_EVALUATIONS = 100
"""An implicit step takes about as long as so many explicit ones."""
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
    run, factor = _step_seconds(problem) * end / problem.marching_step, 1.0
    while True:
        meshes = coarse_meshes(problem, factor)
        pilots = [pilot for mesh in meshes for pilot in (mesh, reference_of(mesh))]
        seconds = sum(
            (_step_seconds(mesh) + _step_seconds(reference_of(mesh))) * _steps(mesh, end)
            for mesh in meshes
        )
        small = seconds <= _ALLOWANCE + _SHARE * run and fits_pilots(problem, pilots)
        if small or factor > max(problem.shape):
            return meshes
        factor *= _STRIDE


def _steps(mesh: Problem, end: float) -> float:
    """`pilot_steps`, with explicit ones not rounded up."""
    return pilot_steps(mesh, end) if mesh.method.step else end / reference_of(mesh).time_step


def _step_seconds(problem: Problem) -> float:
    method, values = problem.method, on_nodes(problem).unknowns
    closure = _FUSED if method.order == 1 and not method.split else _CLOSURE
    per_cell = (_PER_CELL + _PER_VALUE * values) * (1.0 if method.nodal else closure)
    evaluations = _EVALUATIONS if method.step else 1
    return evaluations * (_PER_STEP + per_cell * math.prod(problem.shape))
