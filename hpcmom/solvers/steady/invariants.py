"""What each connected region of gas can never lose. A steady state must keep these totals."""

import numpy as np

from hpcmom.boundaries.faces import Boundaries
from hpcmom.boundaries.kinds import NO_HEAT_FLUX
from hpcmom.boundaries.sources import ALIGNED
from hpcmom.mesh.solids import patch_of, regions
from hpcmom.problem import Array
from hpcmom.solvers.scheme import Scheme
from hpcmom.velocity.maxwellian import maxwellians_holding


class Invariants:
    """`kept[region]` tells which of mass, the momenta and energy the region's surfaces keep.

    A region that only gains mass, or only loses it, has a `one_way` flow and no steady state.
    """

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, mesh = scheme, scheme.mesh
        lines, labels = regions(scheme.problem)
        self.region = labels[patch_of(lines, mesh.global_index(mesh.owned))]
        self.volume = mesh.volumes(mesh.owned)
        own = mesh.bounding_faces()
        losses = _losses(scheme.boundaries, own)
        lost = np.zeros((labels.max() + 1, losses.shape[1]))
        np.add.at(lost, self.region[np.searchsorted(mesh.owned, mesh.face_cell[own])], losses)
        fed, drained, *others = (scheme.block.sum(lost) > 0.0).T
        self.kept, self.one_way = ~np.c_[fed | drained, *others], bool((fed != drained).any())
        self.totals = self._totals()
        self.kept &= self.totals[:, :1] > 0.0
        force = scheme.unknowns.acceleration != 0.0
        self.accelerates_forever = bool((self.kept[:, 1:-1] & force).any())
        self.kept[:, 1:] &= ~np.r_[force, force.any()]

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
            both = maxwellians_holding(scheme.grid, means / means[1, 0])
            difference = scheme.unknowns.equilibrium(both[None], np.array([1.0, -1.0]))
            inside = cells[self.region == region]
            scheme.state[inside] += scheme.conserved(inside)[:, :1] * difference

    def levelled(self, conserved: Array) -> Array:
        """Collective. The cells' mass, momenta and energy, moved to the totals that are kept."""
        now, mass = self._totals(conserved), conserved[:, :1]
        factor = np.divide(
            self.totals[:, :1], now[:, :1], np.ones((len(now), 1)), where=self.kept[:, :1]
        )
        lacking = np.where(self.kept, self.totals - factor * now, 0.0)
        per_mass = np.divide(lacking, now[:, :1], np.zeros(now.shape), where=self.kept)
        return conserved * factor[self.region] + mass * per_mass[self.region]

    def per_mass(self, change: Array) -> Array:
        """Collective. In each cell, what a `change` adds to its region's kept totals, per mass."""
        sums = self._totals(change)
        return np.divide(sums, self.totals[:, :1], 0.0 * sums, where=self.kept)[self.region]

    def _totals(self, conserved: Array | None = None) -> Array:
        conserved = (
            self.scheme.conserved(self.scheme.mesh.owned) if conserved is None else conserved
        )
        amounts, every = conserved.T * self.volume, range(len(self.kept))
        local = [np.ascontiguousarray(amounts[:, self.region == r]).sum(axis=1) for r in every]
        return self.scheme.block.sum(np.array(local))


def _losses(boundaries: Boundaries, faces: Array) -> Array:
    """Whether mass can enter and leave by these faces, and each momentum and energy cross them."""
    rules, surface = boundaries.faces, boundaries.mesh.face_surface[faces]
    leaks = np.array([(kind.gives, kind.takes) for kind in boundaries.kinds])[surface]
    rough = (rules.specular[faces] < 1.0) | leaks.any(axis=1)
    insulated = (rules.strength[faces] == NO_HEAT_FLUX) & ~leaks.any(axis=1)
    insulated[insulated] = ~boundaries.sliding(faces[insulated])  # which would do work
    return np.c_[
        leaks, (np.abs(rules.normal[faces]) > ALIGNED) | rough[:, None], rough & ~insulated
    ]
