"""The Jacobian of the first-order scheme, in blocks: the operator that the multigrid inverts.

A cell's distribution responds to its moments as `reference` says, so the Jacobian of its flux
through a side is a Gram matrix times the inverse of the Hessian.

Rows are Hermite moments, integrated over the cell; unknowns are Hermite moments over density.
"""

import numpy as np

from hpcmom.boundaries.sources import Linearised
from hpcmom.problem import Array
from hpcmom.solvers.steady.blocks import Blocks
from hpcmom.solvers.steady.equations import Equations
from hpcmom.transport.turning import Turning
from hpcmom.velocity.gaussian import mixture_moments, mixture_values, named_array
from hpcmom.velocity.grid import build_parts, leaving_speed
from hpcmom.velocity.maxwellian import maxwellians, primitive
from hpcmom.velocity.monomials import conserved_weights, force_matrix

_LARGEST_SINGLE = 50.0
"""Flux Jacobians with entries above this many top speeds are kept in double precision."""

_STIFF = 1e6
"""So is a system whose fastest rate is so many times its slowest."""

_NUDGE = 1e-5
"""The relative change of mass, momentum or energy in the difference quotient of collisions."""


class Jacobian:
    """`shift - dR/dU` at the scheme's present, closed state, in `blocks`. Collective.

    Among the block's cells in order, the owned ones are `gas_cells`, and have the moments `own`.
    Through a boundary a cell loses its face value times `lost[face[cell, side]]`, where that is
    not -1. `conserved` takes Hermite moments to mass, momenta and energy.
    """

    def __init__(self, equations: Equations, shift: float, precision: type | None = None) -> None:
        mesh, space = equations.scheme.mesh, equations.space
        self.gas_cells = np.ravel_multi_index(mesh.within_block(mesh.owned), mesh.owned_shape)
        self.conserved = _conserved(equations)
        moments = space.moments(equations.scheme.state[mesh.owned])
        self.own = moments @ space.reference.forward.T / equations.density[:, None]
        self.face = np.full((np.prod(mesh.owned_shape), mesh.sides), -1)
        bounded = mesh.links.beyond[mesh.owned, : mesh.sides] < 0
        self.face[self.gas_cells] = np.where(
            bounded, bounded.cumsum().reshape(bounded.shape) - 1, -1
        )
        stiff = equations.stiffness(shift) > _STIFF
        if not self._assemble(equations, shift, precision or (np.float64 if stiff else np.float32)):
            self._assemble(equations, shift, np.float64)

    def _assemble(self, equations: Equations, shift: float, precision: type) -> bool:
        """Whether that `precision` is enough."""
        mesh, grid = equations.scheme.mesh, equations.scheme.grid
        size = equations.space.reference.monomials.size
        self.blocks = blocks = Blocks.empty(
            mesh.owned_shape, mesh.sides, grid.functions, size, precision
        )
        self.lost = np.zeros((self.face.max() + 1, *blocks.diagonal.shape[-2:]), precision)
        limit = _LARGEST_SINGLE * np.abs(grid.nodes).max()
        for some in equations.scheme.unknowns.chunks(np.arange(len(mesh.owned)), grid.values // 2):
            cells, face = mesh.owned[some], self.face[self.gas_cells[some]]
            outflow, turned = _outflow(equations, cells)
            if precision is np.float32 and np.abs(outflow).max() > limit:
                return False
            mass = equations.density[some] * equations.volume[some]
            scale = mass[:, None] * mesh.links.opening[cells, : mesh.sides]
            diagonal = (_sources(equations, some, shift) + turned) * mass[:, None, None]
            for side in np.flatnonzero((face >= 0).any(axis=0)).tolist():
                at = np.flatnonzero(face[:, side] >= 0)
                faces, factor = mesh.links.face[cells[at], side], scale[at, side, None, None]
                returned, copied = _returned(equations, faces, side, outflow[at])
                diagonal[at] -= factor * (returned + copied)
                lost = factor * (_spread(outflow[at, side]) - returned)
                self.lost[face[at, side], :, : blocks.width] = lost.swapaxes(1, 2)
            outflow *= scale[:, :, None, None, None]
            diagonal += _spread(outflow.sum(axis=1))
            outflow[face >= 0] = 0.0
            blocks.put(mesh.within_block(cells), diagonal, outflow)
        return True


def _spread(blocks: Array) -> Array:
    """From one block per function, `[..., function, k, l]`, to the block-diagonal matrix."""
    functions, size = blocks.shape[-3], blocks.shape[-1]
    full = np.zeros((*blocks.shape[:-3], functions * size, functions * size), blocks.dtype)
    for h in range(functions):
        full[..., h * size : (h + 1) * size, h * size : (h + 1) * size] = blocks[..., h, :, :]
    return full


def _outflow(equations: Equations, cells: Array) -> tuple[Array, Array | float]:
    """By the moments, the derivatives of the flux out of each side, and of the loss by turning.

    The first is shaped `[n, side, function, k, l]`.
    """
    mesh, turning = equations.scheme.mesh, equations.scheme.unknowns.turning
    reference, slopes = equations.space.reference, equations.space.slopes(cells)
    inverse = np.linalg.inv(reference.hessian(slopes))
    outflow = (
        np.stack([reference.gram(slopes, side) for side in range(mesh.sides)], 1) @ inverse[:, None]
    )
    if not isinstance(turning, Turning):
        return outflow, 0.0
    turned = _spread(reference.turned(slopes, turning.matrix(False), reference) @ inverse)
    return outflow, turned * turning.curvature[cells, None, None]


def _conserved(equations: Equations) -> Array:
    """The matrix that takes Hermite moments to mass, momenta and energy."""
    reference = equations.space.reference
    weights = conserved_weights(equations.scheme.grid, reference.monomials.degree)
    return weights[reference.among].T @ reference.back


def _sources(equations: Equations, some: Array, shift: float) -> Array:
    """`shift` minus the derivative of the force and of BGK collisions, which stand for all."""
    scheme, grid, reference = equations.scheme, equations.scheme.grid, equations.space.reference
    force = force_matrix(grid, reference.monomials.degree, scheme.unknowns.acceleration)
    force = force[np.ix_(reference.among, reference.among)]
    result = shift * np.eye(len(force)) - reference.forward @ force @ reference.back
    if not scheme.unknowns.model.frequency:
        return result
    state = scheme.state[scheme.mesh.owned[some]]
    conserved, moments = scheme.unknowns.conserved(state), equations.space.moments(state)
    count, nudge = conserved.shape[1], _NUDGE * conserved[:, :1, None]
    nudged = conserved + np.multiply.outer([1.0, -1.0], nudge * np.eye(count)).swapaxes(1, 2)
    gas = primitive(grid, nudged.reshape(-1, count))
    whole = reference.monomials, build_parts(grid, False)
    target = mixture_moments(grid, maxwellians(grid, gas)[:, None], np.ones(1), *whole)
    excess = target.reshape(2, count, *moments.shape) - moments
    more, less = equations.frequency_of(gas).reshape(2, count, -1, 1) * excess
    derivative = np.nan_to_num((more - less).swapaxes(0, 1) / (2 * nudge)) @ reference.forward.T
    invariant = _conserved(equations)
    relaxing = equations.frequency[some, None, None] * np.eye(len(force))
    relaxing -= derivative.swapaxes(1, 2) @ invariant
    # The quotient's round-off must not make collisions a source.
    return result + relaxing - np.linalg.pinv(invariant) @ (invariant @ relaxing)


def _returned(equations: Equations, faces: Array, side: int, outflow: Array) -> tuple[Array, Array]:
    """The derivative of the flux that boundary faces on one `side` of their cells send back.

    One part answers the molecules that leave, and the other is copied from the cell.
    """
    scheme, reference = equations.scheme, equations.space.reference
    rules, leaving = scheme.boundaries.faces, _spread(outflow[:, side])
    odd = np.tile(reference.monomials.power[:, side // 2] % 2, scheme.grid.functions)
    mirrored = reference.forward * (1 - 2 * odd) @ reference.back @ leaving
    copied = rules.copied[faces, None, None] * _spread(outflow[:, side ^ 1])
    diffuse = np.zeros(copied.shape)
    surfaces = scheme.mesh.face_surface[faces]
    for surface in np.unique(surfaces):
        if derivative := scheme.boundaries.kinds[surface].derivative:
            at = surfaces == surface
            copied[at] = 0.0
            diffuse[at] = derivative(_linearised(equations, faces[at], side, leaving[at]))
    specular, returned = rules.specular[faces, None, None], rules.returned[faces, None, None]
    return specular * mirrored + returned * diffuse, copied


def _linearised(equations: Equations, faces: Array, side: int, leaving: Array) -> Linearised:
    scheme, grid, axis = equations.scheme, equations.scheme.grid, side // 2
    sources = scheme.boundaries.faces.sources[faces]
    flux = mixture_values(grid, sources[:, None], np.ones(1)) * leaving_speed(
        grid.speed(axis), side ^ 1
    )
    density = scheme.conserved(scheme.mesh.face_cell[faces])[:, 0]
    return Linearised(
        grid, axis, named_array(grid, sources), density, leaving, _conserved(equations),
        lambda weight: equations.space.reference.moments(flux * weight),
    )  # fmt: skip
