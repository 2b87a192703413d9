"""The low moments, which every cell of an adaptive scheme has whatever else it holds."""

import numpy as np

from hpcmom.boundaries.kinds import FIXED
from hpcmom.boundaries.sources import Faces
from hpcmom.closures.field import Refusal
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.schedule import plan
from hpcmom.problem import Array
from hpcmom.solvers.volumes.unknowns.moments import Moments
from hpcmom.transport.expansion import expansion_of
from hpcmom.velocity.gaussian import no_gaussians, packed_values
from hpcmom.velocity.monomials import LOW
from hpcmom.velocity.projection import jobs_of, project_rows

_TILES = {1: (512, 1), 2: (512, 1), 3: (64, 4, 1)}
"""By mesh axes. They fill the lanes, and leave few cells waiting between them."""


class FewMoments(Moments):
    """Their closure keeps nothing between steps, since few cells ever need it."""

    jumps = True

    def __init__(self, mesh: Mesh, aim: float) -> None:
        self._close_by("weighted-l2", LOW, mesh, np.zeros(0, np.bool_), aim)
        self.state = np.zeros((mesh.size, self.closure.cells.moments.shape[1]))
        self.maxwellians = no_gaussians(self.grid, mesh.size)
        self.schedule = plan(mesh, _TILES[mesh.sides // 2], 0)
        self.emitted = self._emitted(False)
        self.expansion = expansion_of(self.grid, self.maxwellians, len(mesh.face_cell))

    @property
    def in_band(self) -> int:
        return self.grid.values

    def stored(self) -> dict[str, Array]:
        return {"moments": self.state}

    def close_sources(self, faces: Faces, changed: Array, refuse: Refusal) -> None:
        """Find what the faces of a fixed strength supply."""
        for some in self.chunks(changed[faces.strength[changed] == FIXED], self.grid.values):
            jobs = jobs_of(np.arange(len(some)), self.mesh.face_side[some] ^ 1, some)
            self.project(
                jobs, packed_values(self.grid, faces.sources[some]), self.expansion.supplied
            )

    def project(self, jobs: Array, values: Array, out: Array) -> None:
        project_rows(self.closure.loops, self.closure.projection, jobs, values, out)
