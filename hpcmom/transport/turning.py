"""The turning of molecules about the axis of an axisymmetric mesh.

A molecule in straight flight keeps its speed `zeta` across the axis, while its angle to the radius
shrinks. That is a flux from each angle of a polar grid to the next, so mass, axial momentum and
energy are conserved. Its coefficients follow from a uniform gas having to stay so (Carlson and
Lathrop, in Computing Methods in Reactor Physics, 1968). The value that passes is exact for any `f`
that is quadratic in the angle's cosine, as a viscous stress is, and is limited to stay positive.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import WIDTH, Lanes, splat
from hpcmom.compiled.records import record
from hpcmom.compiled.views import View, lanes
from hpcmom.mesh.cells import Links, Mesh
from hpcmom.problem import Array
from hpcmom.transport.reconstruction import TINY
from hpcmom.velocity.grid import Grid, Nodes, PolarGrid
from hpcmom.velocity.quadrature import angle_rule


class Straight(NamedTuple):
    """In place of a `Turning`, on any other mesh."""

    angles: int = 0


@record
class Turning(NamedTuple):
    """Angle `j`, which has the weight `arc[j]`, passes `passing[j] zeta curvature[cell] value` on.

    That value is its own, plus `lean[j, n]` of its difference to those at the angles `other[j, n]`.
    """

    angles: int
    speeds: Array
    arc: Array
    passing: Array
    other: Array
    lean: Array
    curvature: Array

    def matrix(self, upwind: bool) -> Array:
        """Takes the values on the grid's rows to their loss per curvature, with no limiter."""
        own = np.eye(self.angles)
        leaning = np.einsum("jn,jnk->jk", self.lean, own[self.other] - own[:, None])
        flux = self.passing[:, None] * (own if upwind else own + leaning)
        return np.kron(np.diff(flux, axis=0, prepend=0.0) / self.arc[:, None], np.diag(self.speeds))


def turning_of(mesh: Mesh, grid: Grid) -> Turning | Straight:
    if not isinstance(grid, PolarGrid):
        return Straight()
    count, speeds, arc = grid.angles, grid.speeds, angle_rule(grid.angles)[1]
    cosine, j = grid.cosines, np.arange(count)
    # The flux of `cosine^k` is its derivative along the angle, summed by the grid's own rule.
    derivatives = np.array([-cosine, 1 - 2 * cosine**2, cosine * (2 - 3 * cosine**2)])
    flux = np.cumsum(arc * derivatives, axis=1).T[:-1]
    other = np.c_[np.where(j, j - 1, 2), np.minimum(j + 1, count - 1)]
    stencil = cosine[np.c_[j, other][:-1]]
    shares = np.linalg.solve(stencil[:, None] ** np.arange(3)[:, None], flux[..., None])[..., 0]
    lean = np.r_[shares[:, 1:] / flux[:, :1], np.zeros((1, 2))]
    curvature = mesh.curvature(np.arange(mesh.size))
    return Turning(count, speeds, arc, np.r_[flux[:, 0], 0.0], other, lean, curvature)


@formula
def _limited(change: Lanes, value: Lanes) -> Lanes:
    """`change` to third order, but within half the `value`."""
    square = value * value
    return change * square / (square + change * change + TINY)


@formula
def _flown(nodes: Nodes, links: Links, cell: int, dt: float, n: int, own: View, out: View) -> Lanes:
    """What `face_values` added for its half step, found back from the values `out[axis]`."""
    total = weighted = splat(0.0)
    for axis in range(len(links.axes)):
        nu = dt * links.inverse_width[cell, axis] * abs(lanes(nodes.speed)[axis, n])
        total, weighted = total + nu, weighted + nu * (out[axis][n] - own[n])
    return weighted / (total - 1.0)


@inner
def turn(
    turning: Turning, nodes: Nodes, links: Links, cell: int, dt: float, own: View, leaving: View,
    loss: View,
) -> None:  # fmt: skip
    """The rate of `loss` of a cell's values by turning, half a step `dt` ahead.

    Unless that is zero, `leaving` is from `face_values`, and is turned for the half step too.
    """
    speeds, rows = len(turning.speeds), len(turning.speeds) * turning.angles
    for start in range(0, len(nodes.weight) // WIDTH, rows):
        for k in range(speeds):
            now = later = splat(0.0)  # what enters from the angle before
            before, spin = 0.0, turning.speeds[k] * turning.curvature[cell]
            for j in range(turning.angles):
                n, passing, rate = start + j * speeds + k, turning.passing[j], spin / turning.arc[j]
                value, rise = own[n], splat(0.0)
                for m in range(2):
                    rise += turning.lean[j, m] * (
                        own[n + (turning.other[j, m] - j) * speeds] - value
                    )
                passed = ahead = value + _limited(rise, value)
                if dt:
                    most = max(before, passing)
                    slope = passing * (passed - value) - now + before * value
                    turned = -dt * rate * most * _limited(0.5 / most * slope, value)
                    ahead += turned + _flown(nodes, links, cell, dt, n, own, leaving)
                    for axis in range(len(links.axes)):
                        leaving[axis][n] += turned
                loss[n] = rate * (passing * ahead - later)
                now, later, before = passing * passed, passing * ahead, passing
