"""An inlet with a set mass flow: a wall that releases gas, whose source moves with that beside it.

So a uniform stream at the inlet's temperature meets no jump there.
"""

from hpcmom.boundaries import wall
from hpcmom.boundaries.sources import Linearised
from hpcmom.problem import Array


def derivative(faces: Linearised) -> Array:
    """A wall's, and the change of the source's shape, which is about as dense as the gas."""
    faster = wall.reshaped(faces, faces.across)
    scale = faces.density / (faces.source.mass[0] * faces.source.sigma[0] ** 2)
    return wall.derivative(faces) + (scale[:, None] * faster)[:, :, None] * faces.drift[:, None]
