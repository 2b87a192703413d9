"""The nodal values of one cell. A checkpoint has none, so its gas is swept again."""

from collections.abc import Mapping

import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.physics.moments import Freedom
from hpcmom.problem import Array, Problem
from hpcmom.solvers.sweeps.elements import Elements
from hpcmom.solvers.sweeps.iteration import Iteration
from hpcmom.solvers.sweeps.reports import cells_of
from hpcmom.solvers.sweeps.surfaces import Surfaces, emission
from hpcmom.velocity.quadrature import angle_rule, rules

_SETTLED, _MOST = 1e-5, 500
"""Sweeps go on until lagged values change the cell's by so little, up to so many."""


def swept_values(problem: Problem, tables: Mapping[str, Array], cell: int) -> Array:
    """`[..., x node]`, of the first function. A polar grid's are `[angle, speed, x node]`."""
    elements = Elements(problem)
    surfaces = Surfaces(problem, elements, Freedom.of(problem.velocity))
    uncounted = np.zeros(len(elements.twin), bool)
    iteration = Iteration(problem, elements, surfaces, uncounted, Block(problem, None))
    swept = iteration.sweep(iteration.iterate_of(tables["elements"].T, tables["sources"].T))
    volumes = elements.volume * (cells_of(problem, elements) == cell)
    given = (
        volumes / volumes.sum(),
        swept.collisions,
        emission(iteration.capacity, swept.seen.source),
    )
    found = iteration.sweeper.probe(*given)
    for _ in range(_MOST * iteration.lags):
        before, found = found, iteration.sweeper.probe(*given)
        if np.abs(found - before).max() <= _SETTLED * found.max():
            break

    node, lines = iteration.sweeper.batches.node(), [nodes for nodes, _ in rules(problem.velocity)]
    real = node.weight > 0.0
    along = [each[real] for each in node.velocity]
    if problem.axisymmetric:
        lines[1:] = lines[1][lines[1] > 0.0], np.cos(angle_rule(problem.velocity.nodes[2])[0])
        along[1:] = np.hypot(*along[1:]), along[1] / np.hypot(*along[1:])
    pairs = zip(lines, along, strict=True)
    index = tuple(np.searchsorted(0.5 * (line[1:] + line[:-1]), xi) for line, xi in pairs)
    values = np.zeros(list(map(len, lines)))
    values[index] = found[real]
    return values.T
