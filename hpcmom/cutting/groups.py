"""Rows that belong together, by a label each."""

import numpy as np

from hpcmom.problem import Array


def labels(*keys: Array) -> Array:
    """From 0, in the order of the keys: equal for rows in which all these integers are."""
    found = np.zeros(len(keys[0]), np.int64)
    for key in keys:
        low, high = key.min(initial=0), key.max(initial=0)
        found = np.unique(found * (int(high) - int(low) + 1) + (key - low), return_inverse=True)[1]
    return found


def sums(label: Array, values: Array, count: int | None = None) -> Array:
    """Of the rows of `values` with each of `count` labels."""
    total = np.zeros((label.max(initial=-1) + 1 if count is None else count, *values.shape[1:]))
    np.add.at(total, label, values)
    return total


def means(label: Array, values: Array, weights: Array) -> Array:
    """The same for weighted means of rows."""
    return sums(label, values * weights[:, None]) / sums(label, weights)[:, None]


def bounds(label: Array, spans: Array) -> Array:
    """What covers the `spans[n, end, axis]` of each label."""
    low = np.full((label.max(initial=-1) + 1, spans.shape[2]), np.inf)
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
