"""Storage for the few cells that hold more than their low moments."""

import numpy as np

from hpcmom.compiled.lanes import WIDTH
from hpcmom.problem import Array
from hpcmom.solvers.volumes.unknowns.base import Unknowns

_SLACK = 1.06
"""Room is taken for so many times the rows that are needed."""


class Elastic:
    """An array of `rows` that start on a cache line, and that grows without being copied.

    No view of them may outlive a change of their number.
    """

    def __init__(self, width: int) -> None:
        self._store, self._start = np.zeros(WIDTH), 0
        self.rows = np.zeros((0, width))

    def lacking(self, count: int) -> int:
        """The bytes that it must gain to `fit` so many."""
        gained = int(_SLACK * count) - len(self.rows) if count > len(self.rows) else 0
        return 8 * self.rows.shape[1] * gained

    def fit(self, count: int) -> Array:
        """The first `count` rows keep their values."""
        (had, width), before = self.rows.shape, self._start
        if not had // 2 <= count <= had:
            room = int(_SLACK * count)
            self._store.resize(room * width + WIDTH, refcheck=False)
            self._start, kept = -self._store.ctypes.data % 64 // 8, min(had, room) * width
            if self._start != before:
                self._store[self._start :][:kept] = self._store[before:][:kept]
            self.rows = self._store[self._start :][: room * width].reshape(room, width)
        return self.rows


class Pool(Elastic):
    """The `unknowns` of some cells: `row[cell]` has one's, and is -1 for the others.

    The owned `cells` come first, without gaps, and then the `ghosts`.
    """

    def __init__(self, unknowns: Unknowns, size: int) -> None:
        super().__init__(unknowns.state.shape[1])
        self.unknowns, self.row = unknowns, np.full(size, -1, np.int32)
        self.cells = self.ghosts = np.zeros(0, np.int32)

    @property
    def taken(self) -> int:
        return len(self.cells) + len(self.ghosts)

    @property
    def holders(self) -> Array:
        """The cell of each row that is `taken`."""
        return np.r_[self.cells, self.ghosts]

    def admit(self, ghosts: Array) -> None:
        """In place of the earlier ones. Their rows have yet to be fitted and filled."""
        self.row[self.ghosts], self.ghosts = -1, ghosts
        self.row[ghosts] = np.arange(len(self.cells), self.taken)

    def add(self, cells: Array, rows: Array) -> None:
        self.admit(cells[:0])
        first, self.cells = len(self.cells), np.r_[self.cells, cells].astype(np.int32)
        self.fit(max(self.taken, len(self.rows)))[first : self.taken] = rows
        self.row[cells] = np.arange(first, self.taken)

    def drop(self, cells: Array) -> None:
        """Those of them that it has. The last rows fill their gaps."""
        self.admit(cells[:0])
        if not len(cells := cells[self.row[cells] >= 0]):
            return
        left, gaps = len(self.cells) - len(cells), self.row[cells]
        self.row[cells], gaps = -1, gaps[gaps < left]
        moving = self.cells[left:][self.row[self.cells[left:]] >= 0]
        for some in self.unknowns.chunks(np.arange(len(gaps))):
            self.rows[gaps[some]] = self.rows[self.row[moving[some]]]
        self.row[moving], self.cells[gaps] = gaps, moving
        self.cells = self.cells[:left]
