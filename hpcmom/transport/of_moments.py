"""Transport of moments. Nodal values exist only for a few cells at a time."""

from typing import Any, NamedTuple

from hpcmom.closures.expand import Closed, expand
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.records import record
from hpcmom.compiled.rows import add
from hpcmom.compiled.views import View, lanes, numbers, row, scratch
from hpcmom.mesh.cells import Links
from hpcmom.problem import Array
from hpcmom.transport.emitted import ROW_OF, SEND, UPDATE_CELL, VALUES_OF, Emitted, received, sent
from hpcmom.velocity.grid import Grid, Nodes
from hpcmom.velocity.projection import Projection, Unrolled, project


@record
class HeldMoments(NamedTuple):
    """Closed cells, whose nodal values are kept for a while in row `place[cell]` of `cache`.

    `cached[row]` is the cell that is there now. A cell and its neighbours have different places.
    """

    loops: Unrolled
    closed: Closed
    projection: Projection
    cache: Array
    cached: Array
    place: Array


ROW_OF.register(HeldMoments)(lambda held, cell: cell)


@VALUES_OF.register(HeldMoments)
def _values_of(held: HeldMoments, grid: Grid, cell: int) -> View:
    place = held.place[cell]
    if held.cached[place] != cell:
        held.cached[place] = cell
        expand(held.loops, grid, held.closed, cell, row(lanes(held.cache), place))
    return row(lanes(held.cache), place)


@SEND.register(HeldMoments)
def _send(held: HeldMoments, side: int, values: View, out: View) -> None:
    project(held.loops, held.projection, side, values, numbers(out))


@UPDATE_CELL.register(HeldMoments)
def update_moments(
    held: Any, grid: Grid, nodes: Nodes, links: Links, emitted: Emitted, cell: int, dt: float,
    out: Array,
) -> None:  # fmt: skip
    vectors = emitted.rows.shape[1] // WIDTH
    change = scratch(1, vectors)
    for v in range(vectors):
        change[v] = 0.0
    for side in range(links.sides):
        leaving, entering = sent(emitted, cell, side), received(emitted, links, cell, side)
        factor = dt * links.opening[cell, side]
        for v in range(vectors):
            change[v] += factor * (leaving[v] - entering[v])
    add(out.shape[1], -1.0, numbers(change), row(numbers(out), cell))
