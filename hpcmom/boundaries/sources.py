"""What the kinds of boundary know of their faces: in kernels, and for the steady solver."""

from collections.abc import Callable
from typing import NamedTuple

from hpcmom.compiled.jit import formula
from hpcmom.compiled.lanes import Lanes, splat
from hpcmom.compiled.views import lanes
from hpcmom.problem import Array
from hpcmom.velocity.gaussian import Gaussian
from hpcmom.velocity.grid import Grid, Nodes


class Faces(NamedTuple):
    """One entry per face: the fields of its `Kind`, its outward `normal[face, d]`, its source.

    At a `pinned` face the entering molecules take the boundary's values in the cell's slope. A
    closure that is not split cannot follow the jump that a wall makes, so its walls are not pinned.
    A pressure face is `choked` if it could not hold its pressure when it was last crossed.
    """

    strength: Array
    specular: Array
    copied: Array
    closed: Array
    pinned: Array
    normal: Array
    sources: Array
    choked: Array


class Linearised(NamedTuple):
    """Some faces that are normal to `axis`, in terms of the moments that the Jacobian has.

    `leaving[n, k, l]` is the derivative of the flux out of the gas, and `conserved[:, l]` that of
    the cell's mass, momenta and energy, both by the moments. `supplied(weight)[n, k]` is the flux
    that the `source` sends in, with each node weighted.
    """

    grid: Grid
    axis: int
    source: Gaussian
    density: Array
    leaving: Array
    conserved: Array
    supplied: Callable[[Array | float], Array]


@formula
def outward(grid: Grid, nodes: Nodes, faces: Faces, face: int, n: int) -> Lanes:
    """The speed out of the gas through a face, at vector `n`."""
    speed = splat(0.0)
    for d in range(len(grid.size)):
        speed += faces.normal[face, d] * lanes(nodes.speed)[d, n]
    return speed
