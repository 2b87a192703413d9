"""The warnings of `solvers.watch`, for the gas of a sweep."""

import numpy as np

from hpcmom.physics import surfaces as laws
from hpcmom.physics.moments import dot
from hpcmom.problem import capacity_ratio
from hpcmom.solvers import watch
from hpcmom.solvers.sweeps.iteration import Iteration, Swept
from hpcmom.solvers.sweeps.surfaces import state_in

_AT_LIMIT = 1.0 - 1e-4


def warnings_of(iteration: Iteration, swept: Swept) -> list[str]:
    """Collective."""
    problem, block, surfaces, mean = (
        iteration.problem,
        iteration.block,
        iteration.surfaces,
        swept.mean,
    )
    sources, outflow = swept.seen.source[:, 0], surfaces.kind == "outflow"
    emitted, stated = state_in(sources), surfaces.stated[0, 0]
    sound = np.sqrt(capacity_ratio(iteration.freedom.total) * emitted.theta)
    choked = surfaces.senses & (np.abs(dot(emitted.velocity, surfaces.normal)) > _AT_LIMIT * sound)
    unheld = (
        np.abs(2.0 * emitted.density - laws.STRONGEST * stated)
        > _AT_LIMIT * laws.STRONGEST * stated
    )
    unmet = surfaces.surface[choked | (unheld & (surfaces.kind == "pressure"))]
    area, slow = iteration.elements.area[surfaces.faces], watch.subsonic(problem, emitted)
    gas = mean.state._replace(theta=mean.translational)
    return [
        *watch.grid_warnings(problem, block, gas, state_in(sources[:, surfaces.adiabatic])),
        *watch.boundary_warnings(
            block, problem.surfaces, np.isin(range(len(problem.surfaces)), unmet)
        ),
        *watch.capacity_warnings(problem, block, gas.density, mean.internal),
        *watch.outflow_warnings(
            problem, block, surfaces.surface[outflow], area[outflow], slow[outflow]
        ),
    ]
