"""How much memory a rank will need, known before anything is allocated."""

import math

from hpcmom.problem import Problem

_PROGRAM = 250e6
"""Python, the libraries and the compiled kernels."""

_PER_CELL = 400
"""Bytes beside the unknowns: the cell's Maxwellian, the mesh's tables and a snapshot."""


def estimate(problem: Problem, steady: bool, cells: int) -> int:
    """Bytes for a rank that owns `cells` cells."""
    space, method = problem.velocity, problem.method
    values = 8 * space.functions * math.ceil(space.nodes[0] / 8) * 8 * math.prod(space.nodes[1:])
    side = math.isqrt(cells) + 1 if len(problem.axes) == 2 else 0
    padded = cells + 2 * method.order * (2 * side + 2)
    if method.closure == "dvm":
        unknowns, emitted = values, (8 * side + 64) * method.order * values
    else:
        unknowns, emitted = 16 * space.functions * space.moments_below(method.moments), 70 * values
    if steady:
        unknowns += _steady(problem, values)
    return int(_PROGRAM + padded * (unknowns + _PER_CELL) + emitted)


def _steady(problem: Problem, values: int) -> int:
    """Per cell: 81 Krylov vectors in single precision, a dozen more, and the multigrid's blocks."""
    nodal, functions = problem.method.closure == "dvm", problem.velocity.functions
    size = problem.velocity.moments_below(4 if nodal else problem.method.moments)
    vector = values if nodal else 8 * functions * size
    blocks = (functions + 2 * len(problem.axes)) * functions * size**2
    return 55 * vector + 8 * blocks
