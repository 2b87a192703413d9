"""A rough answer to start from: a violent flow, solved on few cells with nodal values.

From a uniform stream, Newton's method spends most of its iterations on building the shock, and
moments may never get there: a few hot molecules among cold ones are what a closure holds worst.
"""

import math
from collections.abc import Callable

import numpy as np

from hpcmom.accuracy.coarse import coarsened
from hpcmom.accuracy.escalation import on_nodes
from hpcmom.errors import NumericalError
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Problem
from hpcmom.solvers.origin import Origin
from hpcmom.solvers.steady.settling import Steady

_CELLS = {1: 16, 2: 8, 3: 4}
"""By mesh axes, about how many there are along each."""
_MOST_CELLS, _SAVING = 512, 4
"""Solids may need too many. And a run on nodes gains only from so many times fewer."""
_TOLERANCE, _ITERATIONS = 0.05, 40


def rough_problem(problem: Problem) -> Problem | None:
    """None if it would not pay."""
    along, cells = _CELLS[len(problem.axes)], math.prod(problem.shape)
    rough = coarsened(on_nodes(problem), cells ** (1 / len(problem.axes)) / along, along // 2)
    most = min(_MOST_CELLS, cells / _SAVING if problem.method.nodal else cells)
    return rough if math.prod(rough.shape) <= most else None


def rough_answer(rough: Problem, stop: Callable[[], bool]) -> Origin | None:
    """Serial. None if it was stopped, or did not converge."""
    try:
        solver = Steady(rough, Block(rough, None), _TOLERANCE)
        solver.start()
        while not (solver.is_answer or solver.step == _ITERATIONS or stop()):
            solver.advance()
    except NumericalError:
        return None
    state = np.array(solver.save()[0]["values"])
    return Origin(rough, state, 0.0, 1.0, 1.0, 1.0) if solver.converged else None
