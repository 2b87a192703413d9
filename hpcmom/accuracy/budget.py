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


def pilot_meshes(problem: Problem, end: float) -> list[Problem]:
    """The finest on which a method and its reference can both be marched to `end`."""
    reference, factor = reference_of(problem), 1.0
    budget = _ALLOWANCE + _SHARE * _step_seconds(problem, problem) * end / problem.time_step
    while True:
        meshes = coarse_meshes(problem, factor)
        seconds = sum(
            (_step_seconds(mesh, problem) + _step_seconds(mesh, reference)) * end / mesh.time_step
            for mesh in meshes
        )
        if seconds * problem.time_step / reference.time_step <= budget or factor > max(
            problem.shape
        ):
            return meshes
        factor *= _STRIDE


def _step_seconds(mesh: Problem, method: Problem) -> float:
    values = method.velocity.functions * math.prod(method.velocity.nodes)
    cheap = method.method.nodal or (method.method.order == 1 and not method.method.split)
    per_cell = (_PER_CELL + _PER_VALUE * values) * (1.0 if cheap else _CLOSURE)
    return _PER_STEP + per_cell * math.prod(mesh.shape)
