"""BGK, Shakhov and ES-BGK collisions, each a relaxation of `f` towards a target.

Every target is a short sum of separable terms,

    T_h = mass_h sum_n factor[h, n] prod_j driver_j^count[n, j] prod_d g_d P_{degree[n, d]}(xi_d),

where `g` is a discrete Gaussian and the `P` are orthonormal under it on the grid. The terms after
the first are orthogonal to mass, momentum and energy, so every target conserves them exactly.
"""

import math
from collections.abc import Iterator
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from hpcmom.problem import Array, Gas
from hpcmom.velocity.grid import Grid

BGK, SHAKHOV, ES_BGK = range(3)

_MEHLER_TERMS = 7
"""Cut after so many, the series leaves every moment below twice that degree as it is."""

Term = tuple[Array, Array, float, float]
"""`degree`, `count`, and the `factor` for `f` itself and for the reduced functions."""


class Model(NamedTuple):
    """A gas's collisions. Its target needs `polynomials` of the `P` in each direction.

    The terms from `lines[t]` up to `lines[t + 1]` differ in their degree along x alone.
    """

    kind: int
    frequency: float
    omega: float
    prandtl: float
    degree: Array
    counts: Array
    factor: Array
    lines: Array
    polynomials: int


class Collision(NamedTuple):
    """A collision step, or if `as_rate` the collision term itself.

    The step is implicit over the time `behind` and explicit over the time `ahead`.
    """

    behind: float = 0.0
    ahead: float = 0.0
    as_rate: bool = False


RATE = Collision(as_rate=True)


def _maxwellian(unit: Array) -> Iterator[Term]:
    """Bhatnagar, Gross and Krook, Phys. Rev. 94 (1954)."""
    yield 0 * unit[0], np.zeros(0, int), 1.0, 1.0


def _shakhov(unit: Array) -> Iterator[Term]:
    """`1 + A . c (c^2 - D - 2)` in Hermite form, with the drivers `A`: Fluid Dyn. 3 (1968)."""
    drivers = np.eye(len(unit), dtype=int)
    yield 0 * unit[0], 0 * drivers[0], 1.0, 1.0
    for d, driver in enumerate(drivers):
        yield unit[d], driver, 0.0, 2.0
        for degree in unit[d] + 2 * unit:
            yield degree, driver, _norm(degree), _norm(degree)


def _ellipsoid(unit: Array) -> Iterator[Term]:
    """Holway's Gaussian, Phys. Fluids 9 (1966), whose correlations are the drivers.

    They enter by Mehler's series, as Kibble extended it: Proc. Camb. Phil. Soc. 41 (1945).
    """
    pairs = np.array([a + b for a, b in combinations(unit, 2)], int).reshape(-1, unit.shape[1])
    for powers in product(range(_MEHLER_TERMS), repeat=len(pairs)):
        if sum(powers) < _MEHLER_TERMS:
            count = np.array(powers, int)
            factor = _norm(count @ pairs) / _norm(count) ** 2
            yield count @ pairs, count, factor, factor


def _norm(degree: Array) -> float:
    """That of a product of Hermite polynomials."""
    return math.sqrt(math.prod(map(math.factorial, degree)))


MODELS = {"bgk": (BGK, _maxwellian), "shakhov": (SHAKHOV, _shakhov), "es-bgk": (ES_BGK, _ellipsoid)}


def build_model(gas: Gas, grid: Grid) -> Model:
    kind, terms_of = MODELS[gas.collision]
    terms = terms_of(np.eye(len(grid.size), dtype=int)[: grid.directions])
    in_lines = sorted(terms, key=lambda term: tuple(term[0][::-1]))
    degree, counts, own, reduced = map(np.array, zip(*in_lines, strict=True))
    factor = np.array([own, *[reduced] * (grid.functions - 1)])
    lines = np.flatnonzero(np.r_[True, np.diff(degree[:, 1:], axis=0).any(axis=1), True])
    rates = 1.0 / gas.knudsen, float(gas.omega), float(gas.prandtl)
    return Model(kind, *rates, degree, counts, factor, lines, int(degree.max()) + 1)
