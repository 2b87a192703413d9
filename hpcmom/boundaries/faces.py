"""A rank's boundary faces, and the Maxwellians that they emit."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hpcmom.boundaries.kinds import KINDS, NO_MASS_FLUX, SET_PRESSURE
from hpcmom.errors import CaseError
from hpcmom.problem import Array
from hpcmom.transport.mesh import Mesh
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import FRAME, MASS2, frames_of


class Faces(NamedTuple):
    """One entry per face: the fields of its `Kind`, and the `frames` of the sources.

    At a `sharp` face the gas's entering molecules take the boundary's values. A closure cannot
    follow the jump that a wall makes in the distribution, so its walls are not sharp.
    A pressure face is `choked` if it could not hold its pressure when it was last crossed.
    """

    level: Array
    specular: Array
    copied: Array
    closed: Array
    sharp: Array
    frames: Array
    choked: Array


class Boundaries:
    """Keeps `faces` current as the boundary data and the gas beside pressure boundaries change."""

    def __init__(self, mesh: Mesh, grid: Grid) -> None:
        self.mesh, self.grid = mesh, grid
        kinds = [KINDS[surface.kind] for surface in mesh.surfaces]
        level, specular, copied, closed = (
            np.array(column)[mesh.face_surface] for column in zip(*kinds, strict=True)
        )
        specular += np.array([1.0 - s.accommodation for s in mesh.surfaces])[mesh.face_surface]
        sharp = (level != NO_MASS_FLUX) | (mesh.problem.method.closure == "dvm")
        frames, choked = np.zeros((len(level), FRAME)), np.zeros(len(level), np.bool_)
        self.faces = Faces(level, specular, copied, closed, sharp, frames, choked)
        self._supersonic = choked.copy()
        self.x, self.y, self.area = mesh.face_geometry()
        self._stale = [
            (surface, np.flatnonzero(mesh.face_surface == index))
            for index, surface in enumerate(mesh.surfaces)
            if surface.state and index in mesh.face_surface
        ]

    def refresh(self, time: float, velocity: Callable[[Array], Array]) -> list[Array]:
        """Bring the sources to `time`, and return the groups of faces that changed.

        `velocity(cells)` gives the gas's velocity, shaped `(n, 2)`.
        """
        changed, still_stale = [], []
        for surface, faces in self._stale:
            assert surface.state is not None
            given = surface.state.evaluate(self.x[faces], self.y[faces], time)
            state = np.array([np.broadcast_to(value, faces.shape) for value in given], float)
            follows_gas = self.faces.level[faces[0]] == SET_PRESSURE
            if follows_gas:
                # The normal velocity is the gas's, up to the speed of sound, where flow chokes.
                axis = self.mesh.face_side[faces[0]] // 2
                sound = np.sqrt(state[3] * (1 + 2 / (self.grid.directions + self.grid.hidden)))
                normal = velocity(self.mesh.face_cell[faces])[:, axis]
                state[1 + axis] = normal.clip(-sound, sound)
                self._supersonic[faces] = abs(normal) > sound
            self.faces.frames[faces] = frames = frames_of(self.grid, *state)
            if np.isnan(frames[:, MASS2]).any():
                raise CaseError(
                    f"The velocity grid cannot hold the Maxwellian of boundary '{surface.name}' at "
                    f"t = {time * self.mesh.problem.time_unit:.6g}. Widen velocity.range if the "
                    "gas is fast or hot there; raise velocity.nodes if it is cold."
                )
            changed.append(faces)
            if follows_gas or surface.state.varies_in_time:
                still_stale.append((surface, faces))
        self._stale = still_stale
        return changed

    def choked(self) -> Array:
        """Which of the mesh's surfaces missed their set pressure somewhere, in the last sweep."""
        surfaces = self.mesh.face_surface[self.faces.choked | self._supersonic]
        return np.isin(np.arange(len(self.mesh.surfaces)), surfaces)
