"""An adaptive scheme's cells in a checkpoint."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hpcmom.errors import NumericalError
from hpcmom.problem import Array, Problem
from hpcmom.solvers.volumes.adaptive.levels import unknowns_by_level
from hpcmom.solvers.volumes.adaptive.scope import FEW, NODES, SPLIT

TABLES = {SPLIT: "split_moments", NODES: "values"}
PLACES = "places"
"""For each cell, its level and its row in that level's table."""


class StoredValues:
    """Indexed as the `arrays` over the cells are, it gives their nodal values: zero in solids."""

    def __init__(self, problem: Problem, arrays: Mapping[str, Array]) -> None:
        self._arrays, self._unknowns = arrays, unknowns_by_level(problem)

    def __getitem__(self, index: Any) -> Array:
        moments, places = self._arrays["moments"][index], self._arrays[PLACES][index].astype(int)
        found = np.zeros((*moments.shape[:-1], self._unknowns[NODES].grid.values))
        for level, unknowns in self._unknowns.items():
            own = (places[..., 0] == level) & moments.any(axis=-1)
            rows = moments[own] if level == FEW else self._arrays[TABLES[level]][places[own, 1]]
            found[own] = unknowns.to_values(rows, _refuse)
        return found


def _refuse(_: int) -> NumericalError:
    return NumericalError("The stored moments of a cell cannot be closed.")
