"""The first-order flux of a closure, from the sums that its solver leaves behind.

The flux through a side is the half-range moments one degree up, so it needs no nodal values.
"""

from hpcmom.closures.dual import Dual
from hpcmom.closures.sums import Rows, sum_moments
from hpcmom.closures.tables import Across
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import Lanes
from hpcmom.compiled.views import View, scratch_integers
from hpcmom.velocity.gaussian import Gaussian
from hpcmom.velocity.monomials import dilate, translate
from hpcmom.velocity.projection import Unrolled


@inner
def outflow(
    loops: Unrolled, dual: Dual, across: Across, rows: Rows, gaussian: Gaussian, mass: Lanes,
    side: int, entry: View, out: View,
) -> None:  # fmt: skip
    """The moments of `|xi_n| W` over the nodes that leave through `side`.

    `rows` is as `sum_values` left it, and `entry` is work space shaped like its own.
    """
    m, axis, upper = len(loops.powers), side >> 1, side & 1
    sign, count = 2.0 * upper - 1.0, scratch_integers(1, 1)
    u, sigma, leaving = sign * gaussian.u[0], sign * gaussian.sigma[0], 0
    for n in range(rows.count[0]):
        if axis == 0:
            half = 2 * n + upper
            for p in range(m):
                rows.sums[leaving, p] = u * rows.halves[half, p] + sigma * rows.halves[half, p + 1]
        else:
            speed = sign * across.speed[rows.entry[n, axis - 1]]
            if speed <= 0.0:
                continue
            for p in range(m):
                rows.sums[leaving, p] = speed * (rows.halves[2 * n, p] + rows.halves[2 * n + 1, p])
        for d in range(len(loops.directions) - 1):
            entry[leaving, d] = rows.entry[n, d]
        leaving += 1
    count[0] = leaving
    sum_moments(loops, dual, across, Rows(count, entry, rows.halves, rows.active, rows.sums), out)
    dilate(dual.monomials, out, mass, gaussian.sigma)
    translate(dual.monomials, out, gaussian.u, 1.0)
