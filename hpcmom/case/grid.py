"""Settles a case's velocity grid, and refuses one that cannot hold its data."""

import math

import numpy as np

from hpcmom import limits
from hpcmom.case import autogrid, schema
from hpcmom.case.draft import Draft
from hpcmom.case.forecast import forecast
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.rules import moving_along_y
from hpcmom.case.survey import Sample
from hpcmom.problem import SIDES
from hpcmom.velocity.quadrature import rule

LEAST_TAIL, SAFE_TAIL = 3.0, 3.99
"""Thermal speeds between a state and the range's end: refused below one, warned of below the other.

Beyond three, a Maxwellian still has 3% of its energy along that direction; beyond four, 0.1%.
"""

WIDEST_GAP, SAFE_GAP = 2.0, 1.5
"""The same for gaps between nodes. Nodes `h` apart cannot hold a temperature below `h^2 / 4`."""

_GRID = ("velocity.range", "velocity.nodes", "velocity.quadrature", "velocity.dimensions")


def count_directions(draft: Draft) -> int:
    """How many velocity directions have nodes. A direction where nothing happens gets none."""
    velocity = draft.velocity
    if velocity.dimensions == 1 or velocity.nodes[1:] == (1,):
        return 1
    flat = draft.mesh is not None and draft.mesh.y is not None
    return 2 if flat or velocity.nodes or moving_along_y(draft) else 1


def given_grid(draft: Draft) -> tuple[list[tuple[float, float]], list[int]]:
    """The range and node count of each direction that has nodes; empty where left out."""
    velocity, directions = draft.velocity, count_directions(draft)
    return list(velocity.range * 2)[:directions], list(velocity.nodes * 2)[:directions]


def check_settings(draft: Draft, mistakes: Mistakes) -> None:
    """Check what the case says about the grid, apart from how it fits the data."""
    velocity, directions = draft.velocity, count_directions(draft)
    ranges, nodes = given_grid(draft)
    if velocity.dimensions == 3 and directions == 1:
        for cause in [*["mesh.y"] * bool(draft.mesh and draft.mesh.y), *moving_along_y(draft)]:
            mistakes.add(
                "velocity.nodes",
                f"[N, 1] leaves out the y direction, which {cause} needs; give two counts, "
                "or leave the key out",
            )
    if math.prod(nodes) > limits.NODES:
        mistakes.add(
            "velocity.nodes", f"{math.prod(nodes)} in all is above the limit of {limits.NODES}"
        )
    if nodes and min(nodes) < limits.LEAST_NODES:
        mistakes.add(
            "velocity.nodes",
            f"must be at least {limits.LEAST_NODES} per direction; leave it out to have it chosen",
        )
    _check_moments(draft.method, nodes, directions, mistakes)
    for direction, (low, high) in enumerate(ranges):
        _check_range(draft, direction, low, high, mistakes)
    for direction, count in enumerate(nodes):
        symmetric = not ranges or ranges[direction][0] == -ranges[direction][1]
        if velocity.quadrature == "half-range" and symmetric and count % 2:
            mistakes.add(
                "velocity.nodes",
                f"half-range quadrature puts half on each side of zero, so {count} must be even; "
                f'use {count + 1}, or velocity.quadrature = "gauss-legendre"',
                needs=_GRID,
            )


def _check_moments(
    method: schema.Method, nodes: list[int], directions: int, mistakes: Mistakes
) -> None:
    if method.closure == "dvm":
        return
    moments, needs = method.moments, ["method.closure", "velocity.dimensions"]
    if nodes and moments >= min(nodes) and mistakes.sound("velocity.nodes"):
        mistakes.add(
            "method.moments",
            f"M = {moments} needs more than {moments} velocity nodes per direction, but "
            f"velocity.nodes gives {min(nodes)}; raise that (to about {2 * moments + 2}), "
            f"or lower method.moments below {min(nodes)}",
            needs,
        )
    if moments > limits.MOMENTS[directions]:
        mistakes.add(
            "method.moments",
            f"{moments} is above the limit of {limits.MOMENTS[directions]} for "
            f"{('one velocity direction', 'two velocity directions')[directions - 1]}; "
            'lower it, or use method.closure = "dvm"',
            needs,
        )


def _check_range(draft: Draft, direction: int, low: float, high: float, mistakes: Mistakes) -> None:
    names = [name for name in SIDES[2 * direction : 2 * direction + 2] if name in draft.sides]
    facing = {f"boundary.{name}": draft.sides[name] for name in names}
    facing |= {key: solid.wall for key, solid in draft.solids.items() if names}
    shown = f"[{low:g}, {high:g}] along {'xy'[direction]}"
    for key, side in facing.items():
        if (side.type == "symmetry" or side.accommodation < 1) and low != -high:
            edge = max(abs(low), abs(high))
            mistakes.add(
                "velocity.range",
                f"{key} mirrors molecules, so {shown} must be symmetric; use [{-edge:g}, {edge:g}]",
            )
        if side.type != "periodic" and not low < 0 < high:
            mistakes.add(
                "velocity.range", f"{shown} must have both signs, for gas to meet and leave {key}"
            )
    if draft.velocity.quadrature == "half-range" and not low < 0 < high:
        mistakes.add(
            "velocity.range",
            f"{shown} must have both signs for half-range quadrature; widen it, "
            'or set velocity.quadrature = "gauss-legendre"',
            needs=_GRID,
        )


def settle_grid(
    draft: Draft, mesh: schema.Mesh, samples: list[Sample], viscosity: float, mistakes: Mistakes
) -> schema.Velocity:
    """The grid with everything filled in, in the user's units, checked against the data."""
    velocity, directions, axes = draft.velocity, count_directions(draft), len(mesh.extents)
    ranges, nodes = given_grid(draft)
    moments = autogrid.PLAIN_MOMENTS if draft.method.closure == "dvm" else draft.method.moments
    if not (ranges and nodes):
        given = np.concatenate([sample.rows for sample in samples])[:, 1:4]
        with np.errstate(all="ignore"):
            expected = forecast(draft, mesh, samples, viscosity)
        expected = np.unique(expected[np.isfinite(expected).all(axis=1)], axis=0)
        ranges = ranges or autogrid.choose_ranges(expected, directions, axes, moments)
        rarefied = viscosity > math.sqrt(samples[0].mean[1]) * (mesh.x[1] - mesh.x[0])
        nodes = nodes or autogrid.choose_nodes(
            given, expected, ranges, velocity.quadrature, axes, moments, rarefied
        )
    check_fit(velocity, ranges, nodes, samples, mistakes)
    unused = [1] * (velocity.dimensions == 3 and directions == 1)
    return velocity.model_copy(update={"range": tuple(ranges), "nodes": (*nodes, *unused)})


def check_fit(
    velocity: schema.Velocity,
    ranges: list[tuple[float, float]],
    nodes: list[int],
    samples: list[Sample],
    mistakes: Mistakes,
) -> None:
    """Check that the data lie inside the `ranges` and are resolved by the `nodes`, where given."""
    keys = [sample.key for sample in samples for _ in sample.rows]
    states = np.concatenate([sample.rows for sample in samples])[:, 1:4]
    thermal = np.sqrt(states[:, 2])
    warnings: dict[str, str] = {}

    def judge(key: str, refused: bool, doubtful: bool, text: str) -> None:
        if refused:
            mistakes.add(key, text, needs=_GRID)
        elif doubtful:
            warnings.setdefault(key, text)

    for direction, (low, high) in enumerate(ranges):
        u, along = states[:, direction], "xy"[direction]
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
        gaps = autogrid.gaps(rule(velocity.quadrature, low, high, count)[0], u, states[:, 2], 1.0)
        worst = int(gaps.argmax())
        enough = 2 * math.ceil(count * gaps[worst] / autogrid.SPACING / 2)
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
