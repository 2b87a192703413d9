"""What the steady solver needs of each kind of unknowns: a norm, sweeps and a safe step."""

from hpcmom.problem import Method
from hpcmom.solvers.volumes.newton.spaces.base import Space
from hpcmom.solvers.volumes.newton.spaces.nodal import NodalSpace
from hpcmom.solvers.volumes.newton.spaces.split import SplitSpace
from hpcmom.solvers.volumes.newton.spaces.whole import WholeSpace

__all__ = ["Space", "space_of"]


def space_of(method: Method) -> type[Space]:
    return NodalSpace if method.nodal else SplitSpace if method.split else WholeSpace
