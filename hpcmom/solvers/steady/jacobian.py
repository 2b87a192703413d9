"""The Jacobian of the first-order scheme, in blocks: the operator that the preconditioner inverts.

A cell's distribution responds to its moments as `lift` says, so the half-range fluxes' Jacobians
are Gram matrices times the inverse of the closure's Hessian. The discrete velocity method uses the
same blocks, for its low moments, with `slope = f`.

Rows are Hermite moments, integrated over the cell; unknowns are Hermite moments over density.
"""

import numpy as np

from hpcmom.boundaries.kinds import NO_MASS_FLUX, SET_PRESSURE
from hpcmom.problem import Array
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.lift import gram_matrices, hermite_moments, regular
from hpcmom.solvers.steady.multigrid import Blocks
from hpcmom.velocity.basis import force_matrix
from hpcmom.velocity.maxwellian import SIGMA, U, X, Y, frames_holding, mixture, primitive

_LARGEST_SINGLE = 50.0
"""Flux Jacobians with entries above this many top speeds are kept in double precision."""


def assemble(equations: Equations, shift: float, precision: type = np.float32) -> Blocks:
    """The blocks of `shift - dR/dU` at the scheme's present, closed state. Not collective."""
    scheme, mesh = equations.scheme, equations.scheme.mesh
    functions, size = scheme.grid.functions, len(equations.reference.p)
    blocks = Blocks.empty(mesh.owned_shape, mesh.sides, functions, size, precision)
    limit = _LARGEST_SINGLE * np.abs(scheme.nodes.speed).max()
    for some in scheme.chunks(np.arange(len(mesh.owned)), len(scheme.nodes.weight) // 2):
        cells, density = mesh.owned[some], equations.density[some]
        outflow = _outflow(equations, cells)
        if precision is np.float32 and np.abs(outflow).max() > limit:
            return assemble(equations, shift, np.float64)
        dx, dy = mesh.widths(cells)
        outflow *= (density * np.array([dy, dy, dx, dx][: mesh.sides])).T[:, :, None, None, None]
        diagonal = _sources(equations, some, shift) * (density * dx * dy)[:, None, None]
        diagonal += _spread(outflow.sum(axis=1))
        beyond = mesh.links.beyond[cells, : mesh.sides]
        for side in range(mesh.sides):
            at = np.flatnonzero(beyond[:, side] < 0)
            if len(at):
                area = (dy if side < 2 else dx)[at] * density[at]
                faces = -1 - beyond[at, side]
                diagonal[at] -= _returned(equations, faces, side, outflow[at], area)
        outflow[beyond < 0] = 0.0
        blocks.put(*mesh.within_block(cells), diagonal, outflow)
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
    scheme = equations.scheme
    grams = gram_matrices(equations, scheme.slopes(cells), scheme.mesh.sides)
    return (grams[1:] @ np.linalg.inv(regular(grams[0]))).swapaxes(0, 1)


def _sources(equations: Equations, some: Array, shift: float) -> Array:
    """`shift` minus the derivative of the force and of BGK collisions, which stand for all."""
    scheme, grid, reference = equations.scheme, equations.scheme.grid, equations.reference
    gas, frequency = scheme.problem.gas, equations.frequency[some]
    force = reference.forward @ force_matrix(grid, scheme.degree, gas.acceleration) @ reference.back
    result = (shift + frequency)[:, None, None] * np.eye(len(force)) - force
    if np.isinf(gas.knudsen):
        return result
    moments = scheme.moments(scheme.state[scheme.mesh.owned[some]])
    conserved = moments @ scheme.conserved_weights
    nudge = 1e-5 * conserved[:, :1, None]
    nudged = conserved[:, None] + nudge * np.vstack([np.eye(4), -np.eye(4)])
    density, _, _, temperature = primitive(grid, nudged.reshape(-1, 4))
    frames = frames_holding(grid, nudged.reshape(-1, 4))
    table = mixture(grid, frames[:, None], np.ones(1), scheme.degree)
    excess = table[:, :, reference.q, reference.p].reshape(len(some), 8, -1) - moments[:, None]
    gain = (density * temperature ** (1 - gas.omega) / gas.knudsen).reshape(-1, 8, 1) * excess
    derivative = np.nan_to_num((gain[:, :4] - gain[:, 4:]) / (2 * nudge)) @ reference.forward.T
    return result - derivative.swapaxes(1, 2) @ (scheme.conserved_weights.T @ reference.back)


def _returned(equations: Equations, faces: Array, side: int, outflow: Array, area: Array) -> Array:
    """The derivative of the flux that boundary faces on one `side` of their cells send back."""
    scheme, grid, reference = equations.scheme, equations.scheme.grid, equations.reference
    data, axis, leaving = scheme.boundaries.faces, side // 2, _spread(outflow[:, side])
    odd = np.tile((reference.q if axis else reference.p) % 2, grid.functions)
    mirrored = reference.forward * (1 - 2 * odd) @ reference.back @ leaving
    diffuse = data.copied[faces, None, None] * _spread(outflow[:, side ^ 1])
    level = data.level[faces]
    for kind in (NO_MASS_FLUX, SET_PRESSURE):
        at = np.flatnonzero(level == kind)
        if not len(at):
            continue
        frames = data.frames[faces[at]]
        speed = grid.y.nodes[: grid.y.size, None] if axis else grid.x.nodes[: grid.x.size]
        flux = mixture(grid, frames[:, None], np.ones(1)) * ((1 - 2 * (side % 2)) * speed).clip(0)
        supplied = hermite_moments(equations, flux)
        if kind == NO_MASS_FLUX:
            diffuse[at] = (supplied / supplied[:, :1])[:, :, None] * leaving[at, :1]
            continue
        # The source moves with the gas, and its level falls as the gas's pressure rises.
        u, theta = frames[:, [X + U, Y + U]], frames[:, SIGMA] ** 2
        faster = hermite_moments(equations, flux * (speed - u[:, axis, None, None, None]))
        mass, *momentum, energy = scheme.conserved_weights.T @ reference.back
        density = scheme.conserved(scheme.mesh.face_cell[faces[at]])[:, :1]
        du = (momentum[axis] - u[:, axis, None] * mass) / density
        heat = energy - u @ np.array(momentum) + 0.5 * (u**2).sum(axis=1)[:, None] * mass
        dp = heat * 2 / (grid.directions + grid.hidden) / frames[:, :1]
        change = faster[:, :, None] * du[:, None] - supplied[:, :, None] * dp[:, None]
        diffuse[at] = change * (area[at] / theta)[:, None, None]
    specular = data.specular[faces, None, None]
    return specular * mirrored + (1.0 - specular) * diffuse
