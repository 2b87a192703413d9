"""A closure applied to many cells: their storage, the fast path and the ladder behind it."""

from collections.abc import Callable

import numpy as np

from hpcmom.closures.close import COLD_STARTS, SOLVES, STEPS, Cells, close_cells
from hpcmom.closures.expand import Closed, expand_cells, terms_of
from hpcmom.closures.ladder import RUNGS, Ladder
from hpcmom.closures.newton import TOLERANCE, Dual
from hpcmom.closures.rules import RULES, cold_start, tail_matrix
from hpcmom.compiled.views import aligned_zeros
from hpcmom.problem import Array
from hpcmom.velocity.basis import build_basis, conserved_weights, exponents, project_cells
from hpcmom.velocity.grid import Grid, pack, unpack, values_per_cell
from hpcmom.velocity.maxwellian import (
    FLOOR,
    FRAME,
    MASS,
    MASS2,
    SIGMA,
    U,
    X,
    Y,
    frames_holding,
    frames_of,
)

ROUND_OFF = 1e-14
"""The residual to aim at where the closure's result will be differenced or compared."""

Refusal = Callable[[int], Exception]
"""Makes the error to raise for a cell that cannot be closed."""


class ClosureField:
    """The moments and multipliers of `len(counted)` cells."""

    def __init__(
        self, name: str, moments: int, grid: Grid, counted: Array, aim: float = TOLERANCE
    ) -> None:
        rule, (p, q) = RULES[name], np.ascontiguousarray(exponents(moments, grid.directions))
        self.grid, self.powers = grid, tuple(range(moments))
        self.basis = build_basis(grid, moments)
        index = np.zeros((2 * moments - 1,) * 2, np.uint32)
        products = exponents(2 * moments - 1, grid.directions)
        index[tuple(products)] = np.arange(products.shape[1])
        cold = cold_start(rule, moments, grid.directions)
        tail = tail_matrix(moments, grid.directions)
        product = index[p[:, None] + p, q[:, None] + q]
        self.dual = Dual(rule, aim, self.basis.rows, p, q, product, cold, tail)
        count = len(counted)
        multipliers = np.tile(cold, (count, grid.functions))
        frames = np.zeros((count, FRAME))
        self.cells = Cells(np.zeros(multipliers.shape), multipliers, frames, counted)
        listed, values = np.full(count, -1, np.int32), aligned_zeros(0, values_per_cell(grid))
        self.closed = Closed(rule, multipliers, frames, listed, values)
        self.may_blend = True
        self._tally = np.zeros(3, np.int64)
        self._rungs = dict.fromkeys(RUNGS, 0)

    def counts(self) -> dict[str, int]:
        rungs = {**self._rungs, "cold_starts": int(self._tally[COLD_STARTS])}
        work = {"solves": int(self._tally[SOLVES]), "iterations": int(self._tally[STEPS])}
        return {**work, "fallbacks": sum(rungs.values()), **rungs}

    def close(
        self,
        chosen: Array,
        refuse: Refusal,
        outflow: Array | None = None,
        slots: Array | None = None,
    ) -> None:
        """Close the `chosen` cells, whose frames are current.

        If given, `outflow[slots[n], side]` gets the moments of the flux out of cell `chosen[n]`.
        """
        if outflow is None or slots is None:
            outflow, slots = np.zeros((1, 0, 1)), chosen
        sides, rows = outflow.shape[1], outflow.reshape(len(outflow), -1)
        unsolved = np.zeros(len(chosen), np.bool_)
        if len(self.closed.values):
            self.closed.listed[chosen] = -1
        problem = self.powers, self.dual, self.grid, self.cells
        close_cells(*problem, chosen, sides, rows, slots, unsolved, self._tally)
        for n in unsolved.nonzero()[0]:
            values = self._rescue(int(chosen[n]), refuse)
            for side in range(sides):
                project_cells(self.powers, self.basis, side, values, outflow[slots[n], side][None])

    def close_all(self, moments: Array, refuse: Refusal) -> None:
        """Give the cells these `moments`, find their Maxwellians, and close them."""
        cells = self.cells
        cells.moments[:] = moments
        with np.errstate(all="ignore"):
            conserved = cells.moments @ conserved_weights(self.grid, len(self.powers))
            cells.frames[:] = frames_holding(self.grid, conserved)
        lost = ~np.isfinite(np.c_[cells.moments, cells.frames[:, MASS2]]).all(axis=1)
        if lost.any():
            raise refuse(int(lost.argmax()))
        self.close(np.arange(len(lost), dtype=np.int32), refuse)

    def slopes(self, chosen: Array) -> Array:
        """`dW / d(a . P)` of cells closed by a positive L2 rule, as `[n, function, y, x]`."""
        grid = self.grid
        x, y = terms_of(self.dual.rule, grid, self.cells.frames[chosen])
        s = y[:, 1, : grid.y.size, None] * x[:, 1, None, : grid.x.size]
        return s[:, None] * (unpack(grid, self.values(chosen)) > 0.0)

    def values(self, chosen: Array) -> Array:
        """The nodal values of closed cells, one row each."""
        out = aligned_zeros(len(chosen), values_per_cell(self.grid))
        expand_cells(self.powers, self.grid, self.closed, chosen, out)
        return out

    def _rescue(self, cell: int, refuse: Refusal) -> Array:
        cells, frame = self.cells, self.cells.frames[cell].copy()
        # The closure put h2's own mass in the frame; the ladder needs the Maxwellian's.
        state = frame[[MASS]], frame[[X + U]], frame[[Y + U]], frame[[SIGMA]] ** 2
        frame[MASS2] = frames_of(self.grid, *state)[0, MASS2]
        moments = cells.moments[cell].reshape(self.grid.functions, -1)
        usable = np.isfinite(moments).all() and np.isfinite(frame[[MASS2, FLOOR]]).all()
        warm = cells.multipliers[cell].reshape(moments.shape)
        rescue = usable and Ladder(self.dual, self.grid, frame, warm).climb(moments, self.may_blend)
        if not rescue:
            cells.multipliers[cell] = np.tile(self.dual.cold, self.grid.functions)
            raise refuse(cell)
        cells.moments[cell] = rescue.moments.ravel()
        cells.multipliers[cell] = rescue.multipliers.ravel()
        self._rungs[rescue.rung] += int(cells.counted[cell])
        row = self._free_row()
        self.closed.listed[cell], self.closed.values[row] = row, pack(self.grid, rescue.values)
        return self.closed.values[row : row + 1]

    def _free_row(self) -> int:
        listed, values = self.closed.listed, self.closed.values
        free = np.setdiff1d(np.arange(len(values) + 1), listed[listed >= 0])
        if free[0] == len(values):
            grown = aligned_zeros(2 * len(values) + 1, values.shape[1])
            grown[: len(values)] = values
            self.closed = self.closed._replace(values=grown)
        return int(free[0])
