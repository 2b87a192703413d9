"""Where the fluxes of a step are kept, and what transport asks of the unknowns of a cell.

Each kind of unknowns is a `NamedTuple`, called `held` here, and registers its own code for the
four functions below.
"""

from typing import Any, NamedTuple

from hpcmom.compiled.jit import Generic, formula
from hpcmom.compiled.records import record
from hpcmom.compiled.views import View, lanes, row
from hpcmom.mesh.cells import Links
from hpcmom.problem import Array


@record
class Emitted(NamedTuple):
    """What crosses the faces, in the terms of the unknowns.

    Row `first[cell] + offset[side]` of `rows` is what a cell sends through a side, and row
    `boundary[face]` what a boundary sends in. If `nodal` they are nodal values, and otherwise the
    moments of their flux. `net[face]` is the mass, momenta and energy that the gas loses. On an
    axisymmetric mesh one more side stands for a cell's loss by turning.
    """

    nodal: bool
    rows: Array
    first: Array
    offset: Array
    boundary: Array
    net: Array


@formula
def sent(emitted: Emitted, cell: int, side: int) -> View:
    return row(lanes(emitted.rows), emitted.first[cell] + emitted.offset[side])


@formula
def received(emitted: Emitted, links: Links, cell: int, side: int) -> View:
    other = links.beyond[cell, side]
    if other < 0:
        return row(lanes(emitted.rows), emitted.boundary[links.face[cell, side]])
    return sent(emitted, other, side ^ 1)


def values_of(held: Any, grid: Any, cell: int) -> View:
    """A cell's nodal values, which last while its neighbours' are fetched."""


def row_of(held: Any, cell: int) -> Any:
    """Which row of a step's result is the cell's."""


def send(held: Any, side: int, values: View, out: View) -> None:
    """Make `out` the row of `Emitted` for the nodal `values` that leave through `side`."""


def update(
    held: Any,
    grid: Any,
    nodes: Any,
    links: Links,
    emitted: Emitted,
    cell: int,
    dt: float,
    out: Array,
) -> None:
    """Subtract from the cell's row of `out` the divergence of the flux, times `dt`."""


VALUES_OF, ROW_OF = Generic(values_of), Generic(row_of)
SEND, UPDATE_CELL = Generic(send), Generic(update)
