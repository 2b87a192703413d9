"""The error of a `transport` answer's velocity grid, which is what a finer grid changes of it.

Moments do not depend on the grid. So the finer one starts from the answer, and needs few sweeps.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hpcmom.accuracy.departure import NOISE, WEAK, relative_changes
from hpcmom.accuracy.escalation import REFERENCE_NODES, reference_of
from hpcmom.errors import NumericalError
from hpcmom.physics.moments import state_of
from hpcmom.problem import Array, Problem
from hpcmom.solvers import loads
from hpcmom.solvers.steady.balances import balances
from hpcmom.solvers.sweeps.solver import Transport

_SETTLED, _LEAST = 0.1, 0.1
"""The finer grid is iterated until its error is the first share of what it has changed, or of the
second share of the accuracy."""
_BEYOND = 1.8
"""A total's error over its change on 1.5 times the nodes, if it falls as their square."""
_JUDGED = "density", "velocity", "temperature"
_ROUND_OFF = 1e-13
"""A total below this share of the molecules' fluxes is no measure for others."""
_MOST_NODES = {1: 512, 2: 128**2, 3: 64**3}
"""By mesh axes, how far a grid is refined: along x on a line, and otherwise in all."""
_FOR_FIELDS, _GAIN = {1: 512, 2: 64**2, 3: 28**3}, 3.0
"""The same for the fields' sake alone, if their error would be met by falling so many times with
each refinement. If not, it is mostly rays, which fall slowly and hardly reach the totals."""
_UNSETTLED = 100.0
"""Times the tolerance and what the flow carries, a total may be what the iteration has left."""


class Change(NamedTuple):
    """From one grid to the next, relative to the flow."""

    fields: float
    totals: float


class Comparison(NamedTuple):
    change: Change
    finer: Transport

    def calls_for_it(self, problem: Problem) -> bool:
        """Whether the run of that problem should go on with the finer grid."""
        space, method = self.finer.problem.velocity, problem.method
        axes = len(problem.axes) + problem.axisymmetric
        if not (method.automatic and "nodes" in space.chosen):
            return False
        nodes = math.prod(space.nodes[:axes])
        refinements = math.floor(
            1.0 + math.log(_FOR_FIELDS[axes] / nodes, REFERENCE_NODES**axes) + 1e-9
        )
        if method.accuracy < self.change.fields <= method.accuracy * _GAIN**refinements:
            return True
        return self.change.totals > method.accuracy and nodes <= _MOST_NODES[axes]


def finer_than(problem: Problem) -> Problem:
    return replace(reference_of(problem), method=problem.method)


def compared(answer: Transport, go_on: Callable[[], None]) -> Comparison:
    """Collective. `go_on` is called between sweeps, and may raise."""
    finer = answer.on_grid_of(finer_than(answer.problem), answer.tolerance)
    found, floor, accuracy = _totals(answer), _floor(answer), answer.problem.method.accuracy
    gas, weights = _fields(answer), answer.elements.volume / answer.elements.volume.sum()
    now = gas
    finer.start()
    while True:
        before, now = now, _fields(finer)
        change = Change(
            _of_fields(gas, now, weights), _BEYOND * _of_totals(found, _totals(finer), floor)
        )
        left = max(finer.residual * finer.acceleration.gain, _of_fields(before, now, weights))
        allowed = _SETTLED * np.clip(max(change), _LEAST * accuracy, accuracy)
        enough = finer.step > answer.step + 1 and left <= allowed
        if finer.converged or answer.block.max([enough])[0]:
            return Comparison(Change(*answer.block.max(change).tolist()), finer)
        if finer.stalled:
            raise NumericalError("it did not converge")
        finer.advance()
        go_on()


def _fields(solver: Transport) -> dict[str, Array]:
    m = solver.freedom.named(solver.moments[:, 0])
    mass = m.density + NOISE * m.density.max() + 1e-300
    density, velocity, theta = state_of(solver.freedom, m, mass)
    groups = [density], velocity, [theta], m.stress or [0.0 * theta], m.heat
    return dict(zip((*_JUDGED, "stress", "heat_flux"), map(np.array, groups), strict=True))


def _of_fields(one: dict[str, Array], other: dict[str, Array], weights: Array) -> float:
    """Stress and heat flux only tell which fields are weak, as all three are in free flight."""
    changes = relative_changes(one, other, weights)
    return max(changes[name] for name in _JUDGED)


def _totals(solver: Transport) -> list[Array]:
    """Of the walls, and of the openings and sections: `[surface, :]` of mass, forces and energy.

    They are in thermal units, and a force leaves out the uniform pressure.
    """
    problem, block = solver.problem, solver.block
    given = problem, block, solver.crossings().less_pressure(block)[0]
    shares, thermal = solver.section_shares(), _thermal_speed(solver)

    def flows(fluxes: loads.Fluxes, areas: dict[str, float], names: Iterable[str]) -> list[Array]:
        keys = "mass_flux", "momentum_flux", "energy_flux"
        return [
            areas[n]
            * np.hstack([np.divide(fluxes[n][key], thermal**k) for k, key in enumerate(keys)])
            for n in names
        ]

    surfaces = loads.surface_fluxes(*given), loads.surface_areas(*given)
    sections = loads.section_fluxes(*given, shares), loads.section_areas(*given, shares)
    walls = [each.name for each in problem.surfaces if each.kind == "wall"]
    openings = [
        each.name for each in problem.surfaces if each.kind not in ("wall", "symmetry", "axis")
    ]
    groups = flows(*surfaces, walls), flows(*surfaces, openings) + flows(*sections, sections[0])
    found = [np.reshape(group, (len(group), problem.velocity.components + 2)) for group in groups]
    if periodic := [n for n, name in enumerate(openings) if name in _periodic(problem)]:
        found[1][periodic, 1:-1] = 0.0  # what a periodic side passes on is no force on anything
    for group in found:
        group[:, 2] *= not problem.axisymmetric  # radial forces cancel
    return found


def _periodic(problem: Problem) -> list[str]:
    return [side.name for side in problem.sides if side.kind == "periodic"]


def _floor(answer: Transport) -> float:
    """A total below this is too weak to measure others by, as where its faces' loads cancel."""
    faces, volume = answer.crossings().less_pressure(answer.block)[0], answer.elements.volume
    thermal, mass = _thermal_speed(answer), volume @ answer.moments[0, 0]
    area, net = (
        faces.area * ~faces.inner,
        faces.net / thermal ** np.r_[0, np.ones(faces.normal.shape[1]), 2],
    )
    wetted, *crossing = answer.block.sum([area.sum(), *area @ np.abs(net)])
    noise = (_ROUND_OFF if answer.driven else NOISE / WEAK) * wetted * thermal * mass / volume.sum()
    carried = balances(answer)[1] * mass / answer.elements.extents.max()
    return float(max(WEAK * max(crossing), _UNSETTLED * answer.tolerance * carried, noise))


def _thermal_speed(solver: Transport) -> float:
    state = solver.acceleration.swept.mean.state
    return math.sqrt(np.average(state.theta, weights=state.density))


def _of_totals(found: list[Array], expected: list[Array], floor: float) -> float:
    """Each counts against the largest of its kind in its group."""
    changes = [0.0]
    for own, other in zip(found, expected, strict=True):
        for kind in (slice(1), slice(1, -1), slice(-1, None)):
            gap, size = (
                np.linalg.norm(each[:, kind], axis=1).max(initial=0.0)
                for each in (own - other, other)
            )
            changes.append(gap / max(size, floor))
    return max(changes)
