"""Rows that belong together, by a label each."""

import numpy as np

from hpcmom.problem import Array


def labels(*keys: Array) -> Array:
    """From 0, in the order of the keys: equal for rows in which all these integers are."""
    found, count = np.zeros(len(keys[0]), np.int64), 1
    for key in keys:
        low, high = int(key.min(initial=0)), int(key.max(initial=0))
        if count * (high - low + 1) >= 2**63:
            found, count = np.unique(found, return_inverse=True)[1], len(found)
        found, count = found * (high - low + 1) + (key - low), count * (high - low + 1)
    return np.unique(found, return_inverse=True)[1]


def matches(wanted: Array, given: Array) -> tuple[Array, Array]:
    """All pairs of rows with the same label: the places in `wanted`, in order, and in `given`."""
    order = np.argsort(given, kind="stable")
    ends = np.stack([np.searchsorted(given[order], wanted, end) for end in ("left", "right")], 1)
    found, place = runs(ends.ravel(), 2 * np.arange(len(wanted)))
    return place, order[found]


def sums(label: Array, values: Array, count: int | None = None) -> Array:
    """Of the rows of `values` with each of `count` labels."""
    total = np.zeros((label.max(initial=-1) + 1 if count is None else count, *values.shape[1:]))
    for at in np.ndindex(values.shape[1:]):
        total[:, *at] = np.bincount(label, values[:, *at], len(total))
    return total


def means(label: Array, values: Array, weights: Array) -> Array:
    """The same for weighted means of rows."""
    return sums(label, values * weights[:, None]) / sums(label, weights)[:, None]


def bounds(label: Array, spans: Array, count: int = 0) -> Array:
    """What covers the `spans[n, end, axis]` of each label, of which there are at least so many."""
    low = np.full((label.max(initial=count - 1) + 1, spans.shape[2]), np.inf)
    high = -low
    np.minimum.at(low, label, spans[:, 0])
    np.maximum.at(high, label, spans[:, 1])
    return np.stack([low, high], axis=1)


def largest(label: Array, size: Array) -> Array:
    """The row of greatest `size` for each label that occurs; of equals, the first."""
    order = np.lexsort((-size, label))
    return order[np.unique(label[order], return_index=True)[1]]


def runs(first: Array, chosen: Array) -> tuple[Array, Array]:
    """The rows from `first[n]` up to `first[n + 1]` for each `chosen` n, and its place there."""
    counts = first[chosen + 1] - first[chosen]
    place = np.repeat(np.arange(len(chosen)), counts)
    return np.arange(len(place)) + (first[chosen] - counts.cumsum() + counts)[place], place


def components(count: int, pairs: Array) -> Array:
    """A label for each of so many things, equal for those that `pairs[n, 2]` connect."""
    if not len(pairs):
        return np.arange(count)
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    graph = coo_matrix((np.ones(len(pairs), bool), tuple(pairs.T)), (count, count))
    return connected_components(graph, directed=False)[1]
