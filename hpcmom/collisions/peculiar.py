"""Sums of one cell's nodal values with polynomials of the peculiar velocity `c`.

The polynomials are `m = (1, c)` times powers of `c^2`. A reduced function holds energy alone, so
it counts in the highest power only, over `theta`. Sums are factorised: over the rows of a
*column*, which are the values that share a vector of nodes along x, and then along x.
"""

from typing import NamedTuple

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import bits, minimum, splat
from hpcmom.compiled.views import View, lanes, row, scratch, window
from hpcmom.velocity.gaussian import Gaussian
from hpcmom.velocity.grid import Grid


class Peculiar(NamedTuple):
    """In thermal units: `c` along x, and its `weight`, for each vector.

    `across[row]` has the other directions' share of `c^2` and then their `c`. After those come the
    products of two of `(1, c)` in those directions, times the row's weight, at each `_pair`.
    """

    along: View
    weight: View
    across: View
    per_theta: float


@formula
def _pair(grid: Grid, d: int, e: int) -> int:
    return len(grid.size) + d * (d + 1) // 2 + e


@inner
def peculiar(grid: Grid, maxwellian: Gaussian, along: View, across: View) -> Peculiar:
    """As seen from the `maxwellian`, in this work space."""
    inverse = 1.0 / maxwellian.sigma[0]
    for v in range(grid.vectors):
        along[0, v] = (lanes(grid.nodes)[0, v] - maxwellian.u[0]) * inverse
        along[1, v] = lanes(grid.weights)[0, v]
    for j in range(grid.rows):
        own, weight, square = row(across, j), 1.0, 0.0
        for d in range(1, len(grid.size)):
            own[d] = (grid.nodes[d, grid.node_of[j, d]] - maxwellian.u[d]) * inverse
            weight, square = weight * grid.weights[d, grid.node_of[j, d]], square + own[d] ** 2
        own[0] = 1.0
        for d in range(len(grid.size)):
            for e in range(d + 1):
                own[_pair(grid, d, e)] = weight * own[d] * own[e]
        own[0] = square
    return Peculiar(row(along, 0), row(along, 1), across, inverse * inverse)


@inner
def add_products(
    grid: Grid, c: Peculiar, h: int, v: int, power: int, column: View, sums: View
) -> None:
    """Add `w W c^(2 p) m_k m_l` to `sums[p len(m) + k, l]`, for `l <= k` and `p <= power`.

    The `column` is vector `v` of function `h`, and is used up.
    """
    count, cx = len(grid.size), c.along[v]
    pairs, weight = scratch(1, count * (count + 1) // 2), c.weight[v] * (c.per_theta if h else 1.0)
    for p in range(power if h else 0, power + 1):
        for n in range(count * (count + 1) // 2):
            pairs[n] = 0.0
        for j in range(grid.rows):
            value, across = column[j], row(c.across, j)
            for n in range(count * (count + 1) // 2):
                pairs[n] += value * across[count + n]
            column[j] = value * (cx * cx + across[0])
        for k in range(count + 1):
            for i in range(k + 1):
                along = (cx if k == 1 else splat(1.0)) * (cx * weight if i == 1 else weight)
                n = _pair(grid, max(k - 1, 0), max(i - 1, 0)) - count
                sums[p * (count + 1) + k, i] += along * pairs[n]


@inner
def scale(grid: Grid, c: Peculiar, functions: int, alpha: View, values: View) -> bool:
    """Multiply by `1 + alpha . (m, c^2 m)`. Returns whether no value is then negative."""
    count, least = len(grid.size), splat(0.0)
    plain, hot = window(alpha, 0, count + 1), window(alpha, count + 1, count + 1)
    for v in range(grid.vectors):
        cx = c.along[v]
        constant, hot_constant = 1.0 + plain[0] + plain[1] * cx, hot[0] + hot[1] * cx
        for j in range(grid.rows):
            factor, per_energy, across = constant, hot_constant, row(c.across, j)
            for d in range(1, count):
                factor += plain[1 + d] * across[d]
                per_energy += hot[1 + d] * across[d]
            n = v * grid.rows + j
            values[n] *= factor + per_energy * (cx * cx + across[0])
            least = minimum(values[n], least)
            if functions > 1:
                n += grid.vectors * grid.rows
                values[n] *= 1.0 + per_energy
                least = minimum(values[n], least)
    return bits(least < 0.0) == 0
