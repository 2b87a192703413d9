"""The distribution function of one cell of a checkpoint."""

import numpy as np

from hpcmom.closures.field import ClosureField
from hpcmom.errors import NumericalError
from hpcmom.problem import Array, Problem
from hpcmom.velocity.grid import build_grid, unpack


def distribution(problem: Problem, arrays: dict[str, Array]) -> Array:
    """`values[function, y node, x node]`, from the cell's stored `arrays`.

    At second order the stored state lags by half a step of collisions.
    """
    grid, method = build_grid(problem.velocity), problem.method
    if method.nodal:
        return unpack(grid, arrays["values"])
    field = ClosureField(method.closure, method.moments, grid, np.zeros(1, np.bool_))
    field.cells.multipliers[0] = arrays["multipliers"]
    field.close_all(
        arrays["moments"], lambda _: NumericalError("This cell's moments cannot be closed.")
    )
    return unpack(grid, field.values(np.zeros(1, np.int32))[0])
