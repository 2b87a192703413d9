"""Cells whose gas is alike share the preconditioner's blocks.

In a smooth flow the number of kinds stops growing with the mesh, and so do the blocks' memory and
the time to build them.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.problem import Array

_ALIKE = 0.12
"""The width of a bin, in traits that are logarithms or in thermal units."""


class Kinds(NamedTuple):
    """Cell `n` is of kind `of[n]`, for which cell `first[of[n]]` stands."""

    first: Array
    of: Array


def kinds_of(traits: Array) -> Kinds:
    """Of cells with these `traits[cell, :]`, which need not be finite."""
    bins = np.rint(np.nan_to_num(traits).clip(-1e3, 1e3) / _ALIKE).astype(np.int16, order="C")
    keys = bins.view(f"V{bins.itemsize * bins.shape[1]}")[:, 0]
    _, first, of = np.unique(keys, return_index=True, return_inverse=True)
    return Kinds(first, of)
