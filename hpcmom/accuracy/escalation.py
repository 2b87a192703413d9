"""What a method is measured against, and what `auto` takes next if it errs too much."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

from hpcmom.parallel.team import Team
from hpcmom.problem import Problem, VelocitySpace
from hpcmom.velocity.quadrature import HALF_RANGE, fewest_on_a_side

Difference = Callable[[Problem, Problem], float]
"""Of the first problem's answer from that of the second, which is a `dvm`."""

LEAST_MOMENTS, MOST_MOMENTS = 4, {1: 8, 2: 6, 3: 6}
"""The `M` of `auto`, the most by velocity directions. Fewer do not hold the heat flux, and with
more a cell holds as much as its nodes would, at several times their cost."""
GAIN_PER_MOMENT = {1: 2.5, 2: 1.7, 3: 1.7}
"""By mesh axes, about how many times less a split closure errs with each further moment."""

REFERENCE_NODES, _REFERENCE_RANGE = 1.5, 1.15
"""The `dvm` that a method is measured against has so many times its nodes and its range."""

_MORE_NODES, _MORE_RANGE = 1.5, 1.1
"""One refinement of an automatic grid."""
_FAR_OFF = 8.0
"""A grid that errs by so many times the accuracy is refined twice over."""

MOST_NODES = {1: 512, 2: 96 * 96, 3: 34**3}
"""By mesh axes, how far `auto` refines: along x on a line, and otherwise in all. A polar grid
counts as a 3D one."""

_MARGIN = 0.7
"""The share of the accuracy that a new method is meant to reach."""


class Stopped(Exception):
    """Raised on every rank of a measurement that was asked to stop."""


def look_up(team: Team, stop: Callable[[], bool]) -> None:
    """Collective, between the steps of a measurement."""
    if team.vote(stop())[0]:
        raise Stopped


class Finding(NamedTuple):
    """The `error` of the method and grid of `problem`."""

    problem: Problem
    error: float


def measure(difference: Difference, problem: Problem) -> Finding:
    return Finding(problem, difference(problem, reference_of(problem)))


def reference_of(problem: Problem) -> Problem:
    space = _scaled(problem.velocity, REFERENCE_NODES, _REFERENCE_RANGE)
    if space.quadrature not in HALF_RANGE:
        space = replace(space, quadrature="half-range", cores=(), centres=())
    return replace(on_nodes(problem), velocity=space)


def on_nodes(problem: Problem) -> Problem:
    return replace(problem, method=replace(problem.method, closure="dvm"))


def better(difference: Difference, finding: Finding) -> Problem | None:
    """More nodes if the grid is at fault; else more moments, or no closure. None if all is well."""
    problem, error = finding
    method, finer = problem.method, _finer(problem)
    if error <= method.accuracy or not method.automatic:
        return None
    if finer and error > _FAR_OFF * method.accuracy:
        finer = _finer(finer) or finer
    if method.nodal:
        return finer
    from_closure = difference(problem, on_nodes(problem))
    if from_closure < 0.5 * error:
        return finer or (on_nodes(problem) if from_closure > _MARGIN * method.accuracy else None)
    return _more_moments(problem, from_closure / (_MARGIN * method.accuracy)) or on_nodes(problem)


def _more_moments(problem: Problem, excess: float) -> Problem | None:
    """Enough to err `excess` times less, if `auto` takes so many."""
    method, most = problem.method, MOST_MOMENTS[len(problem.velocity.nodes)]
    gain = GAIN_PER_MOMENT[len(problem.axes)]
    needed = method.moments + max(math.ceil(math.log(excess, gain)), 1)
    # Each M is compiled, so only even ones are taken. The most are tried if they nearly do.
    return None if needed > most + 1 else _with_moments(problem, min(needed + needed % 2, most))


def leaner(problem: Problem) -> Iterator[Problem]:
    """What `auto` may start with if its first choice needs too much memory, the most exact
    first."""
    method = problem.method
    if method.automatic and not (method.closed or method.swept):
        split = replace(problem, method=replace(method, closure="split-l2", moments=0))
        for moments in range(MOST_MOMENTS[len(problem.velocity.nodes)], LEAST_MOMENTS - 1, -2):
            yield from filter(None, [_with_moments(split, moments)])


def _with_moments(problem: Problem, moments: int) -> Problem | None:
    method, space = problem.method, problem.velocity
    if moments <= method.moments:
        return None
    if "nodes" in space.chosen:
        space = replace(space, nodes=tuple(max(count, 2 * moments) for count in space.nodes))
    if moments > fewest_on_a_side(space):
        return None
    return replace(problem, method=replace(method, moments=moments), velocity=space)


def _finer(problem: Problem) -> Problem | None:
    space, axes = problem.velocity, len(problem.axes) + problem.axisymmetric
    finer = _scaled(space, _MORE_NODES, _MORE_RANGE if "ranges" in space.chosen else 1.0)
    if "nodes" not in space.chosen or math.prod(finer.nodes[:axes]) > MOST_NODES[axes]:
        return None
    return replace(problem, velocity=finer)


def _scaled(space: VelocitySpace, nodes: float, reach: float) -> VelocitySpace:
    """With even counts. A range grows away from zero, or if it lies to one side, both ways."""
    counts = tuple(2 * math.ceil(nodes * count / 2) for count in space.nodes)
    ranges = []
    for low, high in space.ranges:
        centre = 0.0 if low < 0.0 < high else 0.5 * (low + high)
        ranges.append((centre + reach * (low - centre), centre + reach * (high - centre)))
    return replace(space, nodes=counts, ranges=tuple(ranges))
