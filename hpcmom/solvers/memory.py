"""How much memory a rank will need, known before anything is allocated."""

import math
from collections.abc import Iterable

from hpcmom.problem import Problem

_PROGRAM = 250e6
"""Python, the libraries and the compiled kernels."""

_PER_CELL = 430
"""Bytes beside the unknowns: the cell's Maxwellian, the mesh's tables and a snapshot."""

_PER_PART = 100
"""Those of a part's own Gaussian."""

_VECTORS = 35
"""Newton's method has up to 41 Krylov vectors in single precision, and a dozen more."""

_DEFECT = 11
"""Finding a defect takes five vectors of nodal values, on a grid with 2.25 times the nodes."""
_SPARE = 400e6
"""What any run may take to measure its error."""
_PILOTS = 0.25
"""The share of its own memory that a larger marching run may add for that."""


def estimate(problem: Problem, steady: bool, cells: int) -> int:
    """Bytes for a rank that owns `cells` cells."""
    method, values = problem.method, _values(problem)
    side = math.isqrt(cells) + 1 if len(problem.axes) == 2 else 0
    padded = cells + 2 * method.order * (2 * side + 2)
    if method.nodal:
        unknowns, emitted = values, (8 * side + 64) * method.order * values
    else:
        unknowns, emitted = 16 * problem.unknowns + _PER_PART * 4 * method.split, 70 * values
    if steady or method.step:
        unknowns += _steady(problem)
    return int(_PROGRAM + padded * (unknowns + _PER_CELL) + emitted)


def fits_a_defect(problem: Problem, steady: bool) -> bool:
    """Whether a run can measure its error on its own mesh, in what Newton's method has let go."""
    cells, values = math.prod(problem.shape), _values(problem)
    freed = _VECTORS * _vector(problem) * (steady or bool(problem.method.step))
    return _DEFECT * values * cells <= max(freed * cells, _SPARE)


def fits_pilots(problem: Problem, pilots: Iterable[Problem]) -> bool:
    """Whether a marching run can hold all these at once, and need little more memory for it."""
    own, *each = (estimate(p, False, math.prod(p.shape)) - _PROGRAM for p in (problem, *pilots))
    return sum(each) <= max(_PILOTS * own, _SPARE)


def _values(problem: Problem) -> int:
    """The bytes of a cell's nodal values."""
    space = problem.velocity
    return 8 * space.functions * math.ceil(space.nodes[0] / 8) * 8 * math.prod(space.nodes[1:])


def _vector(problem: Problem) -> int:
    """The bytes of a cell's unknowns."""
    return _values(problem) if problem.method.nodal else 8 * problem.unknowns


def _steady(problem: Problem) -> int:
    """Per cell, at most."""
    method, space, axes = problem.method, problem.velocity, len(problem.axes)
    whole = not (method.nodal or method.split)
    coarse, fine = (
        space.moments_below(m) for m in (method.moments if whole else 4, method.moments)
    )
    blocks = (space.functions + 2 * axes) * space.functions * coarse**2
    blocks += 100 * space.functions * coarse  # in dense gas, the moment system's own Krylov vectors
    if method.split:  # the sweeps' blocks and the lift, if no two cells are alike
        blocks += problem.unknowns * ((1 + axes) * fine // space.functions + coarse) // 2
    return _VECTORS * _vector(problem) + 8 * blocks
