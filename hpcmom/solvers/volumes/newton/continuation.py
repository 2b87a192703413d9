"""How long the steady solver's steps in pseudo-time are, and how well each is solved.

After Kelley and Keyes, SIAM J. Numer. Anal. 35 (1998), but guided by a step's *misfit*: what it
leaves of its own implicit equation, over the residual before it. The residual itself is no guide,
since it may well rise on the way to the steady state.
"""

import numpy as np

from hpcmom.problem import Problem

_LEAST_SHIFT = 1e-5
"""It makes the system of a closed domain regular."""
_SLENDER, _DENSE = 10.0, 1e3
"""Beyond this ratio of the sides, or so many mean free paths, it falls with diffusion's rate."""
_DAMPED, _SAFE = 0.1, 1.0
"""The least shift after a step that fitted badly, and after one that was refused."""
_FASTEST_FALL, _FASTEST_RISE, _AFTER_REFUSAL = 0.05, 2.0, 3.0
"""Factors on the shift in one iteration."""

_BOLD, _CAUTIOUS = 1.5, 0.8
"""The misfit to aim at. It starts bold, and falls with every step that gains nothing."""
_GAIN = 0.9
"""A step gains if it leaves less than this share of the residual. If not, the aim falls so much."""
_REFUSED = 4.0
"""A misfit this many times the aim is refused."""
_CLOSE = 0.5
"""Below this misfit the answer is near."""

_TIGHTEST, _NEWTON, _IMPLICIT, _LOOSEST = 1e-3, 0.03, 0.1, 0.3
"""The linear solve's reduction: at least; at most when undamped, when damped, and at the end."""
_MANY = 12
"""Krylov iterations that a damped step should not need."""


def least_shift(problem: Problem) -> float:
    """For its steady equations."""
    sides = [axis.high - axis.low for axis in problem.axes]
    dense = min(_DENSE * problem.gas.knudsen / min(sides), 1.0)
    return _LEAST_SHIFT * dense * min(_SLENDER * min(sides) / max(sides), 1.0) ** 2


class Continuation:
    """`shift` is one over the pseudo-time step, in crossings of the domain per unit time.

    It is at its `least` while Newton's steps succeed, and grows when they do not.
    """

    def __init__(self, least: float) -> None:
        self.least, self.shift, self._misfit, self._aim = least, least, 1.0, _BOLD
        self._stagnated = False

    @property
    def settling(self) -> bool:
        """Whether the last step was Newton's own and fitted so well that no more are needed."""
        return self._misfit < _CLOSE and self.shift <= self.least and not self._stagnated

    def stagnated(self) -> None:
        """From now on they are needed, however well they fit."""
        self._stagnated = True

    def resume(self, shift: float) -> None:
        self.shift = min(shift, _SAFE)

    def forcing_term(self, still_needed: float) -> float:
        """Solve no further than the linearisation holds, or than the tolerance needs.

        After Eisenstat and Walker, SIAM J. Sci. Comput. 17 (1996).
        """
        most = _NEWTON if self.shift < _DAMPED else _IMPLICIT
        holds = float(np.clip(_LOOSEST * self._misfit, _TIGHTEST, most))
        return max(holds, min(0.5 * still_needed, _LOOSEST))

    def laboured(self, reached: float, iterations: int) -> bool:
        """Whether a linear solve went so badly that its preconditioner should be built anew."""
        return not reached < _LOOSEST or (iterations > _MANY and self.shift > _DAMPED)

    def accepts(self, misfit: float) -> bool:
        return misfit < _REFUSED * self._aim

    def succeeded(self, misfit: float, left: float) -> None:
        """After a step that `left` this share of the residual; undamped, a good fit is a gain."""
        gained = min(left, misfit if self.shift < _DAMPED else 1.0) < _GAIN
        self._misfit, self._aim = misfit, max(self._aim * (1.0 if gained else _GAIN), _CAUTIOUS)
        factor = float(np.clip(misfit / self._aim, _FASTEST_FALL, _FASTEST_RISE))
        self.shift = max(self.shift * factor, _DAMPED if factor > 1.0 else self.least)

    def failed(self) -> None:
        self.shift, self._misfit = max(_AFTER_REFUSAL * self.shift, _SAFE), 1.0
