"""The transport equation `xi . grad f + nu f = nu g` in one element, at one velocity node.

Values are `[function of the basis, function of the gas]`. The unknown is the departure `f - g`,
which keeps its digits however dense the gas, and is zero in equilibrium beside any wall.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from hpcmom.backends.tracing import each, folded

_FALL, _RISE = 1.05, 1 / 3
"""Times these, the fall and the rise of `f` towards a face downwind are within its mean."""
_TINY = 1e-200


class Face(NamedTuple):
    """The `rate` is the speed across it times its area over the volume, or zero the other way.

    The `trace` turns the element's coefficients into the face's, which lie in `slot`. `overlap` is
    `trace^T trace`.
    """

    rate: Any
    trace: Any
    overlap: Any
    slot: Any


def departure(
    frequency: Any, strict: Any, target: Any, loss: Any, supply: Any, leaving: Iterable[Face]
) -> Any:
    """Solves `(nu + loss) f = nu g + supply`, where `loss` has transport and `supply` the inflow.

    Its slopes are limited, so that `f` leaves positive if `strict` is `nu`. If that is zero, the
    bound widens in proportion to the collisions, and a thick element follows its target.
    """
    matrix = loss + np.eye(len(loss), dtype=object) * frequency
    found = _solved(matrix, supply - loss @ target)
    if len(found) == 1:
        return found
    slopes, gain = (target + found)[1:], target[0] * frequency + supply[0]
    cut, outflow = _excess(loss, strict, slopes, gain, leaving)
    found[0] += cut * outflow * (1.0 / matrix[0, 0])
    found[1:] -= cut * slopes
    return found


def _excess(
    loss: Any, strict: Any, slopes: Any, gain: Any, leaving: Iterable[Face]
) -> tuple[Any, Any]:
    """The share of the slopes that must go, and their net outflow.

    The mean then takes up that share of the outflow, which keeps the element's balance.
    """

    def steepness(face: Face) -> Any:
        rise = face.trace[0, 1:] @ slopes
        return each(np.maximum, -_FALL * rise, _RISE * rise)

    outflow = loss[0, 1:] @ slopes
    needed = each(
        np.maximum, outflow + folded(leaving, steepness, np.maximum) * (loss[0, 0] + strict), _TINY
    )
    return each(np.maximum, needed - each(np.maximum, gain, 0.0), 0.0) / needed, outflow


def _solved(matrix: Any, right: Any) -> Any:
    """By Gauss's elimination from the last row up, which leaves a box's zeros as they are."""
    pivot = 1.0 / matrix[-1, -1]
    last = right[-1] * pivot
    if len(matrix) == 1:
        return last[None]
    row, column = matrix[-1, :-1] * pivot, matrix[:-1, -1:]
    others = _solved(matrix[:-1, :-1] - column * row, right[:-1] - column * last)
    return np.vstack([others, last - row @ others])
