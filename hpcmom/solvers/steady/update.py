"""From a Newton step to the next iterate, which must be a gas again."""

import numpy as np

from hpcmom.problem import Array
from hpcmom.solvers.moment_scheme import MomentScheme
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.lift import Lift, hermite_moments
from hpcmom.velocity.grid import Grid, unpack
from hpcmom.velocity.maxwellian import FRAME, frames_holding, primitive

_LARGEST_CHANGE = 0.6
"""Per iteration: relative for density and temperature, in `sqrt(theta)` for velocity."""

_LEAST_KEPT = {"moments": 0.3, "nodes": 0.01}
"""The share of its value that every node keeps in one iteration."""

_SMALL_STEP = 1e-3
"""A smaller relative step of the moments is taken as it is, with the closure's ladder behind."""


def relative_change(grid: Grid, conserved: Array, step: Array) -> Array:
    """How far a `step` of the conserved moments moves each cell's Maxwellian, to first order."""
    density, ux, uy, theta = primitive(grid, conserved)
    mass, jx, jy, energy = step.T / density
    du = np.hypot(jx - ux * mass, jy - uy * mass) / np.sqrt(theta)
    heat = energy - ux * jx - uy * jy + 0.5 * (ux**2 + uy**2) * mass
    pressure = 2.0 * heat / (theta * (grid.directions + grid.hidden))
    return np.abs([mass, du, pressure, pressure - mass]).max(axis=0)


def moved(equations: Equations, state: Array, step: Array) -> Array:
    """`state + step`, shortened where it is long and bent where it would leave the realisable set.

    The scheme's closure must be that of `state`, or of a state very near it.
    """
    scheme = equations.scheme
    now, change = (scheme.moments(v) @ scheme.conserved_weights for v in (state, step))
    size = relative_change(scheme.grid, now, change)
    share = (_LARGEST_CHANGE / np.maximum(size, _LARGEST_CHANGE))[:, None]
    step = step * share
    for some in scheme.chunks(np.flatnonzero(size > 1e-4)):  # else it is below its own round-off
        step[some] += _curvature(equations, some, now[some], (change * share)[some])
    if not isinstance(scheme, MomentScheme):
        return np.maximum(state + step, _LEAST_KEPT["nodes"] * state)

    # Take the step on the closure's nodal values: the moments of a positive result are realisable.
    hermite = step @ equations.reference.forward.T
    large = np.flatnonzero(np.linalg.norm(hermite, axis=1) > _SMALL_STEP * equations.density)
    for some in scheme.chunks(large, len(scheme.nodes.weight)):
        cells = equations.cells[some]
        room = (1.0 - _LEAST_KEPT["moments"]) * unpack(scheme.grid, scheme.closure.values(cells))
        excess = np.maximum(-Lift(equations, cells)(hermite[some]) - room, 0.0)
        step[some] += hermite_moments(equations, excess) @ equations.reference.back.T
    return state + step


def _curvature(equations: Equations, some: Array, now: Array, change: Array) -> Array:
    """The part of the Maxwellian's change that is not linear in the step.

    Where collisions hold the gas to its Maxwellian the iterate must follow that too, or it would
    be out of equilibrium by `step^2`, and the residual would be `step^2 / tau`.
    """
    scheme, small, frequency = equations.scheme, 1e-4, equations.frequency[some]
    points = now[:, None] + np.array([1.0, 0.0, small, -small])[:, None] * change[:, None]
    frames = frames_holding(scheme.grid, points.reshape(-1, 4)).reshape(len(now), 4, FRAME)
    with np.errstate(all="ignore"):
        bend = scheme.equilibrium(frames, np.array([1.0, -1.0, -0.5 / small, 0.5 / small]))
    bend[~np.isfinite(bend).all(axis=1)] = 0.0  # the grid cannot hold the new Maxwellian
    return bend * (frequency / (frequency + equations.crossing_rate))[:, None]
