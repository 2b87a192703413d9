"""Polynomials orthonormal under a mean state of the flow, in which all moments are of one size.

Under a Maxwellian they are Hermite's, so their moments are called Hermite moments.

Near its present values a cell's distribution responds to its Hermite moments as
`dW = slope P^T H^-1 d(moments)`, where `H = sum w slope P P^T` is a closure's Hessian.
"""

import numpy as np

from hpcmom.problem import Array
from hpcmom.velocity.grid import Grid, contract, inside, leaving_speed
from hpcmom.velocity.monomials import monomials_of
from hpcmom.velocity.projection import PLAIN


class Reference:
    """On a `span` of nodes, the products of the polynomials in each direction's `tables[p, power]`.

    `forward` takes a cell's moments to Hermite moments, with a reduced function in units of its
    ratio to `f` at the temperature `theta`; `back` is its inverse. Nodal arrays are
    `[n, function, z, y, x]`, cut to `inside`.
    """

    def __init__(self, grid: Grid, span: Array, tables: list[Array], theta: float) -> None:
        degree = len(tables[0])
        self.monomials = monomials_of(grid, degree)
        self.inside = inside(span)
        self._nodes, self._weights = (
            [along[slice(*ends)] for along, ends in zip(table, span, strict=True)]
            for table in (grid.nodes, grid.weights)
        )
        powers = np.arange(degree)[:, None]
        self._factors = [t @ nodes**powers for t, nodes in zip(tables, self._nodes, strict=True)]
        self.units = np.where(grid.carried, grid.carried * theta, 1.0)
        one = self.monomials.tensor_product(tables)
        self.forward = np.kron(np.diag(1.0 / self.units), one)
        self.back = np.kron(np.diag(self.units), np.linalg.inv(one))

    def moments(self, values: Array) -> Array:
        """The Hermite moments of nodal values, as `[n, function k]`."""
        tests = list(map(np.multiply, self._factors, self._weights))
        moments = self.monomials.pick(contract(values, tests)) / self.units[:, None]
        return moments.reshape(len(values), len(self.forward))

    def polynomial(self, coefficients: Array) -> Array:
        """The nodal values of `coefficients[..., k] . P`."""
        table = np.zeros((*coefficients.shape[:-1], *(len(f) for f in self._factors)))
        table[(..., *self.monomials.power.T[::-1])] = coefficients
        return contract(table, [factor.T for factor in self._factors])

    def gram(self, slope: Array, side: int = PLAIN) -> Array:
        """`sum w slope P P^T`, or with the speed at which each node leaves through a `side`."""
        m, power, tests = self.monomials.degree, self.monomials.power, []
        for d, (factor, weights) in enumerate(zip(self._factors, self._weights, strict=True)):
            speed = leaving_speed(self._nodes[d], side) if d == side // 2 else 1.0
            tests.append((factor[:, None] * factor).reshape(m * m, -1) * (weights * speed))
        pairs = np.moveaxis(m * power[:, None] + power, -1, 0)
        return contract(slope, tests)[(..., *pairs[::-1])]

    def hessian(self, slope: Array) -> Array:
        """`gram`, with a ridge at round-off so that one of few active nodes can be inverted."""
        gram = self.gram(slope)
        ridge = 1e-13 * np.einsum("...kk->...k", gram)[..., None] + 1e-100
        return gram + ridge * np.eye(gram.shape[-1])


class Lift:
    """`dW` of some cells, for a change `[n, function k]` of their Hermite moments."""

    def __init__(self, reference: Reference, slopes: Array) -> None:
        self._reference, self._slopes = reference, slopes
        self._hessian = reference.hessian(slopes)

    def __call__(self, change: Array) -> Array:
        change = change.reshape(*self._hessian.shape[:3], 1) * self._reference.units[:, None, None]
        return self._slopes * self._reference.polynomial(
            np.linalg.solve(self._hessian, change)[..., 0]
        )
