"""What marching and the steady solver share: a scheme, and the reports and checkpoints of it."""

from typing import Any

import numpy as np

from hpcmom.closures.newton import TOLERANCE
from hpcmom.collisions.models import collision
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array, Problem
from hpcmom.solvers.fields import macroscopic
from hpcmom.solvers.initial import initialise
from hpcmom.solvers.moment_scheme import MomentScheme
from hpcmom.solvers.nodal_scheme import NodalScheme
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.watch import grid_warnings, limit_warnings

_BLENDED = (
    "Some cells' moments could not be closed and were blended towards their Maxwellian, keeping "
    "mass, momentum and energy; closure.blends in summary.json counts them. If they are many, "
    "raise velocity.nodes or lower method.moments."
)


class Solver:
    """Methods marked collective must be called on all ranks; the others do not communicate."""

    def __init__(self, problem: Problem, block: Block, aim: float = TOLERANCE) -> None:
        self.problem, self.block = problem, block
        nodal = problem.method.closure == "dvm"
        self.scheme: Scheme = (
            NodalScheme(problem, block) if nodal else MomentScheme(problem, block, aim)
        )
        self.time, self.step = 0.0, 0
        self.owed = 0.0
        """For how long collisions and the force have yet to act on the state to reach `time`."""
        self._earlier_counts: dict[str, int] = {}
        self._earlier_fluxes: dict[str, Any] | None = {}
        self._warnings: list[str] = []
        initialise(self.scheme)

    @property
    def is_answer(self) -> bool:
        """Whether the state is part of the result, and not just a step on the way to it."""
        return True

    def fields(self) -> dict[str, Array]:
        """The snapshot fields on the owned block: NaN in solids, and finite in the gas."""
        scheme, mesh = self.scheme, self.scheme.mesh
        step = collision(self.problem.gas, behind=self.owed)
        fields = {name: np.full(mesh.size, np.nan) for name in self.problem.velocity.fields}
        for cells in scheme.chunks(mesh.owned):
            moments, degree = scheme.observed(cells, step, self.owed * scheme.forced)
            found = macroscopic(scheme.grid, moments, degree)
            for name, values in fields.items():
                if not np.isfinite(found[name]).all():
                    raise scheme.breakdown(cells[np.isfinite(found[name]).argmin()], name)
                values[cells] = found[name]
        return {name: values.reshape(mesh.shape)[mesh.inside] for name, values in fields.items()}

    def totals(self) -> dict[str, float]:
        """Collective. Integrals over the gas."""
        mesh = self.scheme.mesh
        volumes = np.multiply(*mesh.widths(mesh.owned))
        parts = np.ascontiguousarray(self.scheme.conserved(mesh.owned).T) * volumes
        mass, *momentum, energy = self.block.sum(parts.sum(axis=1))
        gain = self.owed * np.array(self.problem.gas.acceleration)
        energy += gain @ (momentum + 0.5 * mass * gain)
        values = (mass, *(momentum + mass * gain), energy)
        names = ("mass", "momentum_x", "momentum_y", "energy")
        return dict(zip(names, map(float, values), strict=True))

    def surface_fluxes(self) -> dict[str, Any]:
        """Collective. The last step's flux out of the gas, averaged over each wetted surface."""
        if self._earlier_fluxes is not None:
            return self._earlier_fluxes
        scheme, mesh = self.scheme, self.scheme.mesh
        area = scheme.boundaries.area * (mesh.reach[mesh.face_cell] == 0)
        sums = np.zeros((len(mesh.surfaces), 5))
        per_area = np.c_[scheme.net @ scheme.conserved_weights, np.ones(len(area))]
        np.add.at(sums, mesh.face_surface, per_area * area[:, None])
        for side in range(mesh.sides):
            cells = mesh.seam(side)
            per_area = scheme.flux_between(cells, side) @ scheme.conserved_weights
            sums[side] += mesh.widths(cells)[side < 2] @ np.c_[per_area, np.ones(len(cells))]
        sums = self.block.sum(sums)
        means = (sums[:, :4] / np.where(sums[:, 4:] > 0.0, sums[:, 4:], 1.0)).tolist()
        return {
            surface.name: {"mass_flux": mass, "momentum_flux": [x, y], "energy_flux": energy}
            for surface, (mass, x, y, energy) in zip(mesh.surfaces, means, strict=True)
        }

    def counts(self) -> dict[str, int]:
        """Collective. Closure solves, Newton steps and fallbacks since the start of the run."""
        local = self.scheme.counts()
        sums = self.block.sum(np.array(list(local.values()), float))
        earlier = self._earlier_counts
        return {name: int(n) + earlier.get(name, 0) for name, n in zip(local, sums, strict=True)}

    def warnings(self) -> list[str]:
        """Collective. Every warning so far."""
        self.warn(*grid_warnings(self.scheme))
        if self.is_answer:
            self.warn(*limit_warnings(self.scheme))
        if self.counts().get("blends"):
            self.warn(_BLENDED)
        return list(self._warnings)

    def warn(self, *texts: str) -> None:
        self._warnings += [text for text in texts if text not in self._warnings]

    def layout(self) -> dict[str, int]:
        """The name and row length of each array that `save` gives."""
        return {name: rows.shape[1] for name, rows in self.scheme.stored().items()}

    def save(self) -> tuple[dict[str, Array], dict[str, Any]]:
        """Collective. Views of the owned block, and the scalars that go with them."""
        mesh = self.scheme.mesh
        arrays = {name: mesh.padded(a)[mesh.inside] for name, a in self.scheme.stored().items()}
        return arrays, {
            "time": self.time,
            "step": self.step,
            "owed": self.owed,
            "counts": self.counts(),
            "fluxes": self.surface_fluxes(),
            "warnings": self.warnings(),
        }

    def restore(self, arrays: dict[str, Array], scalars: dict[str, Any]) -> None:
        """Collective. The inverse of `save`, on a solver that has not yet stepped."""
        scheme = self.scheme
        for name, rows in scheme.stored().items():
            padded = scheme.mesh.padded(rows)
            padded[scheme.mesh.inside] = arrays[name]
            # Ghost cells must start their closures from their owners' multipliers.
            scheme.halo.start(padded)
            scheme.halo.finish()
        self.time, self.step, self.owed = scalars["time"], scalars["step"], scalars["owed"]
        self._earlier_counts, self._earlier_fluxes = scalars["counts"], scalars["fluxes"]
        self._warnings = list(scalars["warnings"])
        scheme.time = self.time
