"""Sparse matrices whose blocks are sums of Kronecker products.

A vector is `[item, function, row]`: some rows of numbers, each expanded in an item's basis.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from hpcmom.problem import Array


class Couplings(NamedTuple):
    """Item `row[n]` gains `outer[n] @ x[column[n]] @ inner[n].T`.

    `inner` may lack its last rows, which are then zero.
    """

    row: Array
    column: Array
    outer: Array
    inner: Array


class Packing(NamedTuple):
    """Of so many `rows`, the first `expanded` have all the `functions`, and the rest one."""

    functions: int
    rows: int
    expanded: int

    @property
    def size(self) -> int:
        return self.rows + (self.functions - 1) * self.expanded

    def packed(self, x: Array) -> Array:
        return np.hstack([x[..., : self.expanded].reshape(len(x), -1), x[:, 0, self.expanded :]])

    def unpacked(self, x: Array) -> Array:
        found, first = np.zeros((len(x), self.functions, self.rows)), self.functions * self.expanded
        found[..., : self.expanded] = x[:, :first].reshape(len(x), self.functions, -1)
        found[:, 0, self.expanded :] = x[:, first:]
        return found

    @property
    def parts(self) -> list[tuple[slice, slice, slice]]:
        """The places of a packed item, and the functions and rows that they hold."""
        first = self.functions * self.expanded
        every = slice(first), slice(self.functions), slice(self.expanded)
        return [every, (slice(first, None), slice(1), slice(self.expanded, None))][
            : 1 + (first < self.size)
        ]


def assembled(count: int, packing: Packing, terms: Sequence[Couplings]) -> Any:
    """As scipy's block matrix. An unknown that nothing touches is left as it is."""
    keys = [term.row.astype(np.int64) * count + term.column for term in terms]
    pairs = np.unique(np.concatenate([np.arange(count) * (count + 1), *keys]))
    blocks = np.zeros((len(pairs), packing.size, packing.size))
    for key, term in zip(keys, terms, strict=True):
        if len(key):
            _add(blocks, packing, np.searchsorted(pairs, key), term)
    row, column = np.divmod(pairs, count)
    own, places = np.flatnonzero(row == column)[:, None], np.arange(packing.size)
    blocks[own, places, places] += ~blocks[own[:, 0]].any(axis=2)
    first = np.searchsorted(row, np.arange(count + 1))
    return sparse.bsr_array((blocks, column, first), shape=(count * packing.size,) * 2)


_AT_ONCE = 2048
"""Couplings, so that their products stay in cache."""


def _add(blocks: Array, packing: Packing, pair: Array, term: Couplings) -> None:
    for some in np.array_split(np.argsort(pair, kind="stable"), 1 + len(pair) // _AT_ONCE):
        touched, place = np.unique(pair[some], return_inverse=True)
        outers, inners = term.outer[some], term.inner[some]
        inners = np.pad(inners, ((0, 0), (0, packing.rows - inners.shape[1]), (0, 0)))
        for to, functions, rows in packing.parts:
            for of, by_functions, by_rows in packing.parts:
                outer, inner = outers[:, functions, by_functions], inners[:, rows, by_rows]
                n, j, k = outer.nonzero()
                shape = len(touched), *outer.shape[1:]
                at = np.ravel_multi_index((place[n], j, k), shape)
                summing = sparse.csr_array((outer[n, j, k], (at, n)), (np.prod(shape), len(some)))
                found = (summing @ inner.reshape(len(some), -1)).reshape(*shape, *inner.shape[1:])
                blocks[touched, to, of] += found.swapaxes(2, 3).reshape(
                    len(touched), -1, shape[2] * inner.shape[2]
                )
