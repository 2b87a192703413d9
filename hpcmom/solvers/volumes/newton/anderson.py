"""Anderson's acceleration of the iteration `x += correction(x)`, on vectors spread over the ranks.

On a linear problem it is GMRES (Walker and Ni, SIAM J. Numer. Anal. 49, 2011). But it follows the
limiter's bends as it goes, where Newton's method has to start its Krylov space afresh for them.
"""

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array

_DEPTH = 4
"""So many iterates are mixed."""
_SLOWEST = 0.85
"""The mean factor on the correction over those, beyond which the iteration has stagnated."""
_STRAYING = 10.0
"""The same until there are so many. The mixture often takes back a first step that overshot."""
_RIDGE = 1e-6
"""The round-off in products of single precision."""


class Anderson:
    """`sizes` has the length of every correction so far. Collective.

    The last step was `gain` times as long as the change that it made to the correction.
    """

    def __init__(self, block: Block, size: int) -> None:
        self._block = block
        self._history = np.zeros((_DEPTH, 2, size), np.float32)
        """Corrections, each with the step that followed it, over the first one's length."""
        self._gram, self._stepped = np.zeros((_DEPTH, _DEPTH)), 0.0
        self.sizes: list[float] = []
        self.gain = 1.0

    @property
    def contraction(self) -> float:
        """The mean factor on the correction in the last iterations."""
        recent = self.sizes[-_DEPTH:]
        return float((recent[-1] / recent[0]) ** (1.0 / max(len(recent) - 1, 1)))

    @property
    def stagnates(self) -> bool:
        if not 0.0 < self.sizes[-1] < np.inf:
            return True
        return self.contraction > (_SLOWEST if len(self.sizes) >= _DEPTH else _STRAYING)

    def step(self, correction: Array) -> Array | None:
        """From the present iterate, whose `correction` it overwrites. None if it `stagnates`."""
        count, total = len(self.sizes), self._block.sum
        self.sizes.append(float(np.sqrt(total([np.vdot(correction, correction)])[0])))
        if self.stagnates:
            return None
        held, now, gram = self._history[: count + 1], count % _DEPTH, self._gram
        np.multiply(correction.ravel(), 1.0 / self.sizes[0], out=held[now, 0], casting="same_kind")
        gram[now, : len(held)] = gram[: len(held), now] = total(held[:, 0] @ held[now, 0])
        if count:
            changed = gram[now, now] - 2.0 * gram[now, now - 1] + gram[now - 1, now - 1]
            self.gain = float(np.sqrt(self._stepped / max(changed, _RIDGE * gram[now, now])))

        # The mixture of the iterates, oldest first, whose correction would be least.
        order = np.roll(np.arange(len(held)), -1 - now)
        products = gram[np.ix_(order, order)] * (1.0 + _RIDGE * np.eye(len(held)))
        shares = np.linalg.solve(products, np.ones(len(held)))
        weights = np.zeros((len(held), 2), np.float32)
        weights[order, 0] = shares / shares.sum()
        weights[order[:-1], 1] = -np.cumsum(weights[order[:-1], 0])
        held[now, 1] = step = weights.ravel() @ held.reshape(weights.size, self._history.shape[2])
        self._stepped = total([float(step @ step)])[0]
        return np.multiply(
            step.reshape(correction.shape), self.sizes[0], out=correction, dtype=float
        )
