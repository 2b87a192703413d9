"""March in time.

First order is the paper's step: implicit collisions over `dt`, then transport. Second order is
Strang's splitting, with each step's closing half of the collisions merged into the next step's
opening half. The stored state therefore *lags* by half a step of collisions, which output takes
on a copy. The body force commutes with collisions and goes with them. See Strang, SIAM J. Numer.
Anal. 5 (1968).
"""

import numpy as np

from hpcmom.collisions.models import Collision
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.volumes.dissipation import viscosity_warnings
from hpcmom.solvers.volumes.solver import VolumeSolver


class Marching(VolumeSolver):
    def __init__(self, problem: Problem, block: Block) -> None:
        super().__init__(problem, block)
        self._last: tuple[float, Array] | None = None

    def advance(self, dt: float) -> None:
        """Collective. A rank raises only once its part in the step's exchange is over."""
        scheme, second = self.scheme, self.problem.method.order == 2
        behind, ahead = (self.lag, 0.5 * dt) if second else (dt, 0.0)
        scheme.time = self.time + ahead
        collision = Collision(float(behind), float(ahead), second=second and self.step == 1)
        scheme.step(collision, float(dt), scheme.state)
        self.time, self.step, self.lag = self.time + dt, self.step + 1, ahead
        scheme.time, self._earlier_loads = self.time, None

    def watch_viscosity(self) -> None:
        """Collective. Warn if the mesh's own has marked the flow."""
        self.warn(*viscosity_warnings(self.scheme, self.time))

    def change(self) -> float:
        """Collective. The conserved fields' relative rate of change since the last call (rms)."""
        now = self.scheme.conserved(self.scheme.mesh.owned)
        then, before = self._last or (self.time, now)
        self._last = self.time, now
        moved, size = self.block.sum([np.sum((now - before) ** 2), np.sum(now**2)])
        return float(np.sqrt(moved / size) / (self.time - then)) if self.time > then else 0.0
