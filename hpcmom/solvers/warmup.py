"""Compile, or load from the cache, every kernel that a problem will need."""

from dataclasses import replace

import numpy as np

from hpcmom.closures.ladder import Ladder
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import SIDES, Axis, Boundary, GasState, Problem, VelocitySpace
from hpcmom.solvers.marching import Marching
from hpcmom.solvers.moment_scheme import MomentScheme
from hpcmom.velocity.basis import WHOLE, project_cells


def kernels_of(problem: Problem, steady: bool) -> str:
    """A name that two problems share if `warm_up` compiles the same kernels for both."""
    method = problem.method
    held = "dvm" if method.closure == "dvm" else method.moments
    return repr((steady, held, method.order, any(problem.gas.acceleration)))


def warm_up(problem: Problem, steady: bool) -> None:
    """Take a step of a tiny case that needs the same kernels: they depend on `M`, not on sizes."""
    one = np.ones(1)
    rest = GasState(lambda x, y, t: (one, 0.0 * one, 0.0 * one, one))
    force = (0.01 * any(problem.gas.acceleration), 0.0)
    tiny = Problem(
        replace(problem.gas, knudsen=1.0, acceleration=force),
        (Axis(0.0, 1.0, 2),),
        VelocitySpace(1, ((-6.0, 6.0),), (max(24, 2 * problem.method.moments),)),
        replace(
            problem.method, closure="dvm" if problem.method.closure == "dvm" else "weighted-l2"
        ),
        rest,
        tuple(Boundary(name, "wall", rest) for name in SIDES[:2]),
    )
    solver = Marching(tiny, Block(tiny, None))
    solver.advance(tiny.time_step)
    solver.fields()
    if steady:
        _warm_up_steady(tiny)
    scheme = solver.scheme
    if isinstance(scheme, MomentScheme):  # and what only the fallbacks call
        closure, cell = scheme.closure, scheme.mesh.owned[0]
        warm = closure.cells.multipliers[[cell]]
        Ladder(closure.dual, scheme.grid, closure.cells.frames[cell], warm).climb(
            scheme.state[[cell]]
        )
        nothing = np.zeros((0, 8))
        project_cells(closure.powers, closure.basis, WHOLE, nothing, nothing)


def _warm_up_steady(tiny: Problem) -> None:
    from hpcmom.solvers.steady import Steady
    from hpcmom.solvers.steady.multigrid import Blocks
    from hpcmom.solvers.steady.smoother import relax

    one = np.ones(1)
    warm = GasState(lambda x, y, t: (one, 0.0 * one, 0.0 * one, 1.1 * one))
    solver = Steady(replace(tiny, initial=warm), Block(tiny, None), 1e-6)
    solver.start()
    solver.advance()
    vector = np.zeros((0, 0, 1))
    for precision in (np.float32, np.float64):
        blocks = Blocks.empty((0, 0), 2, 1, 1, precision)
        relax(blocks.diagonal, blocks.outflow, vector, 1, vector, vector[..., None], vector)
