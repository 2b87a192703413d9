"""Orthonormal linear bases on regions that are known only by their centre and their spread."""

from typing import NamedTuple

import numpy as np

from hpcmom.problem import Array

_THINNEST = 3e-4
"""In cell widths, the least standard deviation along which a region has a slope."""


class Points(NamedTuple):
    """A quadrature rule for each item: `position[n, point, axis]`, and shares that sum to one.

    `basis[n, function, point]` is zero for a function that the item is too thin to have.
    """

    position: Array
    share: Array
    basis: Array

    def only(self, chosen: Array | slice) -> "Points":
        return Points._make(each[chosen] for each in self)

    def coefficients(self, others: Array) -> Array:
        """`[n, function, other]`, of other functions with these values `[n, other, point]`."""
        return (self.basis * self.share[:, None]) @ others.swapaxes(1, 2)

    def projected(self, values: Array) -> Array:
        """From `values[..., n, point]` to `[..., function, n]`. A constant gets no slope at all."""
        first = values[..., 0]
        found = np.einsum("nfp,np,...np->...fn", self.basis, self.share, values - first[..., None])
        found[..., 0, :] += first
        return found


class Basis(NamedTuple):
    """Each region has 1, and then linear functions with these `gradients[n, function, axis]`."""

    middle: Array
    gradients: Array

    @classmethod
    def on(cls, position: Array, share: Array, widths: Array, slopes: int) -> "Basis":
        """By Gram and Schmidt's method on the first so many coordinates of some points."""
        middle = np.einsum("np,npa->na", share, position)
        arms, axes = position - middle[:, None], position.shape[2]
        covariance, found = (
            (arms * share[..., None]).swapaxes(1, 2) @ arms,
            np.zeros((len(arms), axes, axes)),
        )
        for a in range(axes):
            along = np.eye(axes)[a] - np.einsum("nfb,nb,nfc->nc", found, covariance[:, a], found)
            variance = np.einsum("nb,nbc,nc->n", along, covariance, along)
            wide = variance > (_THINNEST * widths[:, a]) ** 2
            found[wide, a] = along[wide] / np.sqrt(variance[wide, None])
        return cls(middle, found[:, :slopes])

    def at(self, position: Array, own: Array | slice = slice(None)) -> Array:
        """`[n, function, point]`, for `position[n, point]` in the regions `own[n]`."""
        slopes = self.gradients[own] @ (position - self.middle[own, None]).swapaxes(1, 2)
        return np.concatenate([np.ones((len(position), 1, position.shape[1])), slopes], axis=1)


def arms_of(spread: Array) -> Array:
    """`[n, point, axis]`: equal points about zero that have this covariance."""
    if not (axes := spread.shape[1]):
        return np.zeros((len(spread), 1, 0))
    variances, directions = np.einsum("naa->na", spread).copy(), np.eye(axes) + 0.0 * spread
    slanted = (spread * (1.0 - np.eye(axes))).any(axis=(1, 2))
    variances[slanted], directions[slanted] = np.linalg.eigh(spread[slanted])
    arms = np.sqrt(axes * variances.clip(min=0.0))[:, :, None] * directions.swapaxes(1, 2)
    return np.concatenate([arms, -arms], axis=1)


def tangents(normal: Array) -> Array:
    """`[n, tangent, axis]`, by the reflection that swaps the normal with the axis nearest to it."""
    count, axes = normal.shape
    nearest = np.eye(axes)[np.abs(normal).argmax(axis=1)]
    mirror = normal + nearest * np.sign(normal)
    mirror *= np.sqrt(2.0 / (mirror**2).sum(axis=1, keepdims=True))
    reflection = np.eye(axes) - mirror[:, :, None] * mirror[:, None]
    return reflection[nearest == 0].reshape(count, axes - 1, axes)
