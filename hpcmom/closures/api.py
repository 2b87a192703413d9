"""The closures on their own, for an array of moments."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcmom import limits
from hpcmom.closures.dual import ROUND_OFF
from hpcmom.closures.field import field_of
from hpcmom.closures.own import Closure
from hpcmom.closures.rules import RULES
from hpcmom.distribution import Distribution
from hpcmom.errors import CaseError
from hpcmom.problem import Array, VelocitySpace
from hpcmom.velocity.grid import build_grid, unpack
from hpcmom.velocity.quadrature import QUADRATURES, fewest_on_a_side, too_many_nodes


def close(
    moments: ArrayLike,
    *,
    range: Sequence[float] | Sequence[Sequence[float]],
    nodes: int | Sequence[int],
    closure: str | Closure = "weighted-l2",
    quadrature: str = "half-range",
) -> Distribution:
    """The nodal values that `closure` gives to each row of `moments`.

    The keywords are the case file's. With one pair for `range`, a row holds the moments of
    `1, xi, ..., xi^(M-1)`. With two pairs it holds the `M (M + 1) / 2` moments of
    `1, xi1, xi2, xi1^2, xi1 xi2, xi2^2, ...`, degree by degree. Three pairs go likewise:
    `1, xi1, xi2, xi3, xi1^2, xi1 xi2, xi2^2, xi1 xi3, xi2 xi3, xi3^2, ...`.

    For `split-l2` a row holds those of each part in turn: of `xi < 0` and `xi >= 0`, or of the
    quadrants `(-, -), (+, -), (-, +), (+, +)` of `(xi1, xi2)`, or of the octants.

    Raises `CaseError` for bad arguments, and for moments that no distribution on the grid has.
    """
    if not (isinstance(closure, Closure) or (isinstance(closure, str) and closure in RULES)):
        raise CaseError(
            f"closure: {closure!r} is unknown. Choose from {', '.join(RULES)}, or give a Closure."
        )
    try:
        given = np.array(moments, float, ndmin=1)
        space = _space(np.array(range, float, ndmin=2), np.array(nodes, float), quadrature, closure)
    except CaseError:
        raise
    except (TypeError, ValueError) as error:
        raise CaseError(f"moments, range and nodes must be arrays of numbers: {error}") from None
    parts = 2**space.dimensions if isinstance(closure, str) and RULES[closure].split else 1
    m, grid = _order(given.shape[-1], parts, space), build_grid(space)
    count = math.prod(given.shape[:-1])
    field = field_of(closure, m, grid, np.ones(count, np.bool_), ROUND_OFF)
    field.may_blend = False
    stored = np.argsort(np.argsort(field.dual.degree, kind="stable"))
    rows = given.reshape(count, parts, len(stored))[..., stored].reshape(count, given.shape[-1])

    def refusal(row: int) -> CaseError:
        return CaseError(
            f"moments: no distribution on this grid has the moments of row {row}. They must be "
            "finite and realisable; if they are, widen range or raise nodes."
        )

    values = unpack(grid, field.values(field.close_all(rows, refusal)))
    points, weights = zip(*map(grid.along, np.arange(grid.directions).tolist()), strict=True)
    return Distribution(values.reshape(*given.shape[:-1], *space.nodes[::-1]), points, weights)


def _space(ranges: Array, counts: Array, quadrature: str, closure: object) -> VelocitySpace:
    if quadrature not in QUADRATURES:
        raise CaseError(f"quadrature: {quadrature!r} is unknown. Use {' or '.join(QUADRATURES)}.")
    shaped = ranges.shape in ((1, 2), (2, 2), (3, 2)) and np.isfinite(ranges).all()
    if not (shaped and (ranges[:, 0] < ranges[:, 1]).all()):
        raise CaseError(
            "range: give (min, max), or two or three such pairs, finite and with min < max."
        )
    least, most = limits.LEAST_NODES, limits.NODES_PER_DIRECTION
    if counts.size not in (1, len(ranges)) or not np.isin(counts, np.r_[least : most + 1]).all():
        raise CaseError(f"nodes: give a count from {least} to {most}, or one per direction.")
    sizes = tuple(int(n) for n in np.broadcast_to(counts.ravel(), len(ranges)))
    space = VelocitySpace(len(ranges), tuple((a, b) for a, b in ranges), sizes, quadrature)
    if cause := too_many_nodes(space, closure):
        raise CaseError(f"nodes: {cause}.")
    return space


def _order(count: int, parts: int, space: VelocitySpace) -> int:
    """The `M` that has `count` moments on so many `parts`."""
    room = fewest_on_a_side(space) if parts > 1 else min(space.nodes) - 1
    most = min((limits.SPLIT_MOMENTS if parts > 1 else limits.MOMENTS)[space.dimensions], room)
    orders = {parts * space.moments_below(m): m for m in range(limits.LEAST_MOMENTS, most + 1)}
    if count not in orders:
        need = (
            "needs as many nodes on each side of zero" if parts > 1 else "must be less than nodes"
        )
        raise CaseError(
            f"moments: the last axis has {count} entries, but this grid allows "
            f"{', '.join(map(str, orders)) or 'none'}. M runs from 3, and {need}."
        )
    return orders[count]
