"""Kinetic upwind transport of moments. Nodal values exist only for a few cells at a time."""

from typing import NamedTuple

from hpcmom.boundaries.faces import Faces
from hpcmom.boundaries.kinds import NO_SOURCE
from hpcmom.boundaries.kinetic import cross
from hpcmom.closures.expand import Closed, expand
from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.views import from_row, lanes, numbers, scratch, scratch_numbers, widened
from hpcmom.problem import Array
from hpcmom.transport.mesh import Links
from hpcmom.transport.reconstruction import face_values
from hpcmom.velocity.basis import WHOLE, Basis, Powers, project
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.maxwellian import maxwellian_values

TILE_WIDTH = 12
_CACHED = 3 * (TILE_WIDTH + 2)
_GHOSTS, _SOURCES, _ALONG, _ENTERING, _FLUX, _CACHE = 0, 4, 8, 10, 11, 12
WORK_ROWS = _CACHE + _CACHED


class Fluxes(NamedTuple):
    """Moments of the flux: `out[slot[cell]]` by side, and the `net[face]` out of the gas."""

    out: Array
    slot: Array
    net: Array


@inner
def _cache_row(links: Links, cell: int) -> int:
    row, column = divmod(cell, len(links.per_x))
    return row % 3 * (TILE_WIDTH + 2) + column % (TILE_WIDTH + 2)


@kernel
def emit_moments(
    powers: Powers, order: int, grid: Grid, nodes: Nodes, basis: Basis, closed: Closed,
    links: Links, faces: Faces, chosen: Array, dt: float, store: Array, fluxes: Fluxes,
) -> None:  # fmt: skip
    """The fluxes through boundary faces, and at second order those to neighbouring cells too.

    At first order the closure has given the latter. The closed sources follow the mesh's cells in
    `closed`. `store` has `WORK_ROWS` rows of nodal values.
    """
    work, held, rows = lanes(store), scratch_numbers(1, _CACHED), scratch_numbers(1, 5)
    for k in range(_CACHED):
        held[k] = -1.0
    for n in range(len(chosen)):
        index = chosen[n]
        beyond = from_row(numbers(links.beyond), index)
        if order == 1 and min(min(beyond[0], beyond[1]), min(beyond[2], beyond[3])) >= 0:
            continue
        for side in range(5):
            other = index if side == WHOLE or (order == 1 and beyond[side] >= 0) else beyond[side]
            face = -1 - other
            row = _CACHE + _cache_row(links, other) if other >= 0 else _SOURCES + side
            rows[side] = row
            if other >= 0:
                if held[row - _CACHE] == other:
                    continue
                held[row - _CACHE] = other
            elif not faces.closed[face]:
                if faces.level[face] != NO_SOURCE:
                    frame = from_row(numbers(faces.frames), face)
                    maxwellian_values(grid, frame, from_row(work, row))
                continue
            source = other if other >= 0 else len(links.beyond) + face
            expand(powers, grid, closed, source, from_row(work, row))
        cell = from_row(work, int(rows[WHOLE]))
        around = (
            from_row(work, int(rows[0])), from_row(work, int(rows[1])),
            from_row(work, int(rows[2])), from_row(work, int(rows[3])),
        )  # fmt: skip
        along = (cell, cell)
        if order == 2:
            along = (from_row(work, _ALONG), from_row(work, _ALONG + 1))
            face_values(
                nodes, links, faces, index, beyond, cell, around, dt,
                from_row(work, _GHOSTS), along[0], along[1],
            )  # fmt: skip
        for side in range(links.sides):
            values, face, test = along[side >> 1], -1 - beyond[side], side
            out = from_row(numbers(fluxes.out), fluxes.slot[index] * links.sides + side)
            if face >= 0:
                entering, flux = from_row(work, _ENTERING), from_row(work, _FLUX)
                cross(nodes, faces, face, side, values, cell, around[side], entering, flux)
                values, test, out = flux, WHOLE, from_row(numbers(fluxes.net), face)
            if face >= 0 or order == 2:
                project(powers, basis, test, values, out)


@kernel
def update_moments(links: Links, fluxes: Fluxes, chosen: Array, dt: float, state: Array) -> None:
    """Subtract `dt` times the divergence of the flux. `fluxes` must come from `aligned_zeros`."""
    count, out, sides = state.shape[1], numbers(fluxes.out), links.sides
    vectors = (count + 7) >> 3
    change = scratch(1, vectors)
    for cell in chosen:
        row, column = divmod(cell, len(links.per_x))
        for v in range(vectors):
            change[v] = 0.0
        for side in range(sides):
            other = links.beyond[cell, side]
            factor = dt * (links.per_x[column] if side < 2 else links.per_y[row])
            if other < 0:
                net = from_row(numbers(fluxes.net), -1 - other)
                for v in range(vectors):
                    change[v] += factor * widened(net, v)
            else:
                leaving = from_row(out, fluxes.slot[cell] * sides + side)
                entering = from_row(out, fluxes.slot[other] * sides + (side ^ 1))
                for v in range(vectors):
                    change[v] += factor * (widened(leaving, v) - widened(entering, v))
        target = from_row(numbers(state), cell)
        for k in range(count):
            target[k] -= numbers(change)[k]
