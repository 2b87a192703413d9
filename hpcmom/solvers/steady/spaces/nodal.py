"""Nodal values: each node is swept along its own direction of flight."""

import numpy as np

from hpcmom.compiled.views import aligned_zeros
from hpcmom.problem import Array
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.steady.reference import Lift
from hpcmom.solvers.steady.spaces.base import Mean, Operator, Space
from hpcmom.solvers.steady.sweeps import sweep_nodes, upwind_of
from hpcmom.velocity.gaussian import mixture_values
from hpcmom.velocity.grid import pack
from hpcmom.velocity.maxwellian import maxwellians

_LEAST_KEPT = 0.01
"""The share of its value that every node keeps in one iteration."""

_FLOOR = 1e-3
"""A node is measured against the mean state's Maxwellian, plus this share of its peak."""


class NodalSpace(Space):
    def __init__(self, scheme: Scheme, mean: Mean) -> None:
        super().__init__(scheme, mean)
        grid = self.grid
        typical = mixture_values(grid, maxwellians(grid, mean.gas)[None], np.ones(1))[0]
        shape = (grid.functions, *[1] * len(grid.shape))
        typical += _FLOOR * typical.reshape(grid.functions, -1).max(axis=1).reshape(shape)
        spread = pack(grid, typical * self.reference.units.reshape(shape))
        self._per_node = np.sqrt(self.unknowns.nodes.weight / spread)

    def sweeps(self, loss: Array) -> Operator:
        cells, upwind = self.scheme.mesh.owned, upwind_of(self.unknowns)

        def solve(right: Array) -> Array:
            x = aligned_zeros(*self.scheme.state.shape)
            sweep_nodes(self.unknowns.nodes, upwind, loss, np.ascontiguousarray(right), x)
            return x[cells]

        return solve

    def lift(self) -> Operator:
        lift, grid = Lift(self.reference, self.slopes(self.scheme.mesh.owned)), self.grid
        return lambda change: pack(grid, lift(change))

    def scaled(self, vector: Array, bound: bool = False) -> Array:
        return vector * self._per_node

    def unscaled(self, vector: Array) -> Array:
        return vector * (1.0 / np.where(self._per_node, self._per_node, np.inf))

    def moved(self, state: Array, step: Array, density: Array) -> Array:
        return np.maximum(state + step, _LEAST_KEPT * state)
