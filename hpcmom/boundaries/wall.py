"""A wall's diffuse emission (Maxwell, Phil. Trans. R. Soc. 170, 1879)."""

from hpcmom.boundaries.sources import Faces, Linearised, outward
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import maximum, splat, total
from hpcmom.compiled.views import View, lanes
from hpcmom.problem import Array
from hpcmom.velocity.grid import Grid, Nodes


@inner
def strength(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, leaving: View, source: View
) -> float:
    """How much of the source holds the mass that is returned, and the mass that is released."""
    arriving = supplied = splat(0.0)
    for n in range(grid.vectors * grid.rows):
        flux = lanes(nodes.weight)[n] * outward(grid, nodes, faces, face, n)
        arriving += maximum(flux, 0.0) * leaving[n]
        supplied += maximum(-flux, 0.0) * source[n]
    return float((faces.returned[face] * total(arriving) + faces.release[face]) / total(supplied))


def derivative(faces: Linearised) -> Array:
    """That of the flux sent back: the source's, for each unit of mass that arrives."""
    supplied = faces.supplied(1.0)
    return (supplied / supplied[:, :1])[:, :, None] * faces.leaving[:, :1]


def reshaped(faces: Linearised, weight: Array) -> Array:
    """The change of the source's flux as its logarithm gains `weight`, at the same mass flux."""
    supplied, change = faces.supplied(1.0), faces.supplied(weight)
    return change - supplied * (change[:, :1] / supplied[:, :1])
