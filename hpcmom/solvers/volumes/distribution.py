"""The distribution function of one cell of a checkpoint."""

import numpy as np

from hpcmom.closures.field import field_of
from hpcmom.errors import NumericalError
from hpcmom.problem import Array, Problem
from hpcmom.solvers.volumes.adaptive.stored import StoredValues
from hpcmom.velocity.grid import PolarGrid, build_grid, unpack
from hpcmom.velocity.interpolation import interpolation_matrix
from hpcmom.velocity.quadrature import rules

Rule = tuple[Array, Array]

_STEEPEST = 3.0
"""The logarithm of the most that a node is magnified by, since real tails may be fatter."""


def stored_values(problem: Problem, arrays: dict[str, Array]) -> Array:
    """The first function's, from the cell's stored `arrays` and the checkpoint's tables.

    At second order those lag by half a step of collisions.
    """
    grid, method = build_grid(problem.velocity), problem.method
    if method.nodal:
        stored = arrays["values"]
    elif method.adaptive:
        stored = StoredValues(problem, arrays)[None][0]
    else:
        field = field_of(method.closure, method.moments, grid, np.zeros(1, np.bool_))
        field.cells.multipliers[0] = arrays["multipliers"]
        field.close_all(
            arrays["moments"], lambda _: NumericalError("This cell's moments cannot be closed.")
        )
        stored = field.values(np.zeros(1, np.int32))[0]
    return unpack(grid, stored)[0]


def distribution(problem: Problem, values: Array) -> tuple[list[Rule], Array]:
    """Each direction's rule, and the `values[..., x node]` on them.

    A polar grid's are interpolated to a Cartesian one.
    """
    grid, lines = build_grid(problem.velocity), rules(problem.velocity)
    values = values.reshape(-1, len(lines[0][0]))
    if not isinstance(grid, PolarGrid):
        return lines, values.reshape(problem.velocity.nodes[::-1])
    radial, azimuthal = np.meshgrid(lines[1][0], lines[1][0])
    speed = np.hypot(radial, azimuthal).ravel()
    by_angle = interpolation_matrix(grid.cosines, radial.ravel() / speed)
    by_speed = interpolation_matrix(grid.speeds, speed) * (speed <= grid.speeds[-1])[:, None]
    # It is the ratio to a Gaussian that is smooth.
    mass = grid.along(1)[1] * (values @ lines[0][1])
    square = mass @ np.tile(grid.speeds**2, grid.angles) / mass.sum()
    by_speed *= np.exp(np.minimum((grid.speeds**2 - speed[:, None] ** 2) / square, _STEEPEST))
    rings = values.reshape(grid.angles, -1, grid.size[0])
    found = np.einsum("nj,nk,jki->ni", by_angle, by_speed, rings, optimize=True)
    return [*lines[:2], lines[1]], found.clip(min=0.0).reshape(*radial.shape, -1)
