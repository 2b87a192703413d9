"""The levels of an adaptive scheme's cells, known before its kernels are loaded."""

from hpcmom import limits
from hpcmom.problem import VelocitySpace
from hpcmom.velocity.quadrature import fewest_on_a_side

FEW, SPLIT, NODES = range(3)

FEW_MOMENTS, _SPLIT_MOMENTS = 4, 5
"""The `M` of the first two. Fewer do not hold the heat flux."""
_SAVING = 8
"""Split moments take two or three times as long as nodes, so they must hold so many times less."""


def split_moments(space: VelocitySpace) -> int:
    """Their `M`, or 0 if they are left out. They stand in for the few where those cannot be had."""
    room = min(fewest_on_a_side(space), _SPLIT_MOMENTS)
    if not _takes_few(space):
        return room * (room >= FEW_MOMENTS)
    held = 2 ** len(space.nodes) * space.moments_below(_SPLIT_MOMENTS)
    return room * (room == _SPLIT_MOMENTS and _SAVING * held <= space.nodes[0] * space.rows)


def levels_of(space: VelocitySpace) -> list[int]:
    """Those that are used."""
    return [FEW] * _takes_few(space) + [SPLIT] * bool(split_moments(space)) + [NODES]


def _takes_few(space: VelocitySpace) -> bool:
    """Their sums need nodes that are a tensor product, and their closure needs enough of them."""
    return not space.polar and min(space.nodes) > FEW_MOMENTS and space.rows <= limits.CLOSED_ROWS
