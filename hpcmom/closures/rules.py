"""What tells one closure from another. A new closure is a `Rule` and an entry in `RULES`.

Every closure's optimality conditions have one form. Each part of a cell has a Gaussian `g`: the
cell's Maxwellian, or for a split closure the part's own. With `c` the velocity in that Gaussian's
units, `P(c)` the monomials and `a` the unknown multipliers, each function on the part is

    W = mass s(c) max(lowest, r(c) + a . P(c)),    or    W = mass exp(r(c) + a . P(c)),

where `s` and `r` are products of one factor per direction (a sum, for `r` under the exponential).
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import formula
from hpcmom.compiled.lanes import Lanes, exp, splat
from hpcmom.compiled.records import record
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import Gaussian, exponent
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.monomials import Monomials

QUADRATURE, UNIFORM, GAUSSIAN, EXPONENTIAL = range(4)


@record
class Rule(NamedTuple):
    """`weight` chooses `s` and `r`. The floor under `s` is `floor`, and may rise by `rise`."""

    weight: int
    lowest: float = 0.0
    floor: float = 0.0
    rise: float = 0.0
    split: bool = False

    @property
    def exact_at_equilibrium(self) -> bool:
        return self.weight in (GAUSSIAN, EXPONENTIAL)


RULES = {
    # Least sum W^2 (Sarna 2020, section 2.1): s is the quadrature weight.
    "l2": Rule(QUADRATURE),
    # Least sum w (W - g)^2 / s, with s the Maxwellian g on a floor.
    "weighted-l2": Rule(GAUSSIAN, floor=1e-12, rise=1e-3),
    # The same for partial moments (Dubroca and Klar, J. Comput. Phys. 180, 2002).
    "split-l2": Rule(GAUSSIAN, floor=1e-6, rise=1e-3, split=True),
    # Least sum w W log W (Levermore, J. Stat. Phys. 83, 1996).
    "entropy": Rule(EXPONENTIAL),
    # The projection onto polynomials.
    "dg": Rule(UNIFORM, lowest=-np.inf),
    # The expansion in the polynomials orthogonal under g (Grad, Comm. Pure Appl. Math. 2, 1949).
    "grad": Rule(GAUSSIAN, lowest=-np.inf),
}

_FLOOR_WIDTH = 4.5
"""In units of `c`. Beyond the Gaussian's own reach the floor falls as `c^-4`, which keeps the far
nodes of a wide grid from dominating the Hessian."""

_PEAK = 0.4
"""A Gaussian's height, over `1 / sigma`."""


@formula
def node_terms(
    rule: Rule, grid: Grid, gaussian: Gaussian, floor: Lanes, d: int, node: Lanes, weight: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The `(c, s, r)` of direction `d` at a node that has this quadrature `weight`."""
    if d >= grid.directions:
        return splat(0.0), splat(1.0), splat(0.0 if rule.weight == EXPONENTIAL else 1.0)
    inverse = splat(1.0 / gaussian.sigma[d])
    c = (node - gaussian.u[d]) * inverse
    if rule.weight == QUADRATURE:
        return c, weight / grid.spacing[d] * inverse, splat(0.0)
    if rule.weight == UNIFORM:
        return c, inverse, splat(0.0)
    if rule.weight == EXPONENTIAL:
        return c, splat(1.0), exponent(gaussian, d, c)
    g = exp(exponent(gaussian, d, c))
    taper = 1.0 + (c * c) * (1.0 / _FLOOR_WIDTH**2)
    s = g + floor * _PEAK * inverse / (taper * taper)
    return c, s, g / s if rule.floor else splat(1.0)


@formula
def joined(rule: Rule, one: Lanes, other: Lanes) -> Lanes:
    """`r` of two sets of directions together."""
    return one + other if rule.weight == EXPONENTIAL else one * other


def cold_start(rule: Rule, monomials: Monomials, directions: int) -> Array:
    """Multipliers to start from: the Gaussian, or for `l2` a parabolic cap of unit variance."""
    if rule.weight != QUADRATURE:
        return np.zeros(monomials.size)
    degree, highest = monomials.power.sum(axis=1), monomials.power.max(axis=1)
    cap = 1.0 * (degree == 0) - ((degree == 2) & (highest == 2)) / (4.0 + directions)
    return cap / 3.0**directions
