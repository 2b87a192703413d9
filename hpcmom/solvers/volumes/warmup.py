"""Compile, or load from the cache, the kernels that a problem will need.

Those of rare events, such as the fallbacks of a closure, are left until they are first called.
"""

from dataclasses import replace

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.problem import SIDES, Axis, Boundary, GasState, Problem, Solid, VelocitySpace
from hpcmom.shape import Shape
from hpcmom.solvers.volumes.marching import Marching


def kernels_of(problem: Problem, steady: bool) -> str:
    """A name that two problems share if `warm_up` compiles the same kernels for both."""
    method = problem.method
    held = (method.moments, method.split) if method.closed else method.closure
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
    warm = _at_rest(1.2) if method.adaptive else rest  # so that some cells take nodes
    force = (0.01 * any(problem.gas.acceleration), 0.0, 0.0)
    count, nodes = (
        (3, max(12, 2 * method.moments)) if axes > 1 else (1, max(24, 4 * method.moments))
    )
    block = Shape.box(np.array([[0.9, 3.0], [-3.0, 3.0], [-3.0, 3.0]][: max(axes, 2)]))
    tiny = Problem(
        replace(problem.gas, knudsen=1.0, acceleration=force, law=None),
        (Axis(0.0, 1.0, 2),) + (Axis(1.0, 2.0, 1),) * (axes - 1),
        VelocitySpace(count, ((-6.0, 6.0),) * count, (nodes,) * count, polar=polar),
        replace(method, closure="weighted-l2") if method.closed and not method.split else method,
        rest,
        tuple(Boundary(name, "wall", warm) for name in SIDES[: 2 * axes]),
        (Solid((), Boundary("block", "wall", rest), block),) * problem.cut,
    )
    solver = Marching(tiny, Block(tiny, None))
    solver.advance(tiny.time_step)
    solver.fields()
    if steady:
        _warm_up_steady(tiny)


def _warm_up_steady(tiny: Problem) -> None:
    from hpcmom.solvers.volumes.newton.settling import NewtonSolver

    solver = NewtonSolver(replace(tiny, initial=_at_rest(1.1)), Block(tiny, None), 1e-6)
    solver.start()
    solver.advance()
