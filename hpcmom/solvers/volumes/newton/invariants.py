"""The totals that a scheme's closed regions keep."""

import numpy as np

from hpcmom.cutting.groups import sums
from hpcmom.mesh.solids import patch_of, regions
from hpcmom.solvers.steady.invariants import Invariants, losses
from hpcmom.solvers.volumes.scheme import Scheme
from hpcmom.velocity.maxwellian import maxwellians_holding


class SchemeInvariants(Invariants):
    def __init__(self, scheme: Scheme) -> None:
        self.scheme, mesh, boundaries = scheme, scheme.mesh, scheme.boundaries
        (lines, labels), own = regions(scheme.problem), mesh.bounding_faces()
        region = labels[patch_of(lines, mesh.global_index(mesh.owned))]
        normal, sliding = boundaries.faces.normal[own], boundaries.sliding(own)
        lost = losses(mesh.surfaces, mesh.face_surface[own], normal, sliding)
        lost = sums(
            region[np.searchsorted(mesh.owned, mesh.face_cell[own])], lost, labels.max() + 1
        )
        gas = mesh.volumes(mesh.owned), scheme.conserved(mesh.owned)
        super().__init__(region, *gas, lost, scheme.unknowns.acceleration, scheme.block.sum)

    def enforce(self) -> None:
        """Collective. Give the state back the totals that it had when this was built."""
        scheme, kept, cells = self.scheme, self.kept, self.scheme.mesh.owned
        if not kept.any():
            return
        factor, per_mass = self.mending(scheme.conserved(cells))
        scheme.state[cells] *= factor[self.region, None]
        if kept[:, 1:].any():
            now = self.totals_of(scheme.conserved(cells))
        for region in np.flatnonzero(kept[:, 1:].any(axis=1)):
            # Add the difference of two Maxwellians, to each cell in proportion to its mass.
            mean = now[region] / now[region, 0]
            both = maxwellians_holding(scheme.grid, np.array([mean + per_mass[region], mean]))
            difference = scheme.unknowns.equilibrium(both[None], np.array([1.0, -1.0]))
            inside = cells[self.region == region]
            scheme.state[inside] += scheme.conserved(inside)[:, :1] * difference
