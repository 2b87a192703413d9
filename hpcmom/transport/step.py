"""The transport step, for moments and nodal values alike (Sarna 2020, section 3.2, step 4).

Each node's flux through a face is its speed times its value on the upwind side.
"""

from typing import Any, NamedTuple

from hpcmom.boundaries.kinds import NO_SOURCE
from hpcmom.boundaries.kinetic import cross, ghost
from hpcmom.boundaries.sources import Faces
from hpcmom.compiled.jit import Generic, formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.records import record
from hpcmom.compiled.rows import add
from hpcmom.compiled.views import View, lanes, numbers, row, scratch, scratch_views
from hpcmom.mesh.cells import Links
from hpcmom.mesh.schedule import EMIT, UPDATE, Schedule
from hpcmom.problem import Array
from hpcmom.transport.centring import Centring, centre
from hpcmom.transport.emitted import Emitted, row_of, send, sent, update, values_of
from hpcmom.transport.reconstruction import SMOOTH, face_values
from hpcmom.transport.turning import Straight, Turning, turn
from hpcmom.velocity.gaussian import gaussian_values, named
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.projection import PLAIN

SOURCE, GHOST, LEAVING, ENTERING = range(4)
"""The kinds of nodal values in the work space, which has a row of each for every side."""


@record
class Flight(NamedTuple):
    """The face values are taken `dt / 2` ahead, and cells lose the fluxes over `duration`."""

    order: int
    centring: Centring
    turning: Turning | Straight
    grid: Grid
    nodes: Nodes
    links: Links
    faces: Faces
    schedule: Schedule
    dt: float
    duration: float
    work: Array


@formula
def work_row(work: Array, kind: int, side: int) -> View:
    return row(lanes(work), kind * work.shape[1] + side)


@formula
def _touches_surface(links: Links, cell: int) -> bool:
    found = False
    for side in range(links.sides):
        found |= links.face[cell, side] >= 0
    return found


@inner
def source_values(grid: Grid, faces: Faces, face: int, out: View) -> View:
    tables = scratch(len(grid.size), grid.nodes.shape[1] // WIDTH)
    if faces.strength[face] != NO_SOURCE:
        gaussian_values(grid, named(grid, row(numbers(faces.sources), face)), tables, out)
    return out


@inner
def _reconstruct(
    grid: Grid, nodes: Nodes, links: Links, faces: Faces, cell: int, dt: float, smooth: float,
    work: Array, own: View, outside: View, around: View, leaving: View,
) -> None:  # fmt: skip
    """`face_values`, from the values `around`: those `outside`, with ghosts for the sources."""
    for side in range(2 * len(links.axes)):
        around[side] = outside[side]
        if links.beyond[cell, side] < 0:
            behind = outside[side ^ 1] if links.beyond[cell, side ^ 1] >= 0 else own
            face, around[side] = links.face[cell, side], work_row(work, GHOST, side)
            near, source = links.closeness[cell, side ^ 1], outside[side]
            if 0.0 < faces.specular[face] < 1.0:  # its ghost blends two kinds, and needs limiting
                smooth = SMOOTH
            ghost(grid, nodes, faces, face, side >> 1, own, behind, near, source, around[side])
    face_values(grid, nodes, links, cell, dt, smooth, own, around, leaving)


def _turn(
    turning: Any, held: Any, flight: Flight, emitted: Emitted, cell: int, own: View, leaving: View
) -> None:
    """Emit the cell's loss by turning, if there is any."""


_TURN = Generic(_turn)
_TURN.register(Straight)(lambda turning, held, flight, emitted, cell, own, leaving: None)


@_TURN.register(Turning)
def _emit_turning(
    turning: Any, held: Any, flight: Flight, emitted: Emitted, cell: int, own: View, leaving: View
) -> None:
    links, dt = flight.links, flight.dt if flight.order == 2 else 0.0
    kept = sent(emitted, cell, links.sides)
    loss = kept if emitted.nodal else work_row(flight.work, LEAVING, len(links.axes))
    turn(turning, flight.nodes, links, cell, dt, own, leaving, loss)
    send(held, PLAIN, loss, kept)


@formula
def _emit(
    held: Any, flight: Flight, emitted: Emitted, cell: int, outside: View, around: View,
    leaving: View,
) -> None:  # fmt: skip
    """What a cell sends through each side, and what its boundaries send back."""
    grid, nodes, links, faces = flight.grid, flight.nodes, flight.links, flight.faces
    order, centring, dt, work = flight.order, flight.centring, flight.dt, flight.work
    axes, own = len(links.axes), values_of(held, grid, cell)
    for side in range(2 * axes):
        other, face = links.beyond[cell, side], links.face[cell, side]
        boundary = other < 0 <= face
        if boundary and not faces.closed[face]:
            outside[side] = source_values(grid, faces, face, work_row(work, SOURCE, side))
        elif boundary or order == 2:
            outside[side] = values_of(held, grid, other if other >= 0 else len(links.face) + face)
        else:
            outside[side] = own

    for axis in range(axes):
        kept = sent(emitted, cell, 2 * axis)
        leaving[axis] = (
            kept if emitted.nodal else work_row(work, LEAVING, axis) if order == 2 else own
        )
    if order == 2:
        smooth = centring.smooth
        _reconstruct(
            grid, nodes, links, faces, cell, dt, smooth, work, own, outside, around, leaving
        )
    elif emitted.nodal:
        copy = leaving[0]
        for n in range(len(nodes.weight) // WIDTH):
            copy[n] = own[n]
    _turn(flight.turning, held, flight, emitted, cell, own, leaving)
    if centring.most and centring.frequency:
        centre(grid, nodes, links, cell, centring, own, around, leaving)

    for side in range(links.sides):
        face, values = links.face[cell, side], leaving[side >> 1]
        if order == 2 or links.beyond[cell, side] < 0:
            send(held, side, values, sent(emitted, cell, side))
        if face >= 0:
            kept = row(lanes(emitted.rows), emitted.boundary[face])
            entering = kept if emitted.nodal else work_row(work, ENTERING, side)
            net, source = numbers(emitted.net[face]), outside[side]
            cross(grid, nodes, faces, face, side >> 1, values, own, source, entering, net)
            send(held, side ^ 1, entering, kept)


@kernel
def transport(held: Any, flight: Flight, emitted: Emitted, tile: int, out: Array) -> None:
    """Emit and update the cells of a tile, which are prepared.

    The closed sources follow the mesh's cells in `held`. At first order a closure has already
    given the fluxes between cells.
    """
    links, cells, bounds = flight.links, flight.schedule.cells, flight.schedule.bounds
    outside, leaving = scratch_views(1, 2 * len(links.axes)), scratch_views(1, len(links.axes))
    around, turns = scratch_views(1, 2 * len(links.axes)), flight.turning.angles > 0
    for cell in cells[bounds[EMIT, tile] : bounds[EMIT, tile + 1]]:
        if flight.order == 2 or emitted.nodal or turns or _touches_surface(links, cell):
            _emit(held, flight, emitted, cell, outside, around, leaving)
    for cell in cells[bounds[UPDATE, tile] : bounds[UPDATE, tile + 1]]:
        update(held, flight.grid, flight.nodes, links, emitted, cell, flight.duration, out)
        if turns:
            loss = numbers(sent(emitted, cell, links.sides))
            add(out.shape[1], -flight.duration, loss, row(numbers(out), row_of(held, cell)))
