"""The quantities that users see, from a cell's moments."""

from math import comb

import numpy as np

from hpcmom.problem import Array
from hpcmom.velocity.basis import conserved_weights, position
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import primitive


def macroscopic(grid: Grid, moments: Array, degree: int) -> dict[str, Array]:
    """All `FIELDS`, from rows of moments below `degree`, which is at least four."""
    density, ux, uy, temperature = primitive(grid, moments @ conserved_weights(grid, degree))
    raw = moments.reshape(len(moments), grid.functions, moments.shape[1] // grid.functions)

    def central(h: int, p: int, q: int) -> Array:
        result = np.zeros(len(moments))
        if h < grid.functions and (q == 0 or grid.directions == 2):
            for a, b in np.ndindex(p + 1, q + 1):
                shift = comb(p, a) * comb(q, b) * (-ux) ** (p - a) * (-uy) ** (q - b)
                result += shift * raw[:, h, position.py_func(degree, a, b)]
        return result

    pressure = density * temperature
    # Without nodes along y, that direction has its equal share of h2.
    pressure_yy = central(0, 0, 2) if grid.directions == 2 else 0.5 * central(1, 0, 0)
    return {
        "density": density,
        "velocity_x": ux,
        "velocity_y": uy,
        "temperature": temperature,
        "pressure": pressure,
        "stress_xx": central(0, 2, 0) - pressure,
        "stress_xy": central(0, 1, 1),
        "stress_yy": pressure_yy - pressure,
        "heat_flux_x": 0.5 * (central(0, 3, 0) + central(0, 1, 2) + central(1, 1, 0)),
        "heat_flux_y": 0.5 * (central(0, 0, 3) + central(0, 2, 1) + central(1, 0, 1)),
    }
