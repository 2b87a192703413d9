"""A distribution of molecular velocities, as users are given one."""

from dataclasses import dataclass

from hpcmom.problem import Array


@dataclass(frozen=True)
class Distribution:
    """`nodes` and `weights` have one array for each velocity direction.

    `values[..., i]` is at `nodes[0][i]`, or `values[..., j, i]` at `(nodes[0][i], nodes[1][j])`,
    and so on. A probe's has a first axis for the `times`.
    """

    values: Array
    nodes: tuple[Array, ...]
    weights: tuple[Array, ...]
    times: Array | None = None
