"""A marching run goes on with another method or velocity grid, if its gas comes to need one."""

import numpy as np

from hpcmom.accuracy.cost import adapting_pays, on_nodes
from hpcmom.parallel import memory
from hpcmom.parallel.team import Team
from hpcmom.problem import Problem
from hpcmom.solvers.memory import estimate
from hpcmom.solvers.volumes.adaptive.scheme import AdaptiveScheme
from hpcmom.solvers.volumes.marching import Marching

STRIDE = 20
"""The explicit steps between two looks at the gas."""


def successor(solver: Marching, problem: Problem, team: Team) -> Marching:
    """Collective. A solver of that problem with this one's gas, or this one if the memory lacks."""
    if not memory.can_grow(solver.block, estimate(problem, False, solver.block.shape)):
        return solver
    with team.together():
        following = type(solver)(problem, solver.block, empty=True)
    with team.together():
        following.go_on_from(solver)
    return following


def hastened(solver: Marching, team: Team) -> Marching:
    """Collective. `auto` leaves the adaptive method once so many cells hold nodes that `dvm` is
    quicker."""
    problem, scheme = solver.problem, solver.scheme
    if (
        problem.method.automatic
        and isinstance(scheme, AdaptiveScheme)
        and solver.step % STRIDE == 1
    ):
        counts = solver.block.sum(np.bincount(scheme.levels.level[scheme.mesh.owned], minlength=3))
        if not adapting_pays(problem, (counts / counts.sum()).tolist()):
            return successor(solver, on_nodes(problem), team)
    return solver
