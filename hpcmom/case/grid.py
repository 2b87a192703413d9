"""Settles a case's velocity grid, and refuses one that cannot hold its data."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmom import limits
from hpcmom.case import autogrid, method, schema
from hpcmom.case.draft import Draft
from hpcmom.case.forecast import forecast
from hpcmom.case.mesh import LINES
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.rules import moving_along_y
from hpcmom.case.survey import Sample, states_of
from hpcmom.problem import AXES, VelocitySpace
from hpcmom.velocity.quadrature import HALF_RANGE, fewest_on_a_side, rules, too_many_nodes

LEAST_TAIL, SAFE_TAIL = 3.0, 3.99
"""Thermal speeds between a state and the range's end: refused below one, warned of below the other.

Beyond three, a Maxwellian still has 3% of its energy along that direction; beyond four, 0.1%.
"""

WIDEST_GAP, SAFE_GAP = 2.0, 1.5
"""The same for gaps between nodes. Nodes `h` apart cannot hold a temperature below `h^2 / 4`."""

FINE_GAP = 0.85
"""The gap to advise. A Gaussian's sums err by `exp(-2 pi^2 / gap^2)`."""

_LEAN = "half-range-hermite"

_NEED_EVEN_NODES = ("l2", "dg")
"""Closures that fit no Gaussian, and so need nodes spread evenly over the range."""

_GRID = ("velocity.range", "velocity.nodes", "velocity.quadrature", "velocity.dimensions")


def count_directions(draft: Draft) -> int:
    """How many velocity directions have nodes. A direction where nothing happens gets none."""
    velocity = draft.velocity
    if velocity.dimensions == 1 or velocity.nodes[1:] == (1,):
        return 1
    if draft.axes == 3 or draft.axisymmetric:
        return 3
    return 2 if draft.axes == 2 or velocity.nodes or moving_along_y(draft) else 1


def given_grid(draft: Draft) -> VelocitySpace:
    """The grid as far as the case gives it, in the user's units: empty where left out."""
    velocity, directions = draft.velocity, count_directions(draft)
    ranges, nodes, cores = (
        (*given, *given[-1:] * 2)[:directions]
        for given in (velocity.range, velocity.nodes, velocity.core)
    )
    centres = (*velocity.centre, 0.0, 0.0)[:directions] if any(velocity.centre) else ()
    space = VelocitySpace(
        velocity.dimensions, ranges, nodes, velocity.quadrature, cores, centres=centres
    )
    return replace(space, polar=draft.axisymmetric, internal=draft.gas.internal or 0.0)


def check_settings(draft: Draft, mistakes: Mistakes) -> None:
    """Check what the case says about the grid, apart from how it fits the data."""
    velocity, directions = draft.velocity, count_directions(draft)
    given = given_grid(draft)
    ranges, nodes = given.ranges, given.nodes
    if velocity.dimensions == 3 and directions == 1:
        for cause in [*["mesh.y"] * bool(draft.mesh and draft.mesh.y), *moving_along_y(draft)]:
            mistakes.add(
                "velocity.nodes",
                f"[N, 1] leaves out the y direction, which {cause} needs; give two counts, "
                "or leave the key out",
            )
    _check_counts(draft, mistakes)
    if nodes and (excess := too_many_nodes(given, draft.method.closure)):
        mistakes.add("velocity.nodes", f"{excess}; lower it")
    if nodes and min(nodes) < limits.LEAST_NODES:
        mistakes.add(
            "velocity.nodes",
            f"must be at least {limits.LEAST_NODES} per direction; leave it out to have it chosen",
        )
    _check_moments(draft, nodes, directions, mistakes)
    if velocity.core and velocity.quadrature not in HALF_RANGE:
        mistakes.warn("velocity.core", "is ignored, since only half-range quadrature is graded")
    _check_centre(draft, given, mistakes)
    for direction, (low, high) in enumerate(ranges[: draft.components]):
        _check_range(draft, direction, low, high, mistakes)
    if given.polar:
        _check_polar(given, mistakes)

    for direction, count in enumerate(nodes):
        symmetric = not ranges or ranges[direction][0] == -ranges[direction][1]
        if velocity.quadrature in HALF_RANGE and symmetric and count % 2:
            mistakes.add(
                "velocity.nodes",
                f"half-range quadrature puts half on each side of zero, so {count} must be even; "
                f'use {count + 1}, or velocity.quadrature = "gauss-legendre"',
                needs=_GRID,
            )


def _check_counts(draft: Draft, mistakes: Mistakes) -> None:
    """Of the entries in each key. An axisymmetric grid's third range and core repeat the second."""
    most = 3 if draft.axes == 3 or draft.axisymmetric else 2
    for name in ("range", "nodes", "core"):
        count = len(getattr(draft.velocity, name))
        if count > most or 1 < count < draft.axes:
            text = f"has {count} entries for {most} velocity directions; give one, or one for each"
            mistakes.add(f"velocity.{name}", text, needs=LINES)


def _check_centre(draft: Draft, given: VelocitySpace, mistakes: Mistakes) -> None:
    for d, centre in enumerate(draft.velocity.centre):
        cause = ""
        if d >= count_directions(draft) or (d and given.polar):
            cause = "the grid has no line of nodes there"
        elif mirrors := _mirrors(draft, d):
            cause = f"{mirrors[0]} mirrors molecules"
        elif not (given.cores and math.isfinite(given.cores[d])):
            cause = "no velocity.core grades the nodes there"
        if centre and cause:
            mistakes.add("velocity.centre", f"must be 0 along {AXES[d]}, since {cause}", LINES)


def _facing(draft: Draft, direction: int) -> dict[str, schema.Side]:
    """The surfaces that molecules meet by flying along a direction."""
    facing = draft.across(direction)
    return facing | {key: solid.wall for key, solid in draft.solids.items() if facing}


def _mirrors(draft: Draft, direction: int) -> list[str]:
    """The keys of those that reflect some of them."""
    facing = _facing(draft, direction).items()
    return [key for key, side in facing if side.type == "symmetry" or side.accommodation < 1]


def _check_polar(given: VelocitySpace, mistakes: Mistakes) -> None:
    across = given.ranges[1:]
    if len({*across, *((-high, -low) for low, high in across)}) > 1:
        edge = np.abs(across).max()
        text = f"must be one symmetric range across the axis; use [{-edge:g}, {edge:g}] there"
        mistakes.add("velocity.range", text)
    if any(count % 2 for count in given.nodes[1:]):
        mistakes.add("velocity.nodes", "its counts across the axis must be even; add one")


def _check_moments(
    draft: Draft, nodes: tuple[int, ...], directions: int, mistakes: Mistakes
) -> None:
    closure, moments = draft.method.closure, draft.method.moments
    if closure == "dvm":
        return
    split, needs = closure in ("split-l2", "auto"), ["method.closure", "velocity.dimensions"]
    most = (limits.SPLIT_MOMENTS if split else limits.MOMENTS)[directions]
    if nodes and not split and moments >= min(nodes) and mistakes.sound("velocity.nodes"):
        mistakes.add(
            "method.moments",
            f"M = {moments} needs more than {moments} velocity nodes per direction, but "
            f"velocity.nodes gives {min(nodes)}; raise that (to about {2 * moments + 2}), "
            f"or lower method.moments below {min(nodes)}",
            needs,
        )
    if moments > most and (closure != "auto" or moments > limits.MOMENTS[directions]):
        mistakes.add(
            "method.moments",
            f"{moments} is above the limit of {most} for "
            f"{('one', 'two', 'three')[directions - 1]} velocity "
            f"direction{'s' * (directions > 1)}; "
            'lower it, or use method.closure = "dvm"',
            needs,
        )


def _check_range(draft: Draft, direction: int, low: float, high: float, mistakes: Mistakes) -> None:
    shown, mirrors = f"[{low:g}, {high:g}] along {AXES[direction]}", _mirrors(draft, direction)
    for key, side in _facing(draft, direction).items():
        if key in mirrors and low != -high:
            edge = max(abs(low), abs(high))
            mistakes.add(
                "velocity.range",
                f"{key} mirrors molecules, so {shown} must be symmetric; use [{-edge:g}, {edge:g}]",
            )
        if side.type != "periodic" and not low < 0 < high:
            mistakes.add(
                "velocity.range", f"{shown} must have both signs, for gas to meet and leave {key}"
            )
    if draft.velocity.quadrature in HALF_RANGE and not low < 0 < high:
        mistakes.add(
            "velocity.range",
            f"{shown} must have both signs for half-range quadrature; widen it, "
            'or set velocity.quadrature = "gauss-legendre"',
            needs=_GRID,
        )


def settle_grid(
    draft: Draft, mesh: schema.Mesh, samples: list[Sample], viscosity: float, mistakes: Mistakes
) -> tuple[method.Choice, VelocitySpace]:
    """Fill in the draft's grid and check it against the data. The result is in the user's units."""
    velocity, axes, directions = draft.velocity, len(mesh.extents), count_directions(draft)
    rarefied = method.rarefaction(draft, mesh, samples[0], viscosity)
    space = given = given_grid(draft)
    states = states_of(np.concatenate([sample.rows for sample in samples]))
    choice = method.choose(draft, states, rarefied, directions, _room(given, directions))
    if not (given.ranges and given.nodes) or (choice.reason and velocity.quadrature == _LEAN):
        with np.errstate(all="ignore"):
            expected = forecast(draft, mesh, samples, viscosity)
        demand = autogrid.Demand(
            states,
            np.unique(expected[np.isfinite(expected).all(axis=1)], axis=0),
            axes,
            draft.method.accuracy,
            rarefied.flow,
            0 if choice.closure == "dvm" else choice.moments,
            _meshed(draft, mesh, directions),
            tuple(bool(_mirrors(draft, d)) or (d > 0 and given.polar) for d in range(directions)),
        )
        space = _completed(draft, given, demand)
        if excess := too_many_nodes(space, choice.closure):
            text = f"of those that the data need, {excess}; narrow velocity.range, or give fewer"
            mistakes.add("velocity.nodes", text)
    if choice.closure == "split-l2" and choice.moments > (room := fewest_on_a_side(space)):
        _refuse_parts(choice.moments, room, mistakes)
    check_fit(velocity, space, samples, mistakes)
    unused = (1,) * (velocity.dimensions == 3 and len(space.nodes) == 1)
    grid = {"range": space.ranges, "nodes": space.nodes + unused, "core": space.cores}
    grid |= {"centre": space.centres}
    draft.velocity = velocity.model_copy(update=grid | {"quadrature": space.quadrature})
    draft.method = draft.method.model_copy(update={"moments": choice.moments})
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
    free = draft.method.closure not in _NEED_EVEN_NODES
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
    if given.polar and not given.nodes:
        nodes[0] += -nodes[0] % autogrid.VECTOR
    cores, centres = zip(
        *autogrid.choose_gradings(demand, ranges, nodes, kind, options), strict=True
    )
    chosen = tuple(name for name in ("ranges", "nodes") if not getattr(given, name))
    found = ranges, nodes, cores if min(cores) < math.inf else (), centres * any(centres)
    each: list[Any] = [(*some, *some[-1:])[: count + given.polar] for some in found]
    grid = dict(zip(("ranges", "nodes", "cores", "centres"), each, strict=True))
    return replace(given, **grid, quadrature=kind, chosen=chosen)


def _room(given: VelocitySpace, directions: int) -> int:
    """The most moments that each part of a grid can have. What is left open leaves room."""
    most = limits.SPLIT_MOMENTS[directions]
    if given.ranges and given.nodes:
        return min(fewest_on_a_side(given), most)
    return min([most, *(count // 2 for count in given.nodes)])


def _refuse_parts(moments: int, room: float, mistakes: Mistakes) -> None:
    mistakes.add(
        "method.moments",
        f"split-l2 with M = {moments} needs {moments} velocity nodes on each side of zero, but the "
        f"grid has {room} on one; raise velocity.nodes (to about {2 * moments + 2} on a symmetric "
        'velocity.range), or use method.closure = "auto"',
        needs=_GRID,
    )


def check_fit(
    velocity: schema.Velocity, space: VelocitySpace, samples: list[Sample], mistakes: Mistakes
) -> None:
    """Check that the data lie inside the ranges and are resolved by the nodes, where given."""
    ranges, nodes = space.ranges, space.nodes
    keys = [sample.key for sample in samples for _ in sample.rows]
    states = states_of(np.concatenate([sample.rows for sample in samples]))
    thermal = np.sqrt(states[:, -1])
    warnings: dict[str, str] = {}

    def judge(key: str, refused: bool, doubtful: bool, text: str) -> None:
        if refused:
            mistakes.add(key, text, needs=_GRID)
        elif doubtful:
            warnings.setdefault(key, text)

    for direction, (low, high) in enumerate(ranges[: states.shape[1] - 1]):
        u, along = states[:, direction], AXES[direction]
        tails = np.minimum(u - low, high - u) / thermal
        worst = int(tails.argmin())
        edge = (abs(u) + autogrid.TAIL * thermal).max()
        judge(
            "velocity.range",
            tails[worst] < LEAST_TAIL,
            tails[worst] < SAFE_TAIL,
            f"[{low:g}, {high:g}] along {along} cuts off the gas of {keys[worst]}, which has "
            f"velocity {u[worst]:.4g} and thermal speed {thermal[worst]:.4g}; "
            f"widen it to [{-edge:.3g}, {edge:.3g}], or leave it out to have it chosen",
        )
        if not nodes or not mistakes.sound(*_GRID):
            continue
        count = nodes[direction]
        gaps = autogrid.gaps(rules(space)[direction][0], u, states[:, -1])
        worst = int(gaps.argmax())
        enough = 2 * math.ceil(count * gaps[worst] / FINE_GAP / 2)
        mend = f"use about {enough}, or leave it out to have it chosen"
        if enough > limits.NODES_PER_DIRECTION or not velocity.nodes:
            mend = "no grid within the limits does; narrow velocity.range, or the data's spread"
        judge(
            "velocity.nodes",
            gaps[worst] >= WIDEST_GAP,
            gaps[worst] > SAFE_GAP,
            f"{count} on [{low:g}, {high:g}] along {along} is too coarse to resolve the gas of "
            f"{keys[worst]}, with nodes {gaps[worst]:.3g} thermal speeds apart; {mend}",
        )
    for key, text in warnings.items():
        mistakes.warn(key, text)
