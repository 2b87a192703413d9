"""New cuts from measured work, taking each block's work as spread evenly over its cells."""

from itertools import product

import numpy as np
from numpy.typing import ArrayLike

from hpcmom.parallel.decomposition import Cuts, Layout, marginals, regrouped, share
from hpcmom.problem import Array


def propose(cuts: Layout, busy: ArrayLike) -> Layout:
    """Cuts on the same grid of ranks that even out their times `busy`.

    An axis keeps its cuts unless moving them is predicted to relieve the busiest rank.
    """
    work = _on_grid(cuts, busy)
    if not work.any():
        return cuts
    positive = work.clip(min=1e-6 * work.max())  # an idle rank's cells still need an owner
    choices = [
        (tuple(old), share(np.array(old), along, len(old) - 1))
        for old, along in zip(cuts, marginals(positive), strict=True)
    ]
    return min(
        product(*choices), key=lambda new: round(predict(cuts, work, new).max() / work.max(), 9)
    )


def predict(cuts: Layout, busy: ArrayLike, new: Layout) -> Array:
    """The time of each rank under the `new` cuts, given its time under `cuts`."""
    return regrouped(_on_grid(cuts, busy), map(_inherited, cuts, new))


def _inherited(old: Cuts, new: Cuts) -> Array:
    """`[new part, old part]`: the share of the old part that goes to the new one."""
    ends = np.array(new)[:, None]
    return np.diff(np.clip(old, ends[:-1], ends[1:]), axis=1) / np.diff(old)


def _on_grid(cuts: Layout, busy: ArrayLike) -> Array:
    return np.asarray(busy, float).reshape([len(along) - 1 for along in cuts])
