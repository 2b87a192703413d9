"""Compile, or load from the cache, every kernel that a problem will need."""

from dataclasses import replace

import numpy as np

from hpcmom.closures.ladder import Ladder
from hpcmom.collisions.positivity import mend
from hpcmom.errors import NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import SIDES, Axis, Boundary, GasState, Problem, Solid, VelocitySpace
from hpcmom.shape import Shape
from hpcmom.solvers.marching import Marching
from hpcmom.solvers.unknowns.moments import Moments
from hpcmom.velocity.gaussian import no_gaussians


def kernels_of(problem: Problem, steady: bool) -> str:
    """A name that two problems share if `warm_up` compiles the same kernels for both."""
    method = problem.method
    held = "dvm" if method.nodal else (method.moments, method.split)
    return repr((steady, held, any(problem.gas.acceleration), problem.cut, _kind(problem)))


def _kind(problem: Problem) -> tuple[int, bool]:
    """The mesh axes of the smallest case with the same kernels, and whether it is axisymmetric."""
    return len(problem.axes) if len(problem.velocity.nodes) == 3 else 1, problem.axisymmetric


def _at_rest(temperature: float) -> GasState:
    one = np.ones(1)
    return GasState(lambda *point: (one, *[0.0 * one] * (len(point) - 1), temperature * one))


def warm_up(problem: Problem, steady: bool) -> None:
    """Take a step of a tiny case that needs the same kernels: they depend on `M`, not on sizes."""
    method, (axes, polar), rest = problem.method, _kind(problem), _at_rest(1.0)
    force = (0.01 * any(problem.gas.acceleration), 0.0, 0.0)
    count, nodes = (
        (3, max(12, 2 * method.moments)) if axes > 1 else (1, max(24, 4 * method.moments))
    )
    block = Shape.box(np.array([[0.9, 3.0], [-3.0, 3.0], [-3.0, 3.0]][: max(axes, 2)]))
    tiny = Problem(
        replace(problem.gas, knudsen=1.0, acceleration=force),
        (Axis(0.0, 1.0, 2),) + (Axis(1.0, 2.0, 1),) * (axes - 1),
        VelocitySpace(count, ((-6.0, 6.0),) * count, (nodes,) * count, polar=polar),
        method if method.nodal or method.split else replace(method, closure="weighted-l2"),
        rest,
        tuple(Boundary(name, "wall", rest) for name in SIDES[: 2 * axes]),
        (Solid((), Boundary("block", "wall", rest), block),) * problem.cut,
    )
    solver = Marching(tiny, Block(tiny, None))
    solver.advance(tiny.time_step)
    solver.fields()
    if steady:
        _warm_up_steady(tiny)
    if isinstance(solver.scheme.unknowns, Moments):
        _warm_up_fallbacks(solver.scheme.unknowns)


def _warm_up_fallbacks(unknowns: Moments) -> None:
    closure, cells = unknowns.closure, unknowns.mesh.owned[:1]
    moments, warm, weights = (
        rows[cells].reshape(closure.shape[0], 1, -1) for rows in closure.cells[:3]
    )
    Ladder(closure.dual, unknowns.grid, closure.parts.span[0], weights[0, 0], warm[0]).climb(
        moments[0]
    )
    unknowns.from_values(unknowns.to_values(unknowns.state[cells], lambda _: NumericalError()))


def _warm_up_steady(tiny: Problem) -> None:
    from hpcmom.solvers.steady import Steady
    from hpcmom.solvers.steady.blocks import Blocks
    from hpcmom.solvers.steady.slope_fluxes import Slopes, slope_fluxes
    from hpcmom.solvers.steady.smoother import relax

    solver = Steady(replace(tiny, initial=_at_rest(1.1)), Block(tiny, None), 1e-6)
    solver.start()
    solver.advance()
    scheme, gas = solver.scheme, no_gaussians(solver.scheme.grid, 0)
    mend(scheme.grid, scheme.unknowns.nodes, gas, np.zeros((0, scheme.grid.values)))
    none, vector = np.zeros(0, int), np.zeros((0, 1))
    for precision in (np.float32, np.float64):
        blocks = Blocks.empty((0,), 2, 1, 1, precision)
        relax(blocks.diagonal, blocks.outflow, none, none, vector, 1, vector, vector[None], vector)
        weights, index = (vector[None], vector[None], vector, vector), none[None]
        slopes = Slopes(*weights, blocks.outflow, index, blocks.diagonal)
        slope_fluxes(slopes, index, vector, vector, vector[None])
