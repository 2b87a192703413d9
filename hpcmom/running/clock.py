"""The sequence of steps and output times of a marching run, in the user's units."""

import math
from dataclasses import dataclass


@dataclass
class Clock:
    """Full steps of `dt` from one output time towards the next, then one that lands on it.

    Time is `anchor + taken * dt` and never a running sum, so round-off makes no sliver of a step,
    and those two numbers are all that a resumed run needs in order to take the same steps.
    """

    dt: float
    end: float
    interval: float | None = None
    anchor: float = 0.0
    taken: int = 0

    def __post_init__(self) -> None:
        self._aim()

    @property
    def time(self) -> float:
        return self.anchor + self.taken * self.dt

    @property
    def finished(self) -> bool:
        return self.time >= self.end

    @property
    def lands(self) -> bool:
        """Whether the next step ends on an output time."""
        return self.taken + 1 >= self._steps

    @property
    def next_step(self) -> float:
        return min(self.dt, self._target - self.time) if self.lands else self.dt

    def tick(self) -> None:
        """Takes the next step."""
        if self.lands:
            self.anchor, self.taken = self._target, 0
            self._aim()
        else:
            self.taken += 1

    def _aim(self) -> None:
        self._target = self.end
        if self.interval and self.interval < self.end:
            count = math.floor(self.time / self.interval + 1e-9) + 1
            if count < self.end / self.interval - 1e-9:
                self._target = float(f"{count * self.interval:.15g}")
        slack = 1e-11 + 1e-14 * self._target / self.dt
        self._steps = math.ceil((self._target - self.anchor) / self.dt - slack)
