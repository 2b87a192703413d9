"""The closures on their own, for an array of moments."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from hpcmom.closures.field import ROUND_OFF, ClosureField
from hpcmom.closures.rules import RULES
from hpcmom.errors import CaseError
from hpcmom.problem import Array, VelocitySpace
from hpcmom.velocity.basis import conserved_weights, exponents
from hpcmom.velocity.grid import build_grid, unpack
from hpcmom.velocity.maxwellian import MASS2, frames_holding

_MOST_MOMENTS = {1: 24, 2: 13}
_MOST_NODES = 1024


@dataclass(frozen=True)
class Distribution:
    """`values[..., i]` at `nodes[0][i]`, or `values[..., j, i]` at `(nodes[0][i], nodes[1][j])`."""

    values: Array
    nodes: tuple[Array, ...]
    weights: tuple[Array, ...]


def close(
    moments: ArrayLike,
    *,
    range: Sequence[float] | Sequence[Sequence[float]],
    nodes: int | Sequence[int],
    closure: str = "weighted-l2",
    quadrature: str = "half-range",
) -> Distribution:
    """The nodal values that `closure` gives to each row of `moments`.

    The keywords are the case file's. With one pair for `range`, a row holds the moments of
    `1, xi, ..., xi^(M-1)`. With two pairs it holds the `M (M + 1) / 2` moments of
    `1, xi1, xi2, xi1^2, xi1 xi2, xi2^2, ...`, degree by degree.

    Raises `CaseError` for bad arguments, and for moments that no distribution on the grid has.
    """
    if closure not in RULES:
        raise CaseError(f"closure: {closure!r} is unknown. Choose from {', '.join(RULES)}.")
    try:
        given = np.array(moments, float, ndmin=1)
        space = _space(np.array(range, float, ndmin=2), np.array(nodes, float), quadrature)
    except CaseError:
        raise
    except (TypeError, ValueError) as error:
        raise CaseError(f"moments, range and nodes must be arrays of numbers: {error}") from None
    m, grid = _order(given.shape[-1], space), build_grid(space)
    p, q = exponents(m, grid.directions)
    rows = given.reshape(-1, len(p))[:, (p + q) * (p + q + 1) // 2 + q if q.any() else p]

    def refusal(row: int) -> CaseError:
        return CaseError(
            f"moments: no distribution on this grid has the moments of row {row}. They must be "
            "finite and realisable; if they are, widen range or raise nodes."
        )

    field = ClosureField(closure, m, grid, np.ones(len(rows), np.bool_), ROUND_OFF)
    field.may_blend, every = False, np.arange(len(rows), dtype=np.int32)
    field.cells.moments[:] = rows
    with np.errstate(all="ignore"):
        field.cells.frames[:] = frames_holding(grid, rows @ conserved_weights(grid, m))
    lost = ~np.isfinite(np.c_[rows, field.cells.frames[:, MASS2]]).all(axis=1)
    if lost.any():
        raise refusal(int(lost.argmax()))
    field.close(every, refusal)
    values = unpack(grid, field.values(every)).reshape(*given.shape[:-1], *space.nodes[::-1])
    directions = (grid.x, grid.y)[: grid.directions]
    return Distribution(
        values,
        tuple(d.nodes[: d.size] for d in directions),
        tuple(d.weights[: d.size] for d in directions),
    )


def _space(ranges: Array, counts: Array, quadrature: str) -> VelocitySpace:
    if quadrature not in ("half-range", "gauss-legendre"):
        raise CaseError(f"quadrature: {quadrature!r} is unknown. Use half-range or gauss-legendre.")
    shaped = ranges.shape in ((1, 2), (2, 2)) and np.isfinite(ranges).all()
    if not (shaped and (ranges[:, 0] < ranges[:, 1]).all()):
        raise CaseError("range: give (min, max), or two such pairs, finite and with min < max.")
    if counts.size not in (1, len(ranges)) or not np.isin(counts, np.r_[4 : _MOST_NODES + 1]).all():
        raise CaseError(f"nodes: give a count from 4 to {_MOST_NODES}, or one per direction.")
    sizes = tuple(int(n) for n in np.broadcast_to(counts.ravel(), len(ranges)))
    return VelocitySpace(len(ranges), tuple((a, b) for a, b in ranges), sizes, quadrature)


def _order(count: int, space: VelocitySpace) -> int:
    """The `M` that has `count` moments."""
    most = min(_MOST_MOMENTS[space.dimensions], min(space.nodes) - 1)
    orders = {exponents(m, space.dimensions).shape[1]: m for m in range(3, most + 1)}
    if count not in orders:
        raise CaseError(
            f"moments: the last axis has {count} entries, but this grid allows "
            f"{', '.join(map(str, orders))}. M runs from 3, and must be less than nodes."
        )
    return orders[count]
