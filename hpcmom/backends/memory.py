"""A kernel's arguments: arrays, lists of integers, and tables of named numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from hpcmom.backends.arrays import ARRAYS, constant, mapped
from hpcmom.backends.tracing import Kind, Span, Trace, cast, each
from hpcmom.problem import Array

_FIRST_SCRATCH = 1000
"""No kernel has so many arrays."""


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
        assert self.row[-1] == Trace.current.lanes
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


def scratch(rows: int, *row: int) -> Memory:
    """In a kernel: vectors that last until the present block ends."""
    number = _FIRST_SCRATCH + next(Trace.current.numbers)
    Trace.current.add("scratch", None, number, rows * math.prod(row))
    return Memory(number, row, Kind.LANES)


class Lists(NamedTuple):
    """List `n` is the `rows` from `first[n]` up to `first[n + 1]`."""

    first: Any
    rows: Any

    @classmethod
    def of(cls, lists: Sequence[Array], columns: int) -> "Lists":
        rows = np.concatenate([np.zeros((0, columns)), *lists], dtype=np.int32, casting="unsafe")
        return cls(constant(np.cumsum([0, *map(len, lists)]), np.int32), constant(rows))

    @classmethod
    def by(cls, number: Array, count: int, rows: Array) -> "Lists":
        """So many, of which each of the `rows` joins that of its `number`."""
        order = np.argsort(number, kind="stable")
        first = np.searchsorted(number[order], np.arange(count + 1))
        return cls(constant(first, np.int32), constant(rows[order], np.int32))

    @property
    def numbers(self) -> Span:
        """In a kernel, those of all the lists."""
        return Span(0, self.first.rows - 1)

    def listed(self, number: Any) -> Span:
        """In a kernel, the rows of one."""
        return Span(self.first[number], self.first[number + 1], self.rows.__getitem__)


@dataclass(frozen=True)
class _Columns:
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
            if not isinstance(leaf, ARRAYS):
                return leaf
            first = sum(map(len, columns))
            columns.append(leaf.reshape(math.prod(leaf.shape[:-1]), leaf.shape[-1]))
            return _Columns(first, leaf.shape[:-1])

        layout = _frozen(mapped(place, tree))
        return cls(np.concatenate(columns).T.copy(), layout)

    def at(self, item: Any) -> Any:
        row = self.values[item]

        def take(leaf: Any) -> Any:
            if not isinstance(leaf, _Columns):
                return leaf
            return row[leaf.first :][: math.prod(leaf.shape)].reshape(leaf.shape)[()]

        return mapped(take, self.layout)


def _frozen(tree: Any) -> Any:
    """With tuples for its lists, so that it has a hash."""
    if not isinstance(tree, tuple | list):
        return tree
    return getattr(tree, "_make", tuple)(map(_frozen, tree))
