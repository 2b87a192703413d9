"""The kinds of boundary. A new kind is an entry in `KINDS`.

Every boundary sends into the gas

    specular * (what leaves, mirrored) + (1 - specular) * (strength * source + copied * the cell),

where `source` is the nodal values of a Maxwellian given by the case.
"""

from collections.abc import Callable
from typing import NamedTuple

from hpcmom.boundaries import pressure, wall
from hpcmom.boundaries.sources import Faces, Linearised
from hpcmom.compiled.jit import formula
from hpcmom.compiled.views import View
from hpcmom.problem import Array, Boundary
from hpcmom.velocity.grid import Grid, Nodes

NO_SOURCE, FIXED, NO_MASS_FLUX, SET_PRESSURE = range(4)


class Kind(NamedTuple):
    """`strength` says how that is found, and `derivative` is what it adds to the Jacobian.

    If `closed`, the source passes through the run's closure: a uniform gas then stays so. `follow`
    changes the source as the gas beside it moves. Mass can cross a boundary that is not `tight`.
    """

    strength: int = NO_SOURCE
    specular: float = 0.0
    copied: float = 0.0
    closed: bool = False
    tight: bool = False
    derivative: Callable[[Linearised], Array] | None = None
    follow: Callable[..., Array] | None = None


KINDS = {
    "inflow": Kind(FIXED, closed=True),
    "pressure": Kind(
        SET_PRESSURE, closed=True, derivative=pressure.derivative, follow=pressure.follow
    ),
    "wall": Kind(NO_MASS_FLUX, tight=True, derivative=wall.derivative),
    "symmetry": Kind(specular=1.0, tight=True),
    "axis": Kind(specular=1.0, tight=True),  # it has no area, but mirrors the cell for its slope
    "outflow": Kind(copied=1.0),
    "vacuum": Kind(),
    "periodic": Kind(),  # its faces only count what leaves: the halo wraps around
}


def kind_of(surface: Boundary) -> Kind:
    """With the specular share that the surface's accommodation leaves."""
    kind = KINDS[surface.kind]
    return kind._replace(specular=kind.specular + 1.0 - surface.accommodation)


@formula
def strength(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, leaving: View, source: View
) -> float:
    if faces.strength[face] == NO_MASS_FLUX:
        return float(wall.strength(grid, nodes, faces, face, leaving, source))
    if faces.strength[face] == SET_PRESSURE:
        return float(pressure.strength(grid, nodes, faces, face, leaving, source))
    return 1.0
