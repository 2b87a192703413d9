"""What a cell holds, moments or nodal values, and all that depends on which."""

from dataclasses import replace
from typing import Any

from hpcmom.closures.dual import TOLERANCE
from hpcmom.mesh.cells import Mesh
from hpcmom.problem import Problem
from hpcmom.solvers.volumes.unknowns.base import Unknowns
from hpcmom.solvers.volumes.unknowns.few import FewMoments
from hpcmom.solvers.volumes.unknowns.moments import Moments, SplitMoments
from hpcmom.solvers.volumes.unknowns.nodal import NodalValues


def unknowns_of(mesh: Mesh, aim: float = TOLERANCE) -> Unknowns:
    """Those of the problem's method, whose closures stop at the residual `aim`."""
    method = mesh.problem.method
    if method.nodal:
        return NodalValues(mesh)
    if method.adaptive:
        return FewMoments(mesh, aim)
    return (SplitMoments if method.split else Moments)(mesh, aim)


def for_rows(problem: Problem, **method: Any) -> Unknowns:
    """Those of one cell, to work on rows that lie elsewhere. The `method` changes the problem's."""
    bare = replace(problem.empty, side_parts=(), method=replace(problem.method, **method))
    return unknowns_of(Mesh(bare, [range(1)] * len(problem.shape), 1))
