"""Transport of nodal values, for the discrete velocity method."""

from typing import NamedTuple

from hpcmom.compiled.lanes import WIDTH, bits, where
from hpcmom.compiled.views import View, lanes, numbers, row, scratch, scratch_views
from hpcmom.mesh.cells import Links
from hpcmom.problem import Array
from hpcmom.transport.emitted import ROW_OF, SEND, UPDATE_CELL, VALUES_OF, Emitted, received, sent
from hpcmom.velocity.grid import Grid, Nodes


class HeldNodes(NamedTuple):
    """A cell has the row `rows[cell]` of the `values`, and of what a step writes."""

    values: Array
    rows: Array


ROW_OF.register(HeldNodes)(lambda held, cell: held.rows[cell])


@VALUES_OF.register(HeldNodes)
def _values_of(held: HeldNodes, grid: Grid, cell: int) -> View:
    return row(lanes(held.values), held.rows[cell])


@SEND.register(HeldNodes)
def _send(held: HeldNodes, side: int, values: View, out: View) -> None:
    """The values were written there to begin with."""


@UPDATE_CELL.register(HeldNodes)
def _update(
    held: HeldNodes, grid: Grid, nodes: Nodes, links: Links, emitted: Emitted, cell: int, dt: float,
    out: Array,
) -> None:  # fmt: skip
    """A node leaves through one side of each axis, and enters through the other."""
    axes, speed, values = len(links.axes), lanes(nodes.speed), row(lanes(out), held.rows[cell])
    leaving, entering = scratch_views(1, axes), scratch_views(axes, 2)
    courant, across = scratch(axes, 2), numbers(nodes.speed)
    for axis in range(axes):
        leaving[axis] = sent(emitted, cell, 2 * axis)
        for upper in range(2):
            courant[axis, upper] = dt * links.opening[cell, 2 * axis + upper]
            entering[axis, upper] = received(emitted, links, cell, 2 * axis + upper)

    for first in range(0, len(nodes.weight) // WIDTH, grid.rows):
        forward, courant_x = speed[0, first] > 0.0, courant[0, 0] * abs(speed[0, first])
        # Memory traffic sets the speed here, so read only the neighbours that are upwind.
        behind = entering[0, 0] if bits(forward) else entering[0, 1]
        ahead = entering[0, 1] if bits(~forward) else entering[0, 0]
        for n in range(first, first + grid.rows):
            change = courant_x * (leaving[0][n] - where(forward, behind[n], ahead[n]))
            for axis in range(1, axes):
                up = across[axis, WIDTH * (n - first)] > 0.0
                upwind = entering[axis, 0] if up else entering[axis, 1]
                loss = (courant[axis, 1] if up else courant[axis, 0]) * leaving[axis][n]
                gain = (courant[axis, 0] if up else courant[axis, 1]) * upwind[n]
                change += abs(speed[axis, n - first]) * (loss - gain)
            values[n] -= change
