"""The Jacobian of the first-order scheme, in blocks: the operator that the multigrid inverts.

A cell's distribution responds to its moments as `reference` says, so the Jacobian of its flux
through a side is a Gram matrix times the inverse of the Hessian.

Rows are Hermite moments, integrated over the cell; unknowns are Hermite moments over density.
"""

import numpy as np

from hpcmom.boundaries.sources import Linearised
from hpcmom.problem import Array
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.multigrid import Blocks
from hpcmom.velocity.gaussian import mixture_moments, mixture_values, named_array
from hpcmom.velocity.grid import build_parts, leaving_speed
from hpcmom.velocity.maxwellian import maxwellians, primitive
from hpcmom.velocity.monomials import conserved_weights, force_matrix

_LARGEST_SINGLE = 50.0
"""Flux Jacobians with entries above this many top speeds are kept in double precision."""

_NUDGE = 1e-5
"""The relative change of mass, momentum or energy in the difference quotient of collisions."""


def assemble(equations: Equations, shift: float, precision: type = np.float32) -> Blocks:
    """The blocks of `shift - dR/dU` at the scheme's present, closed state. Not collective."""
    mesh, grid, unknowns = equations.scheme.mesh, equations.scheme.grid, equations.scheme.unknowns
    size = equations.space.reference.monomials.size
    blocks = Blocks.empty(mesh.owned_shape, mesh.sides, grid.functions, size, precision)
    limit = _LARGEST_SINGLE * np.abs(grid.nodes).max()
    for some in unknowns.chunks(np.arange(len(mesh.owned)), grid.values // 2):
        cells = mesh.owned[some]
        outflow = _outflow(equations, cells)
        if precision is np.float32 and np.abs(outflow).max() > limit:
            return assemble(equations, shift, np.float64)
        mass = equations.density[some] * equations.volume[some]
        scale = mass[:, None] * mesh.links.inverse_width[cells][:, np.arange(mesh.sides) // 2]
        diagonal = _sources(equations, some, shift) * mass[:, None, None]
        bounded = mesh.links.beyond[cells, : mesh.sides] < 0
        for side in np.flatnonzero(bounded.any(axis=0)).tolist():
            at = np.flatnonzero(bounded[:, side])
            returned = _returned(equations, mesh.links.face[cells[at], side], side, outflow[at])
            diagonal[at] -= scale[at, side, None, None] * returned
        outflow *= scale[:, :, None, None, None]
        diagonal += _spread(outflow.sum(axis=1))
        outflow[bounded] = 0.0
        blocks.put(mesh.within_block(cells), diagonal, outflow)
    return blocks


def _spread(blocks: Array) -> Array:
    """From one block per function, `[..., function, k, l]`, to the block-diagonal matrix."""
    functions, size = blocks.shape[-3], blocks.shape[-1]
    full = np.zeros((*blocks.shape[:-3], functions * size, functions * size), blocks.dtype)
    for h in range(functions):
        full[..., h * size : (h + 1) * size, h * size : (h + 1) * size] = blocks[..., h, :, :]
    return full


def _outflow(equations: Equations, cells: Array) -> Array:
    """`d(flux out of each side) / d(moments)`, shaped `[n, side, function, k, l]`."""
    reference, slopes = equations.space.reference, equations.space.slopes(cells)
    grams = np.stack(
        [reference.gram(slopes, side) for side in range(equations.scheme.mesh.sides)], 1
    )
    return grams @ np.linalg.inv(reference.hessian(slopes))[:, None]


def _conserved(equations: Equations) -> Array:
    """The matrix that takes Hermite moments to mass, momenta and energy."""
    reference = equations.space.reference
    return conserved_weights(equations.scheme.grid, reference.monomials.degree).T @ reference.back


def _sources(equations: Equations, some: Array, shift: float) -> Array:
    """`shift` minus the derivative of the force and of BGK collisions, which stand for all."""
    scheme, grid, reference = equations.scheme, equations.scheme.grid, equations.space.reference
    force = force_matrix(grid, reference.monomials.degree, scheme.unknowns.acceleration)
    loss = (shift + equations.frequency[some])[:, None, None] * np.eye(len(force))
    result = loss - reference.forward @ force @ reference.back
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
    return result - derivative.swapaxes(1, 2) @ _conserved(equations)


def _returned(equations: Equations, faces: Array, side: int, outflow: Array) -> Array:
    """The derivative of the flux that boundary faces on one `side` of their cells send back."""
    scheme, reference = equations.scheme, equations.space.reference
    rules, leaving = scheme.boundaries.faces, _spread(outflow[:, side])
    odd = np.tile(reference.monomials.power[:, side // 2] % 2, scheme.grid.functions)
    mirrored = reference.forward * (1 - 2 * odd) @ reference.back @ leaving
    diffuse = rules.copied[faces, None, None] * _spread(outflow[:, side ^ 1])
    surfaces = scheme.mesh.face_surface[faces]
    for surface in np.unique(surfaces):
        if derivative := scheme.boundaries.kinds[surface].derivative:
            at = surfaces == surface
            diffuse[at] = derivative(_linearised(equations, faces[at], side, leaving[at]))
    specular = rules.specular[faces, None, None]
    return specular * mirrored + (1.0 - specular) * diffuse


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
