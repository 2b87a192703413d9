"""Pieces of gas, and the flat faces that bound them."""

from typing import NamedTuple

import numpy as np

from hpcmom.cutting.lattice import Lattice
from hpcmom.cutting.tree import DEPTH
from hpcmom.problem import Array

NOTHING = 1e-9
"""A share of a cell's side that is round-off."""

INNER = -1


class Pieces(NamedTuple):
    """Each lies in one of the `boxes`, which may be `whole` gas. The `volume` does not revolve.

    `spread` is the covariance of a piece's points.
    """

    boxes: Array
    whole: Array
    volume: Array
    centre: Array
    spread: Array

    @property
    def cells(self) -> Array:
        return self.boxes[:, 0] >> DEPTH


class Faces(NamedTuple):
    """Each leads from its `owner` to the `other`, or to -1 if it bounds the gas.

    `surface` numbers the sides and then the solids, or is `INNER`; a periodic side has an `other`
    too. `vector` is the outward normal times the area, which does revolve, and `span[n, end, axis]`
    covers the face. `spread` is the covariance of its points. A face that stands for a bent wall
    has lost the share `flattened` of its area.
    """

    owner: Array
    other: Array
    surface: Array
    vector: Array
    centre: Array
    span: Array
    spread: Array
    flattened: Array

    @property
    def side(self) -> Array:
        """The one that each faces most nearly."""
        axis = np.abs(self.vector).argmax(axis=1)
        return 2 * axis + (self.vector[np.arange(len(axis)), axis] > 0.0)

    def only(self, chosen: Array) -> "Faces":
        chosen = np.arange(len(self.owner))[chosen]
        return Faces._make(each.take(chosen, axis=0) for each in self)

    def revolved(self, lattice: Lattice) -> "Faces":
        """From faces whose areas do not yet."""
        return self._replace(vector=self.vector * lattice.depth_at(self.centre)[:, None])

    @classmethod
    def joined(cls, *several: "Faces") -> "Faces":
        return cls._make(map(np.concatenate, zip(*several, strict=True)))


def second_moments(arms: Array, vertices: int) -> Array:
    """The mean of `x x^T` over simplices of so many `vertices`. Any beyond the `arms` lie at 0."""
    total = arms.sum(axis=1)
    both = arms.swapaxes(1, 2) @ arms + total[:, :, None] * total[:, None]
    return both / (vertices * (vertices + 1))


def box_spread(widths: Array) -> Array:
    return widths[:, :, None] ** 2 / 12 * np.eye(widths.shape[1])
