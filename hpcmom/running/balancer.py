"""Measures how unevenly the ranks of a marching run work, and moves the cuts when that pays."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcmom.errors import SetupError
from hpcmom.parallel import memory
from hpcmom.parallel.balance import predict, propose
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.files import Rows
from hpcmom.parallel.team import Team
from hpcmom.parallel.transfer import Remote, transfer
from hpcmom.problem import Array
from hpcmom.solvers.memory import estimate

if TYPE_CHECKING:
    from hpcmom.solvers.volumes.marching import Marching
    from hpcmom.solvers.volumes.solver import VolumeSolver

_FIRST, _EVERY = 20, 50
"""The steps before the first look at the ranks' work, and between later ones."""
_TOLERATED = 1.1
"""The busiest rank's time over the mean."""
_PAYBACK = 3.0
"""How many times over a move must be predicted to win back its cost."""
_BUDGET = 0.05
"""Moves pause while they have cost this share of the stepping: a shock can outrun any cuts."""

_NO_ROOM = (
    "The ranks' work is uneven, but there was too little free memory to move cells between them. "
    "The results are unaffected; more nodes or more memory would make the run faster."
)


class Balancer:
    """`build_seconds` is how long the first solver took to build, which every move repeats.

    Work is counted in CPU time, so that a passing neighbour on the core does not move the cuts.
    """

    def __init__(self, team: Team, build_seconds: float, warn: Callable[[str], None]) -> None:
        self._team, self._warn = team, warn
        self._cost, self._spent = 2 * build_seconds, 0.0
        self._busy, self._steps, self._next_look = 0.0, 0, _FIRST
        self._busiest = self._mean = 0.0
        self._moves = 0

    @contextmanager
    def timing(self, solver: "VolumeSolver") -> Iterator[None]:
        """Around a step of `solver`."""
        halo = solver.scheme.halo
        begun = time.thread_time() - halo.waited
        yield
        self._busy += time.thread_time() - halo.waited - begun
        self._steps += 1

    @property
    def due(self) -> bool:
        return self._team.size > 1 and self._steps >= self._next_look

    def rebalance(self, solver: "Marching", steps_left: float, seconds_left: float) -> "Marching":
        """Collective: `solver`, or one in the same state on better cuts."""
        block, steps, self._next_look = solver.block, self._steps, _EVERY
        busy = self.measure(block) / steps
        # Every rank decides for itself, so all must start from the same numbers.
        cost, spent, overdue = block.max([self._cost, self._spent, -seconds_left])
        if busy.max() <= _TOLERATED * busy.mean() or spent > _BUDGET * self._busiest:
            return solver
        cuts = propose(block.cuts, busy)
        gain = busy.max() - predict(block.cuts, busy, cuts).max()
        saving = gain * min(steps_left, -overdue / busy.max())
        if cuts == block.cuts or saving <= _PAYBACK * (cost + busy.max()):
            return solver
        begun = time.monotonic()
        successor = self._build(solver, block.recut(cuts))
        if successor is None:
            self._warn(_NO_ROOM)
        else:
            _hand_over(solver, successor)
            self._moves += 1
            self._cost = time.monotonic() - begun
        self._spent += time.monotonic() - begun
        return successor or solver

    def measure(self, block: Block) -> Array:
        """Collective: each rank's busy seconds since the last call."""
        busy = np.array(block.gather(self._busy)).clip(min=0.0)
        self._busy, self._steps = 0.0, 0
        self._busiest += float(busy.max())
        self._mean += float(busy.mean())
        return busy

    def report(self) -> dict[str, Any]:
        imbalance = max(self._busiest / self._mean - 1, 0.0) if self._mean else 0.0
        return {"imbalance": imbalance, "moves": self._moves}

    def _build(self, solver: "Marching", block: Block) -> "Marching | None":
        """Collective: a solver on `block`, or None if it does not fit beside the present one."""
        problem = solver.problem
        try:
            memory.check(
                block, sum(estimate(problem, False, b.shape) for b in (solver.block, block))
            )
            with self._team.together():
                successor = type(solver)(problem, block)
        except (SetupError, MemoryError):
            return None
        return successor


def _hand_over(solver: "Marching", successor: "Marching") -> None:
    """Collective. The cells go straight into the successor's own arrays."""
    (sources, scalars), (targets, _) = solver.save(), successor.save()
    for name, target in targets.items():
        if isinstance(target, Rows):
            targets[name] = Remote(solver.block, sources[name])
        else:
            transfer(solver.block, sources[name], successor.block, target)
    successor.restore(targets, scalars)
    successor.change()  # the next step's change is measured from here
