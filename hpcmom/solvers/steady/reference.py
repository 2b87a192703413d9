"""Hermite polynomials about the flow's mean state: a basis in which all moments are of a size."""

import numpy as np

from hpcmom.velocity.basis import exponents, hermite_table
from hpcmom.velocity.grid import Grid


class Reference:
    """The orthonormal polynomials below `degree` of the Maxwellian with this velocity and `theta`.

    `x[p, node]` and `y[q, node]` are their factors. `forward` takes a cell's moments to Hermite
    moments, with `h2` counted in units of its equilibrium ratio to `h1`; `back` is its inverse.
    """

    def __init__(self, grid: Grid, degree: int, ux: float, uy: float, theta: float) -> None:
        self.velocity, self.theta = (ux, uy), theta
        self.p, self.q = p, q = exponents(degree, grid.directions)
        along_x, along_y = (hermite_table(degree, u, theta) for u in self.velocity)
        self.x, self.y = (
            table @ d.nodes[: d.size] ** np.arange(degree)[:, None]
            for table, d in ((along_x, grid.x), (along_y, grid.y))
        )
        self.units = np.array([1.0, grid.hidden * theta][: grid.functions])
        one = along_x[p[:, None], p] * along_y[q[:, None], q]
        self.forward = np.kron(np.diag(1.0 / self.units), one)
        self.back = np.kron(np.diag(self.units), np.linalg.inv(one))
