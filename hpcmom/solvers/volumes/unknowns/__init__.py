"""What a cell holds, moments or nodal values, and all that depends on which."""

from hpcmom.closures.dual import TOLERANCE
from hpcmom.mesh.cells import Mesh
from hpcmom.solvers.volumes.unknowns.base import Unknowns
from hpcmom.solvers.volumes.unknowns.moments import Moments, SplitMoments
from hpcmom.solvers.volumes.unknowns.nodal import NodalValues


def unknowns_of(mesh: Mesh, aim: float = TOLERANCE) -> Unknowns:
    """Those of the problem's method, whose closures stop at the residual `aim`."""
    method = mesh.problem.method
    if method.nodal:
        return NodalValues(mesh)
    return (SplitMoments if method.split else Moments)(mesh, aim)
