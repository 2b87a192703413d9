"""A kernel's arguments: arrays, and tables of named numbers."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcmom.backends.tracing import LANES, Kind, Trace, cast, each
from hpcmom.problem import Array


class Memory(NamedTuple):
    """The kernel's array of this `number`. Only its first dimension, which `row` lacks, is free.

    Indexing loads a value, or an array of all the values under the index. Assigning stores them.
    """

    number: int
    row: tuple[int, ...]
    kind: Kind

    @property
    def lanes(self) -> "Memory":
        """With the last dimension as lanes."""
        assert self.row[-1] == LANES
        return Memory(self.number, self.row[:-1], Kind.LANES)

    @property
    def rows(self) -> Any:
        return Trace.current.pure("length", Kind.INTEGER, self.number)

    def __getitem__(self, index: Any) -> Any:
        return each(
            lambda at: Trace.current.add("load", self.kind, self.number, at), self._at(index)
        )

    def __setitem__(self, index: Any, values: Any) -> None:
        def store(at: Any, value: Any) -> None:
            Trace.current.add("store", None, self.number, at, cast(value, self.kind), self.kind)

        each(store, self._at(index), values)

    def _at(self, index: Any) -> Any:
        first, *others = index if isinstance(index, tuple) else (index,)
        at = first
        for count, along in zip(self.row, others, strict=False):
            at = at * count + along
        rest = self.row[len(others) :]
        offsets = np.arange(math.prod(rest)).reshape(rest)
        return each(lambda offset: at * math.prod(rest) + offset, offsets.astype(object))


class _Columns(NamedTuple):
    first: int
    shape: tuple[int, ...]


class Table(NamedTuple):
    """Nested tuples of arrays, which hold an entry for each item in their last dimension.

    A kernel indexes it by an item, and gets the same tuples of that item's values. Plain numbers
    among the arrays are part of the `layout`, and so of the kernel's code.
    """

    values: Any
    layout: Any

    @classmethod
    def of(cls, tree: Any) -> "Table":
        columns: list[Array] = []

        def place(leaf: Any) -> Any:
            if not isinstance(leaf, np.ndarray):
                return leaf
            first = sum(map(len, columns))
            columns.append(leaf.reshape(math.prod(leaf.shape[:-1]), leaf.shape[-1]))
            return _Columns(first, leaf.shape[:-1])

        layout = mapped(place, tree)
        return cls(np.concatenate(columns).T.copy(), layout)

    def at(self, item: Any) -> Any:
        row = self.values[item]

        def take(leaf: Any) -> Any:
            if not isinstance(leaf, _Columns):
                return leaf
            return row[leaf.first :][: math.prod(leaf.shape)].reshape(leaf.shape)[()]

        return mapped(take, self.layout)


def mapped(function: Any, tree: Any) -> Any:
    """The same nested tuples, with the function of each leaf."""
    if not isinstance(tree, tuple | list) or isinstance(tree, _Columns):
        return function(tree)
    branches = [mapped(function, branch) for branch in tree]
    return tree._make(branches) if hasattr(tree, "_make") else tuple(branches)


def arrays_in(tree: Any) -> Iterator[Array]:
    """In the order in which `mapped` meets them."""
    for branch in tree:
        if isinstance(branch, np.ndarray):
            yield branch
        elif isinstance(branch, tuple):
            yield from arrays_in(branch[:1] if isinstance(branch, Table) else branch)


def aligned_zeros(*shape: int) -> Array:
    """Reals that start on a vector's boundary, so that no load of lanes spans two cache lines."""
    raw = np.zeros(math.prod(shape) + LANES)
    skip = -(raw.ctypes.data // raw.itemsize) % LANES
    return raw[skip : skip + math.prod(shape)].reshape(shape)
