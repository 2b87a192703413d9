"""March in time.

First order is the paper's step: implicit collisions over `dt`, then transport. Second order is
Strang's splitting, with each step's closing half of the collisions merged into the next step's
opening half. The stored state therefore *lags* by half a step of collisions, which output takes
on a copy. The body force commutes with collisions and goes with them. See Strang, SIAM J. Numer.
Anal. 5 (1968).
"""

from typing import Any

import numpy as np

from hpcmom.collisions.models import Collision
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers import method
from hpcmom.solvers.volumes.dissipation import viscosity_warnings
from hpcmom.solvers.volumes.handover import hand_over
from hpcmom.solvers.volumes.solver import VolumeSolver


class Marching(VolumeSolver):
    def __init__(self, problem: Problem, block: Block, empty: bool = False) -> None:
        super().__init__(problem, block, empty=empty)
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

    def go_on_from(self, other: "Marching") -> None:
        """Collective. With its gas, whatever its velocity grid."""
        self.scheme.resume(other.scheme.scalars())
        hand_over(other.scheme, self.scheme)
        self.time, self.step, self.lag, self._last = other.time, other.step, other.lag, other._last
        self._earlier_counts, self._warnings = other.counts(), other._warnings
        self.scheme.time = self.time
        self._come_from(other.first)

    def _come_from(self, first: Problem) -> None:
        now, then = (
            np.ptp(p.velocity.ranges, axis=1) / p.velocity.nodes for p in (self.problem, first)
        )
        self.first, self.scheme.boundaries.coarsening = first, float((now / then).max())

    def save(self) -> tuple[dict[str, Any], dict[str, Any]]:
        arrays, scalars = super().save()
        if self.first != self.problem:
            scalars["first_method"] = method.stored(self.first)
        return arrays, scalars

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        super().restore(arrays, scalars)
        self._come_from(method.restored(self.problem, {"method": scalars.get("first_method", {})}))

    def levels(self) -> Array:
        scheme, mesh = self.scheme, self.scheme.mesh
        found, held = np.full(mesh.size, np.nan), np.r_[mesh.owned, scheme.fill_guests()]
        found[held] = scheme.moments_kept(held)
        return found.reshape(mesh.shape)[mesh.inside]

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
