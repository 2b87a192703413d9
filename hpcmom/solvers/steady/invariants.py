"""What each connected region of gas can never lose. A steady state must keep these totals."""

import numpy as np

from hpcmom.problem import Array, Boundary, Problem
from hpcmom.solvers.scheme import Scheme
from hpcmom.velocity.maxwellian import frames_holding


class Invariants:
    """`kept[region]` tells which of mass, the two momenta and energy the region's surfaces keep."""

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, mesh = scheme, scheme.mesh
        (rows, columns), labels = _regions(scheme.problem)
        row, column = np.divmod(mesh.owned, mesh.shape[1])
        self.region = labels[
            np.searchsorted(rows, mesh.j[row], "right") - 1,
            np.searchsorted(columns, mesh.i[column], "right") - 1,
        ]
        self.volume = np.multiply(*mesh.widths(mesh.owned))
        lost, own = np.zeros((labels.max() + 1, 4)), mesh.reach[mesh.face_cell] == 0
        losses = np.array([[_losses(s, axis) for axis in (0, 1)] for s in mesh.surfaces])
        regions = self.region[np.searchsorted(mesh.owned, mesh.face_cell[own])]
        np.add.at(lost, regions, losses[mesh.face_surface[own], mesh.face_side[own] // 2])
        self.kept = scheme.block.sum(lost) == 0.0
        self.totals = self._totals()
        self.kept &= self.totals[:, :1] > 0.0
        force = np.array(scheme.problem.gas.acceleration) != 0.0
        self.accelerates_forever = bool((self.kept[:, 1:3] & force).any())
        self.kept[:, 3] &= not force.any()

    def enforce(self) -> None:
        """Collective. Give the state back the totals that it had when this was built."""
        scheme, kept = self.scheme, self.kept
        if not kept.any():
            return
        cells, now = scheme.mesh.owned, self._totals()
        factor = np.divide(self.totals[:, 0], now[:, 0], np.ones(len(now)), where=kept[:, 0])
        scheme.state[cells] *= factor[self.region, None]
        now *= factor[:, None]
        for region in np.flatnonzero(kept[:, 1:].any(axis=1)):
            # Add the difference of two Maxwellians, to each cell in proportion to its mass.
            means = np.array([np.where(kept, self.totals, now)[region], now[region]])
            frames = frames_holding(scheme.grid, means / means[1, 0])
            difference = scheme.equilibrium(frames[None], np.array([1.0, -1.0]))
            inside = cells[self.region == region]
            scheme.state[inside] += scheme.conserved(inside)[:, :1] * difference

    def _totals(self) -> Array:
        parts = self.scheme.conserved(self.scheme.mesh.owned).T * self.volume
        regions = range(len(self.kept))
        local = [np.ascontiguousarray(parts[:, self.region == r]).sum(axis=1) for r in regions]
        return self.scheme.block.sum(np.array(local))


def _losses(surface: Boundary, axis: int) -> list[bool]:
    """Whether mass, x momentum, y momentum and energy can cross a face normal to `axis`."""
    mirror = surface.kind == "symmetry" or surface.accommodation == 0.0
    leaks = surface.kind not in ("wall", "symmetry")
    return [leaks, axis == 0 or not mirror, axis == 1 or not mirror, not mirror]


def _regions(problem: Problem) -> tuple[tuple[Array, Array], Array]:
    """The cuts between the mesh's patches, and a label for each connected piece; -1 is solid."""
    rows, columns, gas = problem.patches()
    labels, before = np.where(gas, np.arange(gas.size).reshape(gas.shape), -1), None
    while not np.array_equal(labels, before):  # type: ignore[arg-type]
        before = labels
        for axis, wraps in enumerate(problem.periodic):
            for shift, end in ((1, 0), (-1, -1)):
                beside = np.roll(labels, shift, axis)
                if not wraps:
                    beside.swapaxes(0, axis)[end] = -1
                labels = np.where(gas, np.maximum(labels, beside), -1)
    return (rows, columns), np.searchsorted(np.unique(labels[gas]), labels) - ~gas
