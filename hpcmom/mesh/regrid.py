"""The same problem between other grid lines, with its solids and sides' parts in place."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from hpcmom.cutting.necks import dividing_lines
from hpcmom.cutting.volumes import last_facets, lattice_of
from hpcmom.mesh.graded import through
from hpcmom.problem import Array, Axis, Problem, SidePart, Solid

Box = TypeVar("Box", Solid, SidePart)

_ROUNDS = 3
"""A layer of cells may hold more than one neck."""


def axis_through(edges: Array) -> Axis:
    one = np.ones(len(edges) - 1)
    return through(edges.tolist(), one, one)


def on_axes(
    problem: Problem, axes: Sequence[Axis], numbers: Sequence[Mapping[int, int]]
) -> Problem:
    """Along each axis, `numbers` has the new one of each grid line on which a box ends."""

    def moved(box: Box) -> Box:
        pairs = zip([*numbers, {0: 0, 1: 1}], box.spans, strict=False)
        return replace(box, spans=tuple((new[first], new[stop]) for new, (first, stop) in pairs))

    solids, parts = tuple(map(moved, problem.solids)), tuple(map(moved, problem.side_parts))
    return replace(problem, axes=tuple(axes), solids=solids, side_parts=parts)


def with_necks_parted(problem: Problem) -> Problem:
    for _ in range(_ROUNDS * problem.cut):
        lattice = lattice_of(problem)
        lines = dividing_lines(lattice, last_facets(lattice, problem.shapes))
        if not any(map(len, lines)):
            break
        edges = list(map(np.union1d, lattice.edges, lines))
        numbers = [
            dict(enumerate(map(int, each))) for each in map(np.searchsorted, edges, lattice.edges)
        ]
        problem = on_axes(problem, list(map(axis_through, edges)), numbers)
    return problem
