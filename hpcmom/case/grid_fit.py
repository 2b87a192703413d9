"""Refuses a velocity grid that cannot hold a case's data."""

import math

import numpy as np

from hpcmom import limits
from hpcmom.case import autogrid, schema
from hpcmom.case.grid_keys import GRID_KEYS
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.survey import Sample, states_of
from hpcmom.problem import AXES, VelocitySpace
from hpcmom.velocity.quadrature import rules

LEAST_TAIL, SAFE_TAIL = 3.0, 3.99
"""Thermal speeds between a state and the range's end: refused below one, warned of below the other.

Beyond three, a Maxwellian still has 3% of its energy along that direction; beyond four, 0.1%.
"""

FINE_GAP = 0.85
"""The gap to advise. A Gaussian's sums err by `exp(-2 pi^2 / gap^2)`."""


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
            mistakes.add(key, text, needs=GRID_KEYS)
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
        if not nodes or not mistakes.sound(*GRID_KEYS):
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
            gaps[worst] >= autogrid.WIDEST_GAP,
            gaps[worst] > autogrid.SAFE_GAP,
            f"{count} on [{low:g}, {high:g}] along {along} is too coarse to resolve the gas of "
            f"{keys[worst]}, with nodes {gaps[worst]:.3g} thermal speeds apart; {mend}",
        )
    for key, text in warnings.items():
        mistakes.warn(key, text)
