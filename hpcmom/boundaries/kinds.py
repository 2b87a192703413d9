"""The kinds of boundary. A new kind is an entry in `KINDS`.

Every boundary sends into the gas

    specular * (what leaves, mirrored) + strength * source + copied * the cell,

where `source` is the nodal values of a Maxwellian given by the case.
"""

from collections.abc import Callable
from typing import NamedTuple

from hpcmom.boundaries import adiabatic, inlet, pressure, wall
from hpcmom.boundaries.sources import Faces, Linearised
from hpcmom.compiled.jit import formula
from hpcmom.compiled.views import View
from hpcmom.problem import Array, Boundary
from hpcmom.velocity.grid import Grid, Nodes

NO_SOURCE, FIXED, SET_PRESSURE, SET_MASS_FLUX, NO_HEAT_FLUX = range(5)


class Kind(NamedTuple):
    """`strength` says how that is found, and `derivative` is what it adds to the Jacobian.

    If `closed`, the source passes through the run's closure: a uniform gas then stays so. `follow`
    changes the source as the gas beside it moves. Of the molecules that arrive at a wall, the share
    `returned` leaves it diffusely.
    """

    strength: int = NO_SOURCE
    specular: float = 0.0
    copied: float = 0.0
    returned: float = 1.0
    closed: bool = False
    derivative: Callable[[Linearised], Array] | None = None
    follow: Callable[..., Array] | None = None


KINDS = {
    "inflow": Kind(strength=FIXED, closed=True),
    "pressure": Kind(
        strength=SET_PRESSURE, closed=True, derivative=pressure.derivative, follow=pressure.follow
    ),
    "mass-flow": Kind(
        SET_MASS_FLUX, closed=True, derivative=inlet.derivative, follow=pressure.follow
    ),
    "wall": Kind(SET_MASS_FLUX, derivative=wall.derivative),
    "adiabatic": Kind(NO_HEAT_FLUX, derivative=adiabatic.derivative),
    "symmetry": Kind(),
    "axis": Kind(),  # it has no area, but mirrors the cell for its slope
    "outflow": Kind(copied=1.0),
    "vacuum": Kind(),
    "periodic": Kind(),  # its faces only count what leaves: the halo wraps around
    "section": Kind(),  # and so do these, in the midst of the gas
}


def kind_of(surface: Boundary) -> Kind:
    """With the shares that the surface's sticking and accommodation leave."""
    returned = (1.0 - surface.sticking) * surface.accommodation
    kind = KINDS["adiabatic" if surface.adiabatic else surface.kind]
    return kind._replace(specular=surface.specular, returned=returned)


@formula
def strength(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, leaving: View, source: View
) -> float:
    if faces.strength[face] == NO_HEAT_FLUX:
        adiabatic.settle(grid, nodes, faces, face, leaving, source)
    if faces.strength[face] >= SET_MASS_FLUX:
        return float(wall.strength(grid, nodes, faces, face, leaving, source))
    if faces.strength[face] == SET_PRESSURE:
        return float(pressure.strength(grid, nodes, faces, face, leaving, source))
    return 1.0
