"""New cuts from measured work, taking each block's work as spread evenly over its cells."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hpcmom.parallel.decomposition import Cuts, share
from hpcmom.problem import Array

Layout = tuple[Cuts, ...]


def propose(cuts: Layout, busy: ArrayLike) -> Layout:
    """`(row_cuts, column_cuts)` on the same grid of ranks that even out the times `busy[p, q]`.

    An axis keeps its cuts unless moving them is predicted to relieve the busiest rank.
    """
    work = _on_grid(cuts, busy)
    if not work.any():
        return cuts
    positive = work.clip(min=1e-6 * work.max())  # an idle rank's cells still need an owner
    choices = [
        (tuple(old), share(np.array(old), positive.sum(axis=1 - axis), len(old) - 1))
        for axis, old in enumerate(cuts)
    ]
    options = [(rows, columns) for rows, columns in product(*choices)]
    return min(options, key=lambda new: round(predict(cuts, work, new).max() / work.max(), 9))


def predict(cuts: Layout, busy: ArrayLike, new: Layout) -> Array:
    """The time of each rank under the `new` cuts, given its time under `cuts`."""
    rows, columns = map(_inherited, cuts, new)
    return rows @ _on_grid(cuts, busy) @ columns.T


def _inherited(old: Cuts, new: Cuts) -> Array:
    """`[new part, old part]`: the share of the old part that goes to the new one."""
    ends = np.array(new)[:, None]
    return np.diff(np.clip(old, ends[:-1], ends[1:]), axis=1) / np.diff(old)


def _on_grid(cuts: Layout, busy: ArrayLike) -> Array:
    return np.asarray(busy, float).reshape(len(cuts[0]) - 1, len(cuts[1]) - 1)
