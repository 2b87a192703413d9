"""Cells that are halved again and again, each time across one axis.

A *box* is `[end, axis]`, in whole numbers of which each of the lattice's cells spans `CELL`.
"""

from itertools import pairwise

import numpy as np

from hpcmom.problem import Array

DEPTH = 22
CELL = 1 << DEPTH
LEAF = -1


def boxes_of(cells: Array) -> Array:
    return (cells[:, None] + np.arange(2)[:, None]) * CELL


class Tree:
    """Its nodes are the cells of a lattice with these `counts`, and then their halves, generation
    by generation. Each is halved across its `axis`, into its `child` and the next, or is a `LEAF`.

    The `leaves` have `boxes`.
    """

    def __init__(self, counts: Array, axis: Array | None = None) -> None:
        self.counts, cells = counts, int(counts.prod())
        self.axis = np.full(cells, LEAF, np.int8) if axis is None else axis.astype(np.int8)
        self.child = cells + 2 * (np.cumsum(self.axis != LEAF) - 1)
        self.leaves, ends = np.flatnonzero(self.axis == LEAF), [0, cells]
        while ends[-1] < len(self.axis):
            ends.append(int(self.child[ends[-1] - 1]) + 2)
        self._parents = [a + np.flatnonzero(self.axis[a:b] != LEAF) for a, b in pairwise(ends)]
        boxes = np.empty((len(self.axis), 2, len(counts)), int)
        boxes[:cells] = boxes_of(self._cells())
        for nodes in self._parents:
            lower, axis = self.child[nodes], self.axis[nodes]
            boxes[lower] = boxes[lower + 1] = boxes[nodes]
            boxes[lower, 1, axis] = boxes[lower + 1, 0, axis] = boxes[nodes, :, axis].sum(1) // 2
        self.boxes = boxes[self.leaves]

    def _cells(self) -> Array:
        return np.indices(self.counts[::-1].tolist()).reshape(len(self.counts), -1)[::-1].T

    @property
    def levels(self) -> Array:
        """`[leaf, axis]`: how often each was halved."""
        return DEPTH - np.log2(self.boxes[:, 1] - self.boxes[:, 0]).round().astype(int)

    def halved(self, times: Array) -> "Tree":
        """With each leaf halved so many more `times[leaf, axis]`."""
        pending = np.zeros((len(self.axis), len(self.counts)), np.int8)
        pending[self.leaves] = times
        old, found = np.arange(self.counts.prod()), []
        left = pending[old]
        while len(old):
            axis = np.where(old >= 0, self.axis[old], LEAF)
            kept, new = axis != LEAF, np.flatnonzero((axis == LEAF) & left.any(axis=1))
            axis[new] = left[new].argmax(axis=1)
            left[new, axis[new]] -= 1
            found.append(axis)
            old = np.where(kept[:, None], self.child[old, None] + [0, 1], -1)[axis != LEAF].ravel()
            left = np.where(old[:, None] >= 0, pending[old], left[axis != LEAF].repeat(2, axis=0))
        return Tree(self.counts, np.concatenate(found))

    def following(self, other: "Tree", levels: Array) -> "Tree":
        """Halved until it has these `levels` in the leaves of the `other`."""
        tree = self
        while True:
            leaf, times = tree.at(other.boxes[:, 0]), np.zeros(tree.boxes[:, 0].shape, bool)
            np.logical_or.at(times, leaf, levels > tree.levels[leaf])
            if not times.any():
                return tree
            tree = tree.halved(times)

    def at(self, points: Array) -> Array:
        """The leaf that holds each of some `points[n, axis]`, in a box's units."""
        node = np.ravel_multi_index(tuple(points.T[::-1] >> DEPTH), self.counts[::-1].tolist())
        rest, going = points % CELL, np.arange(len(points))
        while len(going := going[self.axis[node[going]] != LEAF]):
            axis = self.axis[node[going]]
            upper, rest[going, axis] = np.divmod(2 * rest[going, axis], CELL)
            node[going] = self.child[node[going]] + upper
        return np.searchsorted(self.leaves, node)

    def under(self, nodes: Array) -> Array:
        """The boxes of the leaves that come from these."""
        chosen = np.zeros(len(self.axis), bool)
        chosen[nodes] = True
        for parents in self._parents:
            lower = self.child[parents[chosen[parents]]]
            chosen[lower] = chosen[lower + 1] = True
        return self.boxes[chosen[self.leaves]]

    def upwind(self, up: Array) -> Array:
        """Each leaf's place in an order in which it follows all that lie behind it.

        That is for a direction that goes `up[axis]` or not. The longest axis changes most slowly.
        """
        size, place = np.ones(len(self.axis), int), np.empty(len(self.axis), int)
        for nodes in self._parents[::-1]:
            size[nodes] = size[self.child[nodes]] + size[self.child[nodes] + 1]
        cells = self._cells() * (2 * up - 1)
        order = np.lexsort(cells.T[np.argsort(self.counts, kind="stable")])
        place[order] = np.cumsum(size[order]) - size[order]
        for nodes in self._parents:
            lower, rising = self.child[nodes], up[self.axis[nodes]]
            first, second = lower + 1 - rising, lower + rising
            place[first], place[second] = place[nodes], place[nodes] + size[first]
        return place[self.leaves]
