"""The way in from a gas that is much colder or slower than its boundaries.

A wall heats gas of a given density the more, the warmer that is, up to a third of the wall's
temperature. From below that, Newton's method would cool the gas. So the boundaries are held near
the gas at first, and let go in stages: continuation in a parameter (Allgower and Georg, Numerical
Continuation Methods, 1990).
"""

import numpy as np

from hpcmom.solvers.scheme import Scheme
from hpcmom.velocity.maxwellian import primitive

_STAGE = 1.6
"""The ratio by which temperatures and squared speeds rise at a time."""
_VIOLENT = 6.0


class Easing:
    """For a scheme that has taken a step. Every method is collective."""

    def __init__(self, scheme: Scheme) -> None:
        self._boundaries, self.active = scheme.boundaries, False
        gas = primitive(scheme.grid, scheme.conserved(scheme.mesh.owned))
        square, theta = (gas.velocity**2).sum(axis=0), gas.temperature
        own, ratio = (theta + square).max(initial=0.0), (square / theta).max(initial=0.0)
        found = scheme.block.max([own, scheme.boundaries.highest, ratio])
        self._ceiling, self._highest = found[:2]
        self.violent = bool(self._highest > _VIOLENT * self._ceiling or found[2] > _VIOLENT)
        """Whether the gas has yet to heat up several times over, by its boundaries or a shock."""

    @property
    def needed(self) -> bool:
        return bool(self._highest > _STAGE**1.5 * self._ceiling)

    def let_go(self) -> None:
        """By one stage. The first call is the one that holds the boundaries back."""
        self.active = self.needed
        self._ceiling = _STAGE * self._ceiling if self.active else np.inf
        self._boundaries.hold_below(self._ceiling)
