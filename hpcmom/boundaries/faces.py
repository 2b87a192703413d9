"""A rank's boundary faces, and the Maxwellians that they emit."""

from collections.abc import Callable

import numpy as np

from hpcmom.boundaries.kinds import SET_MASS_FLUX, kind_of
from hpcmom.boundaries.reflection import gliding, resting_shear
from hpcmom.boundaries.sources import Faces
from hpcmom.errors import CaseError
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.sides import wetted_area
from hpcmom.problem import ALIGNED, Array, GasState
from hpcmom.velocity.gaussian import no_gaussians
from hpcmom.velocity.grid import Grid
from hpcmom.velocity.maxwellian import Primitive, exist, maxwellians


def sample(grid: Grid, state: GasState, position: Array, time: float) -> Primitive:
    """The `state` at each `position[axis, n]`."""
    density, *velocity, temperature = state.evaluate(*position, time)
    along = (*velocity, *np.zeros((len(grid.size), 1)))[: len(grid.size)]
    values = np.array(np.broadcast_arrays(density, *along, temperature, position[0])[:-1], float)
    return Primitive(values[0], values[1:-1], values[-1])


class Boundaries:
    """Keeps `faces` current as the boundary data and the gas beside them change.

    `jumps` says whether a cell can follow a jump at zero velocity, and `exact` whether its nodal
    values of a Maxwellian are that Maxwellian's.
    """

    def __init__(self, mesh: Mesh, grid: Grid, jumps: bool, exact: bool) -> None:
        self.mesh, self.grid = mesh, grid
        self.kinds = [kind_of(surface) for surface in mesh.surfaces]
        self.centres, normal, self.area = mesh.face_geometry()
        normal = np.pad(normal, ((0, len(grid.size) - len(normal)), (0, 0))).T.copy()
        strength, specular, copied, returned, closed = (
            np.array([getattr(kind, name) for kind in self.kinds])[mesh.face_surface]
            for name in ("strength", "specular", "copied", "returned", "closed")
        )
        pinned, self._supersonic = (strength < SET_MASS_FLUX) | jumps, np.zeros(len(normal), bool)
        slanted = (specular > 0.0) & ((np.abs(normal) > ALIGNED).sum(axis=1) > 1)
        self._slanted = np.flatnonzero(slanted)
        self.faces = Faces(
            strength, specular, copied, returned, closed & (not exact), pinned, normal,
            no_gaussians(grid, len(normal)), np.zeros(len(normal)), self._supersonic.copy(),
            slanted, no_gaussians(grid, len(normal)), np.zeros(normal.shape),
        )  # fmt: skip
        self._inlet_areas = {
            index: wetted_area(mesh.problem, index)
            for index, surface in enumerate(mesh.surfaces)
            if surface.kind == "mass-flow"
        }
        self.coarsening = 1.0
        """How much further apart the nodes are than those for which an adiabatic wall's
        temperature was guessed. Its Maxwellian is fitted at that guess."""
        self._time = np.nan
        self._stale = [
            (index, np.flatnonzero(mesh.face_surface == index))
            for index, surface in enumerate(mesh.surfaces)
            if surface.state and index in mesh.face_surface
        ]

    def refresh(self, time: float, gas: Callable[[Array], Primitive]) -> list[Array]:
        """Bring the sources to `time`, and return the groups of faces that changed.

        `gas(cells)` gives what those hold.
        """
        if len(faces := self._slanted):
            beside = gas(self.mesh.face_cell[faces]), self.faces.normal[faces].T
            self.faces.beside[faces] = gliding(self.grid, *beside)
            self.faces.shear[faces] = resting_shear(self.grid, *beside)
        changed, still_stale = [], []
        for index, faces in self._stale:
            surface, follow = self.mesh.surfaces[index], self.kinds[index].follow
            assert surface.state is not None
            if time == self._time and not follow:
                still_stale.append((index, faces))
                continue
            source = sample(self.grid, surface.state, self.centres[:, faces], time)
            normal = self.faces.normal[faces].T
            if surface.kind == "wall":  # a flat face lies only nearly along a curved wall's motion
                source.velocity[:] -= normal * (normal * source.velocity).sum(axis=0)
            if surface.adiabatic:
                source.temperature[:] *= self.coarsening**2
            if follow:
                velocity = np.nan_to_num(gas(self.mesh.face_cell[faces]).velocity)
                self._supersonic[faces] = follow(self.grid, source, normal, velocity)
            self.faces.sources[faces] = maxwellians(self.grid, source)
            if not exist(self.grid, self.faces.sources[faces]).all():
                raise CaseError(
                    f"The velocity grid cannot hold the Maxwellian of boundary '{surface.name}' at "
                    f"t = {time * self.mesh.problem.time_unit:.6g}. Widen velocity.range if the "
                    "gas is fast or hot there; raise velocity.nodes if it is cold."
                )
            if surface.release:
                released = surface.release(*self.centres[:, faces], time)
                self.faces.release[faces] = released / self._inlet_areas.get(index, 1.0)
            changed.append(faces)
            if follow or surface.state.varies_in_time:
                still_stale.append((index, faces))
        self._stale, self._time = still_stale, time
        return changed

    def sliding(self, faces: Array) -> Array:
        """Which of these faces have a source that moves, or may come to."""
        found = np.zeros(len(faces), bool)
        for index in np.unique(self.mesh.face_surface[faces]):
            if state := self.mesh.surfaces[index].state:
                own = self.mesh.face_surface[faces] == index
                source = sample(self.grid, state, self.centres[:, faces[own]], 0.0)
                found[own] = source.velocity.any(axis=0) | state.varies_in_time
        return found

    def unmet(self) -> Array:
        """Which of the mesh's surfaces could not keep to their rule somewhere, in the last step."""
        surfaces = self.mesh.face_surface[self.faces.unmet | self._supersonic]
        return np.isin(np.arange(len(self.mesh.surfaces)), surfaces)
