"""Kinetic upwind transport of nodal values, for the discrete velocity method."""

from typing import NamedTuple

from hpcmom.boundaries.faces import Faces
from hpcmom.boundaries.kinds import NO_SOURCE
from hpcmom.boundaries.kinetic import cross
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import bits, where
from hpcmom.compiled.views import View, from_row, lanes, numbers
from hpcmom.problem import Array
from hpcmom.transport.mesh import Links
from hpcmom.transport.reconstruction import face_values
from hpcmom.velocity.basis import LOW, WHOLE, Basis, project
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.maxwellian import maxwellian_values

_GHOSTS, _SOURCES, _FLUX, WORK_ROWS = 0, 4, 8, 9


class Emitted(NamedTuple):
    """The values that cross faces.

    Row `order slot[cell]` of `values` is what a cell emits along x; at second order the next row
    is along y. `entering[face]` comes from the boundary, and `net[face]` is the low moments of
    the flux out of the gas.
    """

    order: int
    values: Array
    slot: Array
    entering: Array
    net: Array


@formula
def _emitted(emitted: Emitted, cell: int, axis: int) -> View:
    row = emitted.order * emitted.slot[cell] + axis * (emitted.order - 1)
    return from_row(lanes(emitted.values), row)


@formula
def _received(emitted: Emitted, other: int, axis: int) -> View:
    if other < 0:
        return from_row(lanes(emitted.entering), -1 - other)
    return _emitted(emitted, other, axis)


@formula
def _across(state: View, work: View, beyond: View, side: int) -> View:
    return from_row(state, beyond[side]) if beyond[side] >= 0 else from_row(work, _SOURCES + side)


@inner
def emit_nodes(
    grid: Grid, nodes: Nodes, low: Basis, links: Links, faces: Faces, index: int, dt: float,
    state: View, work: View, emitted: Emitted,
) -> None:  # fmt: skip
    """Store what cell `index` emits, and what its boundary faces send back."""
    beyond, cell = from_row(numbers(links.beyond), index), from_row(state, index)
    around = (
        _across(state, work, beyond, 0), _across(state, work, beyond, 1),
        _across(state, work, beyond, 2), _across(state, work, beyond, 3),
    )  # fmt: skip
    for side in range(links.sides):
        face = -1 - beyond[side]
        if face >= 0 and faces.level[face] != NO_SOURCE:
            maxwellian_values(grid, from_row(numbers(faces.frames), face), around[side])
    along = (_emitted(emitted, index, 0), _emitted(emitted, index, 1))
    if emitted.order == 2:
        face_values(
            nodes, links, faces, index, beyond, cell, around, dt,
            from_row(work, _GHOSTS), along[0], along[1],
        )  # fmt: skip
    else:
        for n in range(len(nodes.weight) >> 3):
            along[0][n] = cell[n]
    for side in range(links.sides):
        face, flux = -1 - beyond[side], from_row(work, _FLUX)
        if face >= 0:
            entering = from_row(lanes(emitted.entering), face)
            cross(nodes, faces, face, side, along[side >> 1], cell, around[side], entering, flux)
            project(LOW, low, WHOLE, flux, from_row(numbers(emitted.net), face))


@inner
def update_nodes(
    nodes: Nodes, links: Links, emitted: Emitted, index: int, dt: float, cell: View
) -> None:
    """Subtract `dt` times the divergence of the flux from the values `cell`."""
    beyond, speed = from_row(numbers(links.beyond), index), lanes(nodes.speed)
    row, column = divmod(index, len(links.per_x))
    courant_x, courant_y = dt * links.per_x[column], dt * links.per_y[row]
    along_x, along_y = _emitted(emitted, index, 0), _emitted(emitted, index, 1)
    west, east = _received(emitted, beyond[0], 0), _received(emitted, beyond[1], 0)
    south, north = _received(emitted, beyond[2], 1), _received(emitted, beyond[3], 1)
    for start in range(0, len(nodes.weight) >> 3, nodes.height):
        vx = speed[0, start]
        eastward, nu_x = vx > 0.0, courant_x * abs(vx)
        # Memory traffic sets the speed here, so read only the neighbours that are upwind.
        behind = west if bits(eastward) else east
        ahead = east if bits(~eastward) else west
        for n in range(start, start + nodes.height):
            vy = numbers(speed)[len(nodes.weight) + 8 * (n - start)]
            across_x = along_x[n] - where(eastward, behind[n], ahead[n])
            across_y = along_y[n] - (south if vy > 0.0 else north)[n]
            cell[n] -= nu_x * across_x + courant_y * abs(vy) * across_y
