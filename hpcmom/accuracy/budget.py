"""How coarse a marching run's pilots must be, from a model of the work and not from a clock.

So the same case gets the same pilots on every machine.
"""

import math

from hpcmom.accuracy.coarse import coarse_meshes
from hpcmom.accuracy.escalation import reference_of
from hpcmom.problem import Problem

_SHARE = 0.15
"""Of the run's own work."""
_ALLOWANCE = 0.45
"""Seconds that any run may spend besides: a sixth of what it takes to start."""

_PER_STEP, _PER_CELL, _PER_VALUE = 100e-6, 1.2e-6, 4e-9
"""The seconds of a `dvm` step on a 2 GHz core."""
_CLOSURE = 2.0
"""A step of moments, over that. A first-order step on the whole grid costs no more than `dvm`'s."""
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
    reference, factor = reference_of(problem), 1.0
    run = _step_seconds(problem, problem) * end / problem.marching_step
    while True:
        meshes = coarse_meshes(problem, factor)
        seconds = sum(
            (_step_seconds(mesh, problem) + _step_seconds(mesh, reference)) * _steps(mesh, end)
            for mesh in meshes
        )
        if seconds <= _ALLOWANCE + _SHARE * run or factor > max(problem.shape):
            return meshes
        factor *= _STRIDE


def _steps(mesh: Problem, end: float) -> float:
    """`pilot_steps`, with explicit ones not rounded up."""
    return pilot_steps(mesh, end) if mesh.method.step else end / reference_of(mesh).time_step


def _step_seconds(mesh: Problem, method: Problem) -> float:
    values = method.velocity.functions * math.prod(method.velocity.nodes)
    cheap = method.method.nodal or (method.method.order == 1 and not method.method.split)
    per_cell = (_PER_CELL + _PER_VALUE * values) * (1.0 if cheap else _CLOSURE)
    evaluations = _EVALUATIONS if method.method.step else 1
    return evaluations * (_PER_STEP + per_cell * math.prod(mesh.shape))
