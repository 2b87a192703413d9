"""Transport sweeps: `(loss + xi . grad) x = right`, first-order upwind, solved cell by cell.

Molecules of one octant of velocity space all cross the mesh the same way, so in the right order
each cell needs only cells that are done (Adams and Larsen, Prog. Nucl. Energy 40, 2002). Bit `a` of
an octant's number is set where they fly up axis `a`. Cells are numbered among the owned ones,
but what they pass on is kept by their place in the mesh, where ghosts hold what enters the block.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH, bits, splat, where
from hpcmom.compiled.rows import add, copy
from hpcmom.compiled.views import lanes, numbers, row, scratch, scratch_numbers, scratch_views
from hpcmom.mesh.cells import Mesh
from hpcmom.problem import Array
from hpcmom.solvers.steady.smoother import multiply
from hpcmom.velocity.grid import Nodes


class Upwind(NamedTuple):
    """By octant: the `order` of the cells; and for `[cell, axis]`, the `source` place or -1.

    `rate` is one over the cell's width, but zero where its inflow comes round a periodic axis:
    what enters there is taken to equal what leaves.
    """

    place: Array
    order: Array
    source: Array
    rate: Array


def upwind_of(mesh: Mesh) -> Upwind:
    cells, links, axes = mesh.owned, mesh.links, np.arange(mesh.sides // 2)
    layers, found = np.array(mesh.layers(cells)[: len(axes)]), []
    for octant in range(2 ** len(axes)):
        up = octant >> axes & 1
        entry = 2 * axes + 1 - up
        beyond = links.beyond[cells][:, entry]
        seam = (beyond >= 0) & (links.face[cells][:, entry] >= 0)
        rate = np.where(seam, 0.0, links.inverse_width[cells][:, axes])
        found.append((np.lexsort(layers * (2 * up[:, None] - 1)), beyond, rate))
    return Upwind(cells, *(np.ascontiguousarray(table) for table in zip(*found, strict=True)))


@kernel
def sweep_nodes(nodes: Nodes, upwind: Upwind, loss: Array, right: Array, x: Array) -> None:
    """For nodal values: `x` is by place."""
    speed, values, axes = lanes(nodes.speed), lanes(x), upwind.rate.shape[2]
    behind, rate, gain_rate = (
        scratch_views(1, axes),
        scratch_numbers(1, axes),
        scratch_numbers(1, axes),
    )
    for octant in range(len(upwind.order)):
        for cell in upwind.order[octant]:
            own = row(values, upwind.place[cell])
            for a in range(axes):
                source, rate[a] = upwind.source[octant, cell, a], upwind.rate[octant, cell, a]
                behind[a], gain_rate[a] = row(values, max(source, 0)), rate[a] * (source >= 0)
            for n in range(len(nodes.weight) // WIDTH):
                mine = splat(1.0) > 0.0
                for a in range(axes):
                    mine = mine & (speed[a, n] > 0.0 if octant >> a & 1 else speed[a, n] <= 0.0)
                if bits(mine):
                    gain, total = lanes(right)[cell, n], splat(loss[cell])
                    for a in range(axes):
                        gain += gain_rate[a] * abs(speed[a, n]) * behind[a][n]
                        total += rate[a] * abs(speed[a, n])
                    own[n] = where(mine, gain / total, own[n])


@kernel
def sweep_part(
    upwind: Upwind, part: int, kind: Array, rates: Array, blocks: Array, x: Array, sent: Array
) -> None:
    """For split moments: `x[cell, part, function]` goes from the right side to the solution.

    A cell has the `rates` and `blocks` of its `kind`. These take what it gains to its moments, and
    then to their flux along each axis, which is kept in `sent[place, function, axis]`.
    """
    functions, size, axes = x.shape[2], x.shape[3], upwind.rate.shape[2]
    vectors, octant = blocks.shape[3] // WIDTH, part % len(upwind.order)
    gain, result = scratch_numbers(1, size), scratch(1, vectors)
    for cell in upwind.order[octant]:
        for h in range(functions):
            own = numbers(x[cell, part, h])
            copy(size, own, gain)
            for a in range(axes):
                source, rate = upwind.source[octant, cell, a], rates[kind[cell], a]
                if source >= 0:
                    add(size, rate, numbers(sent[source, h, a]), gain)
            multiply(size, vectors, numbers(blocks[kind[cell], 0]), gain, result)
            copy(size, numbers(result), own)
            for a in range(axes):
                flux = lanes(sent[upwind.place[cell], h, a])
                multiply(size, vectors, numbers(blocks[kind[cell], 1 + a]), gain, flux)
