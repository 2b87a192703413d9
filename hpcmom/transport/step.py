"""The transport step, for moments and nodal values alike (Sarna 2020, section 3.2, step 4).

Each node's flux through a face is its speed times its value on the upwind side.
"""

from typing import Any

from hpcmom.boundaries.kinds import NO_SOURCE
from hpcmom.boundaries.kinetic import cross, ghost
from hpcmom.boundaries.sources import Faces
from hpcmom.compiled.jit import formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.views import View, lanes, numbers, row, scratch, scratch_views
from hpcmom.mesh.cells import Links
from hpcmom.mesh.schedule import EMIT, UPDATE, Schedule
from hpcmom.problem import Array
from hpcmom.transport.emitted import Emitted, send, sent, update, values_of
from hpcmom.transport.reconstruction import face_values
from hpcmom.velocity.gaussian import gaussian_values, named
from hpcmom.velocity.grid import Grid, Nodes

SOURCE, GHOST, LEAVING, ENTERING = range(4)
"""The kinds of nodal values in the work space, which has a row of each for every side."""


@formula
def _work(work: Array, kind: int, side: int) -> View:
    return row(lanes(work), kind * work.shape[1] + side)


@formula
def _touches_surface(links: Links, cell: int) -> bool:
    found = False
    for side in range(links.sides):
        found |= links.face[cell, side] >= 0
    return found


@inner
def _source(grid: Grid, faces: Faces, face: int, out: View) -> View:
    tables = scratch(len(grid.size), grid.nodes.shape[1] // WIDTH)
    if faces.strength[face] != NO_SOURCE:
        gaussian_values(grid, named(grid, row(numbers(faces.sources), face)), tables, out)
    return out


@inner
def _reconstruct(
    grid: Grid, nodes: Nodes, links: Links, faces: Faces, cell: int, dt: float, work: Array,
    own: View, outside: View, leaving: View,
) -> None:  # fmt: skip
    """`face_values`, with ghosts in place of the boundaries' sources among those `outside`."""
    around = scratch_views(1, 2 * len(links.axes))
    for side in range(2 * len(links.axes)):
        around[side] = outside[side]
        if links.beyond[cell, side] < 0:
            behind = outside[side ^ 1] if links.beyond[cell, side ^ 1] >= 0 else own
            face, around[side] = links.face[cell, side], _work(work, GHOST, side)
            near, source = links.closeness[cell, side ^ 1], outside[side]
            ghost(grid, nodes, faces, face, side >> 1, own, behind, near, source, around[side])
    face_values(nodes, links, cell, dt, own, around, leaving)


@kernel
def transport(
    held: Any, order: int, grid: Grid, nodes: Nodes, links: Links, faces: Faces, schedule: Schedule,
    first: int, stop: int, dt: float, duration: float, work: Array, emitted: Emitted, out: Array,
) -> None:  # fmt: skip
    """Emit and update the tiles from `first` up to `stop`, whose cells are prepared.

    The face values are taken `dt / 2` ahead, and `out` loses the fluxes over `duration`. The
    closed sources follow the mesh's cells in `held`. At first order a closure has already
    given the fluxes between cells.
    """
    axes = len(links.axes)
    outside, leaving = scratch_views(1, 2 * axes), scratch_views(1, axes)
    for tile in range(first, stop):
        for cell in schedule.cells[schedule.bounds[EMIT, tile] : schedule.bounds[EMIT, tile + 1]]:
            if not (order == 2 or emitted.nodal or _touches_surface(links, cell)):
                continue
            own = values_of(held, grid, cell)
            for side in range(2 * axes):
                other, face = links.beyond[cell, side], links.face[cell, side]
                boundary = other < 0 <= face
                if boundary and not faces.closed[face]:
                    outside[side] = _source(grid, faces, face, _work(work, SOURCE, side))
                elif boundary or order == 2:
                    outside[side] = values_of(
                        held, grid, other if other >= 0 else len(links.face) + face
                    )
                else:
                    outside[side] = own

            for axis in range(axes):
                kept = sent(emitted, cell, 2 * axis)
                leaving[axis] = (
                    kept if emitted.nodal else _work(work, LEAVING, axis) if order == 2 else own
                )
            if order == 2:
                _reconstruct(grid, nodes, links, faces, cell, dt, work, own, outside, leaving)
            elif emitted.nodal:
                for n in range(len(nodes.weight) // WIDTH):
                    leaving[0][n] = own[n]

            for side in range(links.sides):
                face, values = links.face[cell, side], leaving[side >> 1]
                if order == 2 or links.beyond[cell, side] < 0:
                    send(held, side, values, sent(emitted, cell, side))
                if face >= 0:
                    kept, net = (
                        row(lanes(emitted.rows), emitted.boundary + face),
                        numbers(emitted.net[face]),
                    )
                    entering = kept if emitted.nodal else _work(work, ENTERING, side)
                    cross(
                        grid,
                        nodes,
                        faces,
                        face,
                        side >> 1,
                        values,
                        own,
                        outside[side],
                        entering,
                        net,
                    )
                    send(held, side ^ 1, entering, kept)
        for cell in schedule.cells[
            schedule.bounds[UPDATE, tile] : schedule.bounds[UPDATE, tile + 1]
        ]:
            update(held, grid, nodes, links, emitted, cell, duration, out)
