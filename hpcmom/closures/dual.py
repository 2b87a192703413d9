"""The part of a closure's dual problem that is the same in every cell, and its tolerance."""

import math
from typing import NamedTuple

import numpy as np

from hpcmom.closures.rules import Rule, cold_start
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import Lanes, maximum, splat
from hpcmom.compiled.records import record
from hpcmom.compiled.views import View, scratch
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import Gaussian
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.monomials import Monomials, dilate, hermite_table, monomials_of, translate

TOLERANCE = 1e-10
"""The largest residual of a moment, relative to the size of those of its degree.

That size is taken from the standardised moments. A few active nodes far out on a wide grid can
put this beyond round-off; a solve that stalls there is measured against the mass times the grid's
own extent to that degree, as a Legendre basis on the grid would measure it.
"""

ROUND_OFF = 1e-14
"""The residual to aim at where the closure's result will be differenced or compared."""

_PASSES = 400
_FIRST_TAIL_DEGREE = 5


@record
class Dual(NamedTuple):
    """A solve stops at the residual `aim`, or after so many `passes` over the nodes.

    Halfway through them it starts afresh from the multipliers `cold`.

    `degree[k]` is a monomial's total degree. The products of two monomials have the powers
    `gram_power` and the lines `gram_lines`, and `product[k, l]` is where `P_k P_l` is among them.
    For the weight's floor: monomial `k` stands `repeats[k]` times in the tensors of ranks two to
    four, and `tail` takes standardised moments to the Hermite coefficients above those.
    """

    rule: Rule
    aim: float
    passes: int
    cold: Array
    monomials: Monomials
    degree: Array
    gram_power: Array
    gram_lines: Array
    product: Array
    repeats: Array
    tail: Array


def build_dual(rule: Rule, grid: Grid, moments: int, aim: float = TOLERANCE) -> Dual:
    monomials, gram = monomials_of(grid, moments), monomials_of(grid, 2 * moments - 1)
    power, degree = monomials.power, monomials.power.sum(axis=1)
    product = gram.find(power[:, None] + power).astype(np.uint32)
    orders = [math.factorial(sum(p)) / math.prod(map(math.factorial, p)) for p in power]
    repeats = np.where((degree >= 2) & (degree < _FIRST_TAIL_DEGREE), orders, 0.0)
    hermite = monomials.tensor_product([hermite_table(moments)] * power.shape[1])
    tail = np.ascontiguousarray(hermite[degree >= _FIRST_TAIL_DEGREE])
    cold = cold_start(rule, monomials, grid.directions)
    return Dual(
        rule, aim, _PASSES, cold, monomials, degree, gram.power, gram.lines, product, repeats, tail
    )


@inner
def standardise(monomials: Monomials, moments: View, gaussian: Gaussian) -> None:
    """From moments of `xi` to moments of `c` per unit mass."""
    inverse = scratch(1, monomials.power.shape[1])
    for d in range(monomials.power.shape[1]):
        inverse[d] = 1.0 / gaussian.sigma[d]
    translate(monomials, moments, gaussian.u, -1.0)
    dilate(monomials, moments, 1.0 / moments[0], inverse)


@inner
def residual_scales(dual: Dual, target: View, extent: Lanes, inverse: View) -> None:
    """One over the size of each degree's moments: `inverse[0]` by the cell, `[1]` by the grid.

    The former is the largest of them, and no less than a Gaussian's or the lower degrees'.
    """
    m = dual.monomials.degree
    for degree in range(m):
        inverse[0, degree] = 0.0
    for k in range(len(dual.degree)):
        inverse[0, dual.degree[k]] = maximum(inverse[0, dual.degree[k]], abs(target[k]))
    size, power, gaussian, before = splat(1.0), splat(1.0), 1.0, 1.0
    for degree in range(m):
        size = maximum(maximum(size, gaussian), inverse[0, degree])
        inverse[0, degree], inverse[1, degree] = 1.0 / size, 1.0 / maximum(power, size)
        gaussian, before = max(degree, 1) * before, gaussian
        power *= extent
