"""Transport sweeps: `(loss + xi . grad) x = right`, first-order upwind, solved cell by cell.

Molecules of one octant of velocity space all cross the mesh the same way, so in the right order
each cell needs only cells that are done (Adams and Larsen, Prog. Nucl. Energy 40, 2002). Bit `a` of
an octant's number is set where they fly up axis `a`. Cells are numbered among the owned ones,
and have a place in the mesh, where ghosts hold what enters the block.
About an axis molecules turn from inward to outward, which is the order of the rows and octants.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH, mask_of, splat, where
from hpcmom.compiled.records import record
from hpcmom.compiled.rows import add, copy
from hpcmom.compiled.views import (
    lanes,
    numbers,
    prefetch,
    row,
    scratch,
    scratch_integers,
    scratch_numbers,
    scratch_views,
)
from hpcmom.cutting.likeness import likeness_of
from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.smoother import multiply
from hpcmom.solvers.volumes.unknowns.base import Unknowns
from hpcmom.transport.turning import Turning
from hpcmom.velocity.grid import Nodes


@record
class Upwind(NamedTuple):
    """By octant: the `order` of the cells; and for `[cell, axis]`, the `source` place or -1.

    `number[place]` is the cell at a `place`, or -1 for a ghost.
    `rate[..., 0]` is the opening that molecules leave by, and `rate[..., 1]` the one they enter by.
    Both are zero where the inflow comes round a periodic axis that no cut wall lies across: what
    enters there is taken to equal what leaves. By turning, the value at vector `n` loses
    `curvature[cell] turning[n, 0]` of itself, and gains `turning[n, 1]` likewise of the one that
    lies `speeds` before it. An octant's nodes are the lanes `octants[octant, n]` of each vector.
    """

    place: Array
    number: Array
    order: Array
    source: Array
    rate: Array
    curvature: Array
    turning: Array
    speeds: int
    octants: Array


def upwind_of(unknowns: Unknowns) -> Upwind:
    mesh, grid = unknowns.mesh, unknowns.grid
    cells, links, axes = mesh.owned, mesh.links, np.arange(mesh.sides // 2)
    layers, found = np.array(mesh.layers(cells)[: len(axes)]), []
    seams = np.transpose([mesh.wraps(cells, side) for side in range(mesh.sides)])
    open_share = np.ones(seams.shape)
    if mesh.cut:
        seams &= np.repeat(mesh.cut.extruded, 2)
        volume = mesh.banded[cells]
        open_share[volume >= 0] = likeness_of(mesh.cut).open_share[volume[volume >= 0]]
    for octant in range(2 ** len(axes)):
        up = octant >> axes & 1
        entry = 2 * axes + 1 - up
        beyond = links.beyond[cells][:, entry]
        rate = links.opening[cells][:, np.c_[entry ^ 1, entry]] * ~seams[:, entry, None]
        rate[..., 1] *= open_share[:, entry]
        found.append((np.lexsort(layers * (2 * up[:, None] - 1)), beyond, rate))
    order, source, rate = (np.ascontiguousarray(table) for table in zip(*found, strict=True))
    turning, speeds = np.zeros((0, 2)), 0
    if isinstance(unknowns.turning, Turning):
        matrix, speeds = unknowns.turning.matrix(True), len(unknowns.turning.speeds)
        by_row = np.c_[np.diag(matrix), np.r_[np.zeros(speeds), -np.diag(matrix, -speeds)]]
        turning = np.tile(by_row, (grid.functions * grid.vectors, 1))
    of_node = 2**axes @ (unknowns.nodes.speed[axes] > 0.0)
    octants = np.packbits(of_node == np.arange(len(order))[:, None], axis=1, bitorder="little")
    number, curvature = np.full(mesh.size, -1, source.dtype), mesh.curvature(cells)
    number[cells] = np.arange(len(cells))
    return Upwind(cells, number, order, source, rate, curvature, turning, speeds, octants)


@kernel
def sweep_nodes(
    nodes: Nodes, upwind: Upwind, loss: Array, right: Array, x: Array, ghosts: Array
) -> None:
    """For nodal values. `x` may be `right` itself, and the `ghosts` are by place."""
    speed, values, axes = lanes(nodes.speed), lanes(x), upwind.rate.shape[2]
    behind, rate = scratch_views(1, axes), scratch(axes, 2)
    vectors = scratch_integers(1, upwind.octants.shape[1])
    for octant in range(len(upwind.order)):
        mine, count = row(numbers(upwind.octants), octant), 0
        for n in range(upwind.octants.shape[1]):
            vectors[count] = n
            count += mine[n] > 0
        order, last = row(numbers(upwind.order), octant), upwind.order.shape[1] - 1
        for turn in range(last + 1 if count else 0):
            cell, following = order[turn], row(lanes(right), order[min(turn + 1, last)])
            own, given = row(values, cell), row(lanes(right), cell)
            for a in range(axes):
                source, sign = upwind.source[octant, cell, a], 2.0 * (octant >> a & 1) - 1.0
                if source < 0:
                    behind[a] = given
                elif upwind.number[source] < 0:
                    behind[a] = row(lanes(ghosts), source)
                else:
                    behind[a] = row(values, upwind.number[source])
                rate[a, 0] = sign * upwind.rate[octant, cell, a, 0]
                rate[a, 1] = sign * upwind.rate[octant, cell, a, 1] * (source >= 0)
            for k in range(count):
                n = vectors[k]
                prefetch(following, n)
                gain, total = given[n], splat(loss[cell])
                for a in range(axes):
                    gain += rate[a, 1] * speed[a, n] * behind[a][n]
                    total += rate[a, 0] * speed[a, n]
                if upwind.speeds:
                    curvature, before = upwind.curvature[cell], own[max(n - upwind.speeds, 0)]
                    gain += curvature * upwind.turning[n, 1] * before
                    total += curvature * upwind.turning[n, 0]
                own[n] = where(mask_of(mine[n]), gain / total, own[n])


@kernel
def sweep_part(
    upwind: Upwind, part: int, kind: Array, rates: Array, blocks: Array, x: Array, sent: Array
) -> None:
    """For split moments: `x[cell, part, function]` goes from the right side to the solution.

    A cell has the entering `rates` and `blocks` of its `kind`. These take what it gains to its
    moments, and then to their flux along each axis, which is kept in `sent[place, function, axis]`.
    If there is one more, it gives what turns into the outward part.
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
            if blocks.shape[1] > 1 + axes:
                multiply(size, vectors, numbers(blocks[kind[cell], 1 + axes]), gain, result)
                add(size, 1.0, numbers(result), numbers(x[cell, part + 2, h]))
