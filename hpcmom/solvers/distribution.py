"""The distribution function of one cell of a checkpoint."""

from typing import Any

import numpy as np

from hpcmom.closures.field import ClosureField
from hpcmom.errors import NumericalError
from hpcmom.problem import Array, Problem
from hpcmom.velocity.basis import conserved_weights
from hpcmom.velocity.grid import build_grid, unpack
from hpcmom.velocity.maxwellian import frames_holding


def distribution(
    problem: Problem, arrays: dict[str, Array], scalars: dict[str, Any]
) -> tuple[Array, Array, Array]:
    """The x nodes, the y nodes and `values[function, y node, x node]`, as stored.

    At second order the stored state still owes half a step of collisions.
    """
    grid, method = build_grid(problem.velocity), problem.method
    if method.closure == "dvm":
        values = arrays["values"]
    else:
        field = ClosureField(method.closure, method.moments, grid, np.zeros(1, np.bool_))
        cells, only = field.cells, np.zeros(1, np.int32)
        cells.moments[0], cells.multipliers[0] = arrays["moments"], arrays["multipliers"]
        conserved = cells.moments @ conserved_weights(grid, method.moments)
        cells.frames[:] = frames_holding(grid, conserved)
        field.close(only, lambda _: NumericalError("This cell's moments cannot be closed."))
        values = field.values(only)[0]
    return grid.x.nodes[: grid.x.size], grid.y.nodes[: grid.y.size], unpack(grid, values)
