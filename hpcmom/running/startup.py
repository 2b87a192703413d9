"""Compiles what a problem needs, and builds its solver."""

from typing import Any

from hpcmom.case import Case
from hpcmom.compiled import cache
from hpcmom.errors import SetupError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.problem import Problem
from hpcmom.running.observer import Observer
from hpcmom.running.resume import Saved


def load_kernels(problem: Problem, steady: bool, observer: Observer) -> None:
    """Serial. Of all the processes that call this at once, one compiles."""
    from hpcmom.solvers.warmup import warm_up

    # Everything that could select a kernel. Too fine a label costs one process's head start.
    label = (
        steady,
        problem.method,
        problem.gas.collision,
        any(problem.gas.acceleration),
        problem.velocity.dimensions,
        problem.velocity.nodes,
        [side.kind for side in problem.sides],
        bool(problem.solids),
    )
    try:
        cache.compile_once(
            repr(label),
            lambda: warm_up(problem, steady),
            lambda: observer.note("Preparing compiled code, which later runs reuse"),
        )
    except OSError as error:
        raise SetupError(
            f"cannot keep compiled code in {cache.configure()}: {error.strerror or error}. "
            "Free some space there, or set HPCMOM_CACHE to another folder"
        ) from error


def build_solver(
    case: Case, problem: Problem, block: Block, team: Team, saved: Saved | None
) -> Any:
    """Collective: a solver at the initial state, or at the saved one."""
    solver: Any
    with team.together():
        if case.time.steady:
            from hpcmom.solvers.steady import Steady

            solver = Steady(problem, block, case.time.tolerance)
        else:
            from hpcmom.solvers.marching import Marching

            solver = Marching(problem, block)
    if saved:
        with team.together():
            stored = {name: array.shape[2] for name, array in saved.arrays.items()}
            if not solver.layout().items() <= stored.items():
                raise SetupError(
                    f"{saved.header.path} holds the arrays {stored}, but this case needs "
                    f"{solver.layout()}. Resume it with the release of hpcmom that wrote it"
                )
            solver.restore(saved.arrays, saved.header.record.solver)
            solver.step = saved.header.record.step
    return solver
