"""Solves a block system directly if it is slender, and otherwise by GMRES with a multigrid cycle.

Coarse items are unions of fine ones with linear bases of their own, and their matrices are
Galerkin's (Bassi and others, J. Comput. Phys. 231, 2012).
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hpcmom.linear.blocks import Couplings, Packing, assembled
from hpcmom.linear.incomplete import Incomplete
from hpcmom.linear.krylov import gmres
from hpcmom.problem import Array

_WIDEST = 250
"""The most unknowns in a cross-section for a direct solve, whose work goes as its square."""
_REDUCTION, _MOST = 0.02, 40


class Level(NamedTuple):
    """Its items lie at `cells[n, axis]` of a lattice. Each is a `share` of its coarser `parent`.

    `expansion[n]` turns the parent's coefficients into its own. The coarsest level has none.
    """

    cells: Array
    parent: Array
    share: Array
    expansion: Array

    def is_slender(self, size: int) -> bool:
        return bool(size * len(self.cells) <= _WIDEST * (np.ptp(self.cells, axis=0).max() + 1))


Inverse = Callable[[Array], Array]


def inverse_of(
    levels: Sequence[Level], packing: Packing, terms: Sequence[Couplings],
    steadying: Sequence[Couplings], unit: Array,
) -> Inverse:  # fmt: skip
    """Of the sum of the `terms`. The cycle smooths as if it had the `steadying` ones too.

    Errors count in the `unit[item, 1, row]`.
    """
    cycle = _Cycle(levels, packing, terms, steadying)
    scale = packing.packed(np.broadcast_to(unit, (len(unit), *packing[:2])))[cycle.order]

    def solve(right: Array) -> Array:
        found = cycle(packing.packed(right)[cycle.order])
        if cycle.coarser and (size := np.abs(found / scale).max()) > 0.0:

            def operator(x: Array) -> Array:
                return cycle(cycle.product(x * scale)) / scale

            found = (
                gmres(np.asarray, operator, found / scale / size, _REDUCTION, _MOST).x
                * scale
                * size
            )
        return packing.unpacked(found[cycle.place])

    return solve


class _Cycle:
    """A coarse correction and then a smoothing, of packed vectors with items in its `order`."""

    def __init__(
        self, levels: Sequence[Level], packing: Packing, terms: Sequence[Couplings],
        steadying: Sequence[Couplings],
    ) -> None:  # fmt: skip
        level, count = levels[0], len(levels[0].cells)
        fronts = level.cells.sum(axis=1)
        self.order = np.argsort(fronts, kind="stable")
        self.place, self.coarser = np.argsort(self.order), None

        def matrix(some: Sequence[Couplings]) -> sparse.bsr_array:
            placed = [t._replace(row=self.place[t.row], column=self.place[t.column]) for t in some]
            return assembled(count, packing, placed)

        if len(levels) == 1 or level.is_slender(packing.size):
            options = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}
            self._smooth = splu(matrix(terms).tocsc(), "MMD_AT_PLUS_A", **options).solve
            return
        self._matrix = matrix([*terms, *steadying])
        self._smooth = Incomplete(self._matrix, fronts[self.order])
        if steadying:
            del self._matrix  # frees it first
            self._matrix = matrix(terms)
        coarsened = ([_coarsened(level, term) for term in some] for some in (terms, steadying))
        self.coarser = _Cycle(levels[1:], packing, *coarsened)
        unit = np.broadcast_to(np.eye(packing.rows), (count, packing.rows, packing.rows))
        blocks = assembled(
            count, packing, [Couplings(self.place, self.place, level.expansion, unit)]
        )
        present = np.asarray(level.expansion.any(axis=2))[self.order, :, None]
        blocks.data[:] *= packing.packed(present * np.ones(packing.rows))[..., None]
        parents = self.coarser.place[level.parent[self.order]]
        shape = count * packing.size, len(levels[1].cells) * packing.size
        self._refine = sparse.bsr_array((blocks.data, parents, blocks.indptr), shape=shape).tocsr()
        self._refine.eliminate_zeros()
        self._shares = level.share[self.order, None]

    def product(self, x: Array) -> Array:
        return np.reshape(self._matrix @ x.ravel(), x.shape)

    def __call__(self, right: Array) -> Array:
        if not self.coarser:
            return np.reshape(self._smooth(right.ravel()), right.shape)
        coarse = (self._refine.T @ (right * self._shares).ravel()).reshape(-1, right.shape[1])
        x = np.reshape(self._refine @ self.coarser(coarse).ravel(), right.shape)
        return x + self._smooth(right - self.product(x)).reshape(right.shape)


def _coarsened(level: Level, term: Couplings) -> Couplings:
    tests = level.share[term.row, None, None] * level.expansion[term.row].swapaxes(1, 2)
    outer = tests @ term.outer @ level.expansion[term.column]
    return Couplings(level.parent[term.row], level.parent[term.column], outer, term.inner)
