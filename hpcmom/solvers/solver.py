"""What marching and the steady solver share: a scheme, and the reports and checkpoints of it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from hpcmom.closures.dual import TOLERANCE
from hpcmom.mesh.solids import gap_warnings
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import AXES, Array, Problem
from hpcmom.solvers import loads, method
from hpcmom.solvers.fields import macroscopic
from hpcmom.solvers.initial import initialise, take_over
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.watch import capacity_warnings, grid_warnings, limit_warnings, outflow_warnings

_BLENDED = (
    "Some cells' moments could not be closed and were blended towards their Maxwellian, keeping "
    "mass, momentum and energy; closure.blends in summary.json counts them. If they are many, "
    "raise velocity.nodes or lower method.moments."
)
_MOVED = (
    "The release that wrote the checkpoint read the solids otherwise, in {} cells. The run goes on "
    "with today's solids, and any new gas starts from [initial]. See CHANGELOG.md, and start a new "
    "run if its past matters."
)


class Solver:
    """Methods marked collective must be called on all ranks; the others do not communicate.

    It begins with the problem's initial gas, or with the Maxwellians of `start`: see `take_over`.
    """

    steady = False
    aim = TOLERANCE
    """The residual at which its closures stop."""

    def __init__(self, problem: Problem, block: Block, start: Array | None = None) -> None:
        self.problem, self.block = problem, block
        self.scheme = Scheme(problem, block, self.aim)
        self.time, self.step = 0.0, 0
        self.lag = 0.0
        """For how long collisions and the force have yet to act on the state to reach `time`."""
        self._earlier_counts: dict[str, int] = {}
        self._earlier_loads: tuple[loads.Fluxes, loads.Fluxes] | None = {}, {}
        self._warnings: list[str] = []
        self._blends_on_the_way = self._moved = 0
        if start is None:
            initialise(self.scheme)
        else:
            take_over(self.scheme, start)

    def begin_with(self, fill: Callable[[Scheme], None]) -> None:
        """Collective. Let `fill` replace the initial gas, before the first step."""
        fill(self.scheme)

    @property
    def is_answer(self) -> bool:
        """Whether the state is part of the result, and not just a step on the way to it."""
        return True

    def fields(self) -> dict[str, Array]:
        """Collective. The snapshot fields on the owned block: NaN in solids, finite in the gas."""
        scheme, mesh = self.scheme, self.scheme.mesh
        fields = {name: np.full(mesh.size, np.nan) for name in self.problem.velocity.fields}
        for cells in scheme.unknowns.chunks(np.r_[mesh.owned, scheme.fill_guests()]):
            found = macroscopic(scheme.grid, scheme.observed(cells, float(self.lag)))
            for name, values in fields.items():
                if not np.isfinite(found[name]).all():
                    raise scheme.breakdown(cells[np.isfinite(found[name]).argmin()], name)
                values[cells] = found[name]
        return {name: values.reshape(mesh.shape)[mesh.inside] for name, values in fields.items()}

    def conserved(self) -> Array:
        """Each owned gas cell's mass, momenta and energy per volume, at `time`."""
        found = self.scheme.conserved(self.scheme.mesh.owned)
        gain = self.lag * self.scheme.unknowns.acceleration
        found[:, -1] += (found[:, 1:-1] + 0.5 * found[:, :1] * gain) @ gain
        found[:, 1:-1] += found[:, :1] * gain
        return found

    def totals(self) -> dict[str, float]:
        """Collective. Integrals over the gas."""
        mesh = self.scheme.mesh
        amounts = np.ascontiguousarray(self.conserved().T) * mesh.volumes(mesh.owned)
        mass, *momenta, energy = self.block.sum(amounts.sum(axis=1)).tolist()
        pairs = zip(AXES[: self.problem.velocity.components], momenta, strict=False)
        return {"mass": mass, **{f"momentum_{a}": each for a, each in pairs}, "energy": energy}

    def surface_fluxes(self) -> loads.Fluxes:
        """Collective. The last step's flux out of the gas, averaged over each wetted surface."""
        earlier = self._earlier_loads
        return earlier[0] if earlier else loads.surface_fluxes(self.scheme)

    def section_fluxes(self) -> loads.Fluxes:
        """Collective. The same through each section."""
        earlier = self._earlier_loads
        return earlier[1] if earlier else loads.section_fluxes(self.scheme)

    def areas(self) -> tuple[dict[str, float], dict[str, float]]:
        """Collective. Those of the problem's surfaces, and of its sections."""
        return loads.surface_areas(self.scheme), loads.section_areas(self.scheme)

    def along_walls(self) -> dict[str, dict[str, Array]]:
        """Collective. As in `loads`, but empty until this solver has taken a step of its own."""
        return {} if self._earlier_loads else loads.along_walls(self.scheme)

    def counts(self) -> dict[str, int]:
        """Collective. Closure solves, Newton steps and fallbacks since the start of the run."""
        local = self.scheme.unknowns.counts()
        sums = self.block.sum(np.array(list(local.values()), float))
        earlier, now = self._earlier_counts, dict(zip(local, map(int, sums), strict=True))
        return {name: now.get(name, 0) + earlier.get(name, 0) for name in now | earlier}

    def warnings(self) -> list[str]:
        """Collective. What is wrong with the answer so far; a mere iterate has no say."""
        if self._moved:
            self.warn(_MOVED.format(self._moved))
        if self.is_answer:
            self.warn(*grid_warnings(self.scheme), *limit_warnings(self.scheme))
            self.warn(*capacity_warnings(self.scheme))
            self.warn(*outflow_warnings(self.scheme, self.steady), *gap_warnings(self.problem))
            if self.counts().get("blends", 0) > self._blends_on_the_way:
                self.warn(_BLENDED)
        return list(self._warnings)

    def warn(self, *texts: str) -> None:
        self._warnings += [text for text in texts if text not in self._warnings]

    def layout(self) -> dict[str, int]:
        """The name and row length of each array that `save` gives."""
        return {name: rows.shape[1] for name, rows in self.scheme.unknowns.stored().items()}

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """Collective. Views of the owned block, and the scalars that go with them."""
        self.scheme.fill_guests()
        mesh, stored = self.scheme.mesh, self.scheme.unknowns.stored()
        arrays = {name: mesh.padded(rows)[mesh.inside] for name, rows in stored.items()}
        return arrays, {
            "time": self.time,
            "step": self.step,
            "owed": self.lag,
            "method": method.stored(self.problem),
            "counts": self.counts(),
            "fluxes": self.surface_fluxes(),
            "sections": self.section_fluxes(),
            "warnings": self.warnings(),
        }

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        """Collective. The inverse of `save`, on a solver that has not yet stepped.

        Gas where the checkpoint has none keeps its initial state.
        """
        scheme, mesh, stored = self.scheme, self.scheme.mesh, self.scheme.unknowns.stored()
        scheme.fill_guests()
        was_gas = arrays[next(iter(stored))].any(axis=-1, keepdims=True)
        is_gas = mesh.padded(scheme.state)[mesh.inside].any(axis=-1, keepdims=True)
        moved = self.block.sum([np.count_nonzero(was_gas != is_gas)])
        for name, rows in stored.items():
            padded = mesh.padded(rows)
            np.copyto(padded[mesh.inside], arrays[name], where=was_gas)
            # Ghost cells must start their closures from their owners' multipliers.
            scheme.halo.fill(padded)
        self.time, self.step, self.lag = scalars["time"], scalars["step"], scalars["owed"]
        self._earlier_counts = scalars["counts"]
        self._earlier_loads = scalars["fluxes"], scalars["sections"]
        self._warnings = list(scalars["warnings"])
        scheme.time, self._moved = self.time, int(moved[0])
