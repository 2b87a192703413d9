"""Settles a case's velocity grid, and the method that starts on it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmom.case import autogrid, method, schema
from hpcmom.case.draft import Draft
from hpcmom.case.forecast import forecast
from hpcmom.case.grid_fit import check_fit
from hpcmom.case.grid_keys import GRID_KEYS, count_directions, given_grid, mirrors_of
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.survey import Sample, states_of
from hpcmom.problem import UNCLOSED, VelocitySpace
from hpcmom.velocity.quadrature import HALF_RANGE, fewest_on_a_side, too_many_nodes

_LEAN = "half-range-hermite"

_NEED_EVEN_NODES = ("l2", "dg")
"""Closures that fit no Gaussian, and so need nodes spread evenly. A user's own may be one."""
_SWEEPABLE = 0.02
"""In dense gas, sweeps may not converge on a grid that is chosen for less accuracy."""


def settle_grid(
    draft: Draft, mesh: schema.Mesh, samples: list[Sample], viscosity: float, mistakes: Mistakes
) -> tuple[method.Choice, VelocitySpace]:
    """Fill in the draft's grid and check it against the data. The result is in the user's units."""
    velocity, axes, directions = draft.velocity, len(mesh.extents), count_directions(draft)
    rarefied = method.rarefaction(draft, mesh, samples[0], viscosity)
    space = given = given_grid(draft)
    held = samples
    if draft.start and draft.start.outline is not None:
        held = [*samples, replace(samples[0], rows=draft.start.outline)]
    states = states_of(np.concatenate([sample.rows for sample in held]))
    choice = method.choose(draft, samples[0], viscosity, mistakes)
    moments = 0 if choice.closure in UNCLOSED else draft.method.moments
    if not (given.ranges and given.nodes) or (choice.reason and velocity.quadrature == _LEAN):
        with np.errstate(all="ignore"):
            expected = forecast(draft, mesh, samples, viscosity)
        demand = autogrid.Demand(
            states,
            np.unique(expected[np.isfinite(expected).all(axis=1)], axis=0),
            axes,
            min(draft.method.accuracy, _SWEEPABLE if choice.closure == "transport" else 1.0),
            rarefied,
            moments,
            _meshed(draft, mesh, directions),
            tuple(bool(mirrors_of(draft, d)) or (d > 0 and given.polar) for d in range(directions)),
            bool(choice.reason) and choice.closure == "transport",
        )
        space = _completed(draft, given, demand)
        if excess := too_many_nodes(space, choice.closure):
            text = f"of those that the data need, {excess}; narrow velocity.range, or give fewer"
            mistakes.add("velocity.nodes", text)
    if choice.closure == "split-l2" and moments > (room := fewest_on_a_side(space)):
        _refuse_parts(moments, room, mistakes)
    check_fit(velocity, space, held, mistakes)
    unused = (1,) * (velocity.dimensions == 3 and len(space.nodes) == 1)
    grid = {"range": space.ranges, "nodes": space.nodes + unused, "core": space.cores}
    grid |= {"centre": space.centres}
    draft.velocity = velocity.model_copy(update=grid | {"quadrature": space.quadrature})
    return choice, space


def _meshed(draft: Draft, mesh: schema.Mesh, directions: int) -> tuple[bool, ...]:
    """Nothing varies along an axis that is one periodic cell, as a long duct's is."""
    flat = [n == 1 and draft.periodic(a) and draft.axes > 1 for a, n in enumerate(mesh.cells)]
    return tuple(d < draft.axes and not flat[d] for d in range(directions))


def _completed(draft: Draft, given: VelocitySpace, demand: autogrid.Demand) -> VelocitySpace:
    """A resolved case spells the automatic grid out, so a grid that equals it counts as chosen."""
    if given.ranges and given.nodes:
        automatic = _completed(
            draft, replace(given, ranges=(), nodes=(), cores=(), centres=()), demand
        )
        return automatic if automatic == given else given
    free = draft.method.closure in set(schema.CLOSURES) - set(_NEED_EVEN_NODES)
    named = "quadrature" in draft.velocity.model_fields_set or given.ranges or given.nodes
    kind = _LEAN if free and not named else given.quadrature
    graded = free and kind in HALF_RANGE and not given.cores
    # A polar grid is chosen as a planar one is, and has as many angles as nodes on a diameter.
    count = count_directions(draft) - given.polar
    ranges = list(given.ranges[:count]) or autogrid.choose_ranges(demand, count)
    own = zip(given.cores, given.centres or (0.0,) * len(given.cores), strict=True)
    options = [[autogrid.Grading(*each)] for each in own][:count] or [
        autogrid.gradings(demand, d, ends) if graded else [autogrid.Grading()]
        for d, ends in enumerate(ranges)
    ]
    nodes = list(given.nodes) or autogrid.choose_nodes(demand, ranges, kind, options)
    if given.polar and not (given.nodes or demand.grows):
        nodes[0] += -nodes[0] % autogrid.VECTOR
    cores, centres = zip(
        *autogrid.choose_gradings(demand, ranges, nodes, kind, options), strict=True
    )
    chosen = tuple(name for name in ("ranges", "nodes") if not getattr(given, name))
    found = ranges, nodes, cores if min(cores) < math.inf else (), centres * any(centres)
    each: list[Any] = [(*some, *some[-1:])[: count + given.polar] for some in found]
    grid = dict(zip(("ranges", "nodes", "cores", "centres"), each, strict=True))
    return replace(given, **grid, quadrature=kind, chosen=chosen)


def _refuse_parts(moments: int, room: float, mistakes: Mistakes) -> None:
    mistakes.add(
        "method.moments",
        f"split-l2 with M = {moments} needs {moments} velocity nodes on each side of zero, but the "
        f"grid has {room} on one; raise velocity.nodes (to about {2 * moments + 2} on a symmetric "
        'velocity.range), or use method.closure = "auto"',
        needs=GRID_KEYS,
    )
