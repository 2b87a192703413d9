"""Sparse matrices whose blocks are Kronecker products, and are stored as such.

A vector is `[item, function, row]`: some rows of numbers, each expanded in an item's basis.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hpcmom.backends.arrays import in_parts, on_host
from hpcmom.backends.kernels import Kernel
from hpcmom.backends.memory import Lists
from hpcmom.backends.tracing import folded, in_parallel
from hpcmom.problem import Array


def few_blocks(count: int, like: Array) -> Iterator[slice]:
    return in_parts(count, 256, like)


class Couplings(NamedTuple):
    """Item `row[n]` gains `outer[n] @ x[column[n]] @ inner[n].T`."""

    row: Array
    column: Array
    outer: Array
    inner: Array

    def only(self, chosen: Array | slice) -> "Couplings":
        return Couplings._make(each[chosen] for each in self)

    def beside(self, like: Array) -> "Couplings":
        """With its matrices on that array's device."""
        matrices = (np.ascontiguousarray(each, like=like) for each in self[2:])
        return Couplings(self.row, self.column, *matrices)


class Packing(NamedTuple):
    """Of so many `rows`, the first `expanded` have all the `functions`, and the rest one."""

    functions: int
    rows: int
    expanded: int

    @property
    def size(self) -> int:
        return self.rows + (self.functions - 1) * self.expanded

    @property
    def whole(self) -> "Packing":
        """The same numbers as plain rows. In it any block is a Kronecker product."""
        return Packing(1, self.size, self.size)

    @property
    def places(self) -> tuple[Array, ...]:
        """The function and the row of each packed number."""
        function, row = np.indices(self[:2])
        return np.nonzero((function == 0) | (row < self.expanded))

    def packed(self, x: Array) -> Array:
        function, row = self.places
        return np.ascontiguousarray(x[..., function, row], like=x)

    def unpacked(self, x: Array) -> Array:
        found = np.zeros((*x.shape[:-1], self.functions, self.rows), x.dtype, like=x)
        function, row = self.places
        found[..., function, row] = x
        return found

    def blocks(self, outer: Array, inner: Array) -> Array:
        """The packed Kronecker products."""
        function, row = self.places
        return _entries(outer, function) * _entries(inner, row)

    def add(self, blocks: Array, term: Couplings) -> None:
        """To the packed block of each `row`. An `inner` may lack its last rows, which are zero."""
        touched, place = np.unique(term.row, return_inverse=True)
        if lacking := self.rows - term.inner.shape[1]:
            term = term._replace(inner=np.pad(term.inner, ((0, 0), (0, lacking), (0, 0))))
        summed = Sparse.of(self, len(touched), term._replace(row=place).beside(blocks))
        _add(summed, touched.astype(np.int32), np.c_[self.places].astype(np.int32), blocks)


def _entries(matrices: Array, index: Array) -> Array:
    """`[n, index, index]`."""
    count = matrices.shape[1]
    return matrices.reshape(len(matrices), count**2).take(
        np.add.outer(index * count, index), axis=1
    )


class Sparse(NamedTuple):
    """Couplings as kernels take them: for each row, a list of columns, outers and inners."""

    packing: Packing
    lists: Lists
    outer: Any
    inner: Any

    @classmethod
    def of(
        cls, packing: Packing, count: int, term: Couplings, chosen: Array | slice = slice(None)
    ) -> "Sparse":
        """With so many rows. All the couplings may share one `inner`."""
        number = np.arange(len(term.row))
        entries = np.c_[term.column, number, number * (len(term.inner) > 1)]
        lists = Lists.by(term.row[chosen], count, entries[chosen])
        return cls(packing, lists, *term[2:])

    def __call__(self, x: Array) -> Array:
        """Of a packed vector."""
        found = np.empty((len(self.lists.first) - 1, *self.packing[:2]), like=x)
        _multiply(self, x, found)
        return self.packing.packed(found)

    def gained(self, x: Any, item: Any, row: Any) -> Any:
        """In a kernel, by function."""

        def term(entry: Any) -> Any:
            column, outer, inner = entry
            return self.outer[outer] @ (self.packing.unpacked(x[column]) @ self.inner[inner, row])

        return folded(self.lists.listed(item), term)


@Kernel
def _multiply(matrix: Sparse, x: Any, found: Any) -> None:
    for item, row in in_parallel(matrix.lists.numbers, matrix.packing.rows):
        for function, gain in enumerate(matrix.gained(x, item, row)):
            found[item, function, row] = gain


@Kernel
def _add(terms: Sparse, touched: Any, places: Any, blocks: Any) -> None:
    functions, rows = terms.packing.places

    def term(entry: Any) -> Any:
        return terms.outer[entry[1], function][functions] * terms.inner[entry[2], row][rows]

    for item, place in in_parallel(terms.lists.numbers, terms.packing.size):
        function, row = places[place]
        blocks[touched[item], place] += folded(terms.lists.listed(item), term)


class Matrix:
    """Its `diagonal` blocks are whole. The couplings `between` items are in some `packing`.

    An unknown that nothing touches is left as it is. A column may be another rank's item, which a
    vector has once it is `extended`.
    """

    def __init__(
        self, diagonal: Array, packing: Packing, between: Couplings,
        extended: Callable[[Array], Array] = lambda x: x,
    ) -> None:  # fmt: skip
        self.diagonal, self.packing, self._extended = diagonal, packing, extended
        self.between = between = between.beside(diagonal)
        places = np.arange(packing.size)
        diagonal[:, places, places] += ~diagonal.any(axis=2)
        self._sparse = Sparse.of(packing, len(diagonal), between)

    def __call__(self, x: Array) -> Array:
        return (self.diagonal @ x[..., None])[..., 0] + self._sparse(self._extended(x))

    def blocks(self, chosen: Array | slice) -> Array:
        """Those of some couplings."""
        return self.packing.blocks(self.between.outer[chosen], self.between.inner[chosen])

    def parts(self) -> Iterator[tuple[Array, Array, Array]]:
        """All its blocks, with their rows and columns."""
        every, (row, column, *_) = np.arange(len(self.diagonal)), self.between
        yield from (
            (every[s], every[s], self.diagonal[s]) for s in few_blocks(len(every), self.diagonal)
        )
        yield from (
            (row[s], column[s], self.blocks(s)) for s in few_blocks(len(row), self.diagonal)
        )

    def assembled(self) -> Any:
        """As scipy's."""
        row, column, blocks = map(np.concatenate, zip(*map(on_host, self.parts()), strict=True))
        order, count = np.argsort(row), len(self.diagonal)
        first = np.searchsorted(row[order], np.arange(count + 1))
        return sparse.bsr_array((blocks[order], column[order], first)).tocsc()
