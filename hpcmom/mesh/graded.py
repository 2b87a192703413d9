"""A mesh axis with grid lines at given places, and widths that change smoothly between them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcmom.problem import Array, Axis

_ROUNDED = 1e-3
"""The share by which cells may be wider than asked: enough for a spacing in rounded decimals."""


@dataclass(frozen=True, kw_only=True)
class Graded(Axis):
    """Edge `numbers[k]` lies at `lines[k]`.

    From there to the next of them, each cell is `exp(growths[k])` times as wide as the last.
    """

    lines: tuple[float, ...]
    numbers: tuple[int, ...]
    growths: tuple[float, ...]

    def edges_at(self, index: Array) -> Array:
        span, passed, count, growth = self._spans(index)
        share = _geometric_sum(passed, growth) / _geometric_sum(count, growth)
        return (1.0 - share) * np.take(self.lines, span) + share * np.take(self.lines, span + 1)

    def centres_at(self, index: Array) -> Array:
        return 0.5 * (self.edges_at(index) + self.edges_at(index + 1))

    def widths(self, index: Array) -> Array:
        span, passed, count, growth = self._spans(index)
        return np.diff(self.lines)[span] * np.exp(growth * passed) / _geometric_sum(count, growth)

    def extreme_widths(self) -> Array:
        return self.widths(np.r_[self.numbers[:-1], np.subtract(self.numbers[1:], 1)])

    def steepest(self) -> tuple[float, float]:
        """The largest ratio of two neighbours' widths, and a grid line beside which it occurs."""
        faces = np.r_[self.numbers[1:-1], np.add(self.numbers[:-1], 1)].astype(int)
        faces = faces[faces < self.cells]
        if not len(faces):
            return 1.0, self.low
        jumps = np.abs(np.log(self.widths(faces) / self.widths(faces - 1)))
        return float(np.exp(jumps.max())), float(self.edges_at(faces[jumps.argmax()]))

    def _spans(self, index: Array) -> tuple[Array, Array, Array, Array]:
        """For each edge: the span that it lies in, how far in, and that span's cells and growth."""
        span = (np.searchsorted(self.numbers, index, "right") - 1).clip(0, len(self.growths) - 1)
        passed = index - np.take(self.numbers, span)
        return span, passed, np.diff(self.numbers)[span], np.take(self.growths, span)


def through(lines: Sequence[float], counts: Array, ratios: Array) -> Graded:
    """With `counts[k]` cells after `lines[k]`, over which the width grows `ratios[k]` times."""
    numbers = np.r_[0, np.cumsum(counts)].astype(int).tolist()
    return Graded(
        lines[0],
        lines[-1],
        numbers[-1],
        lines=tuple(lines),
        numbers=tuple(numbers),
        growths=tuple((np.log(ratios) / counts).tolist()),
    )


def cell_counts(lines: Sequence[float], spacing: Sequence[float]) -> Array:
    """The cells in each span, for a width that is linear in position: the integral of 1 / width.

    They are floats, since a mistaken spacing may ask for more than an integer holds.
    """
    first, rise = np.array(spacing[:-1]), np.diff(spacing)
    with np.errstate(all="ignore"):
        per_length = np.where(rise, np.log1p(rise / first) / rise, 1.0 / first)
    exact = np.diff(lines) * per_length
    nearest = np.maximum(exact.round(), 1.0)
    return np.where(abs(exact - nearest) <= _ROUNDED * nearest, nearest, np.ceil(exact))


def _geometric_sum(count: Array, growth: Array) -> Array:
    """The length of `count` cells, in widths of the first."""
    steep = np.where(growth, growth, 1e-300)
    return np.where(growth, np.expm1(steep * count) / np.expm1(steep), count)
