"""What tells one closure from another. A new closure is a `Rule` and an entry in `RULES`.

Every closure's optimality conditions have one form. With `c` the velocity in the cell's frame,
`P(c)` the monomials and `a` the unknown multipliers, each function `h1`, `h2` of a cell is

    W = mass s(c) max(lowest, r(c) + a . P(c)),    or    W = mass exp(r(c) + a . P(c)),

where `s` and `r` are separable: `s = s_x s_y`, and `r = r_x r_y` (a sum, under the exponential).
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, exp, splat
from hpcmom.compiled.views import View, numbers
from hpcmom.problem import Array
from hpcmom.velocity.basis import exponents, hermite_table, position
from hpcmom.velocity.maxwellian import FLOOR, SIGMA, U, exponent

QUADRATURE, UNIFORM, MAXWELLIAN, EXPONENTIAL = range(4)


class Rule(NamedTuple):
    """`weight` chooses `s` and `r`; `floor` is the most the floor under `s` can be."""

    weight: int
    lowest: float = 0.0
    floor: float = 0.0


RULES = {
    # Least sum W^2, the paper's closure: s is the quadrature weight.
    "l2": Rule(QUADRATURE),
    # Least sum w (W - E)^2 / s, with s the Maxwellian E on a floor.
    "weighted-l2": Rule(MAXWELLIAN, floor=1e-3),
    # Least sum w W log W.
    "entropy": Rule(EXPONENTIAL),
    # The projection onto polynomials.
    "dg": Rule(UNIFORM, lowest=-np.inf),
    # The expansion in the polynomials orthogonal under E: Hermite's, on the grid.
    "grad": Rule(MAXWELLIAN, lowest=-np.inf),
}

_LEAST_FLOOR = 1e-12
_TAIL_GAIN = 10.0
"""Enough to keep shocks steady. At 1000, smooth flow converges at order 1.4 and not 2."""
_FLOOR_WIDTH = 4.5
"""In thermal speeds. Beyond the Maxwellian's own reach the floor falls as `c^-4`, which keeps the
far nodes of a wide grid from dominating the Hessian."""


@formula
def node_terms(
    rule: Rule, frame: View, axis: int, node: Lanes, weight: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """One direction's `(c, s, r)` at a node whose quadrature weight over the mean is `weight`."""
    inverse = 1.0 / frame[SIGMA]
    c = (node - frame[axis + U]) * inverse
    if rule.weight == QUADRATURE:
        return c, weight * inverse, splat(0.0)
    if rule.weight == UNIFORM:
        return c, inverse, splat(0.0)
    if rule.weight == EXPONENTIAL:
        return c, splat(1.0), exponent(frame, axis, c)
    g = exp(exponent(frame, axis, c))
    taper = 1.0 + (c * c) * (1.0 / _FLOOR_WIDTH**2)
    s = g + frame[FLOOR] * 0.4 * inverse / (taper * taper)  # a Maxwellian peaks at 0.4 / sigma
    return c, s, g / s if rule.floor else splat(1.0)


@formula
def resting_ratio(rule: Rule) -> float:
    """`r` along a direction without nodes, where `c = 0` and `s = 1`."""
    return 0.0 if rule.weight == EXPONENTIAL else 1.0


def tail_matrix(moments: int, directions: int) -> Array:
    """Takes standardised moments to the orthonormal Hermite coefficients of degree five and up."""
    (p, q), table = exponents(moments, directions), hermite_table(moments)
    return (table[p[:, None], p] * table[q[:, None], q])[p + q >= 5]


@inner
def weight_floor(rule: Rule, m: int, rows: int, tail: Array, excess: View) -> Lanes:
    """The floor under each factor of `s`, relative to its peak: `1e-12 + floor x / (1 + x)`.

    It lets the closure put mass where `E` has none, and fades towards equilibrium so that smooth
    flows stay smooth. `excess` is the standardised moments of `h1 - E`, and `x = d^2 + 10 h`.

    `d` is the squared norm of their tensors up to rank four: it brings the floor in where the
    gas is far from equilibrium. `h` is the squared norm of the Hermite coefficients above that,
    which smooth flow hardly has. It brings the floor in for the few fast molecules ahead of a
    shock. Without it their weight is tiny and swings with `d`, and ripples grow there.
    """
    d = h = splat(0.0)
    for rank in range(2, min(m, 5)):
        repeats = 1.0
        for q in range(min(rows, rank + 1)):
            k = position(m, rank - q, q)
            d += repeats * excess[k] * excess[k]
            repeats *= (rank - q) / (q + 1)
    for n in range(tail.shape[0]):
        coefficient = splat(0.0)
        for k in range(tail.shape[1]):
            coefficient += numbers(tail)[n, k] * excess[k]
        h += coefficient * coefficient
    x = d * d + _TAIL_GAIN * h
    return _LEAST_FLOOR + rule.floor * x / (1.0 + x)


def cold_start(rule: Rule, moments: int, directions: int) -> Array:
    """Multipliers to start from: the Maxwellian, or for `l2` a parabolic cap of unit variance."""
    p, q = exponents(moments, directions)
    if rule.weight != QUADRATURE:
        return np.zeros(len(p))
    cap = 1.0 * (p + q == 0) - ((p + q == 2) & (p != 1)) / (4.0 + directions)
    return cap / 3.0**directions
