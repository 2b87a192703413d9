"""The fluxes of a few moments that are due to their slopes."""

from typing import NamedTuple

from hpcmom.compiled.jit import kernel
from hpcmom.compiled.lanes import WIDTH
from hpcmom.compiled.rows import add, copy
from hpcmom.compiled.views import numbers, row, scratch, scratch_numbers, window
from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.smoother import multiply


class Slopes(NamedTuple):
    """On `[cell, axis, 3]`, the weights of a cell and of those below and above it.

    A face value exceeds the cell's by `bend`, plus or minus `half`. The bend loses its `pressure`,
    times the cell's `own` moments. `outflow`, `face` and `lost` are the `Jacobian`'s.
    """

    half: Array
    bend: Array
    pressure: Array
    own: Array
    outflow: Array
    face: Array
    lost: Array


@kernel
def slope_fluxes(slopes: Slopes, stencil: Array, x: Array, lost: Array, sent: Array) -> None:
    """What each cell has `lost`, and `sent` on to gas, if `x[stencil[cell]]` is around it.

    The stencil's last entry is the cell's place in `sent`.
    """
    cells, functions, size, columns = slopes.outflow.shape
    width, place = functions * size, stencil.shape[1] - 1
    half, bend = scratch_numbers(1, width), scratch_numbers(1, width)
    value, flux = scratch_numbers(1, width), scratch(1, (columns + slopes.lost.shape[2]) // WIDTH)
    for cell in range(cells):
        total = row(numbers(lost), cell)
        for k in range(width):
            total[k] = 0.0
        for axis in range(slopes.half.shape[1]):
            for k in range(width):
                half[k] = bend[k] = 0.0
            for j in range(3):
                there = row(numbers(x), stencil[cell, 2 * axis + j if j else 0])
                add(width, slopes.half[cell, axis, j], there, half)
                add(width, slopes.bend[cell, axis, j], there, bend)
            compression = 0.0
            for k in range(width):
                compression += slopes.pressure[cell, k] * bend[k]
            add(width, -compression, numbers(slopes.own[cell]), bend)
            for side in range(2 * axis, 2 * axis + 2):
                copy(width, bend, value)
                add(width, 2.0 * (side & 1) - 1.0, half, value)
                out, face = numbers(sent[stencil[cell, place], side]), slopes.face[cell, side]
                for h in range(functions):
                    block, own = numbers(slopes.outflow[cell, h]), window(value, h * size, size)
                    multiply(size, columns // WIDTH, block, own, flux)
                    copy(
                        size, window(numbers(flux), side * size, size), window(out, h * size, size)
                    )
                add(width, 1.0, out, total)
                if face >= 0:
                    vectors = slopes.lost.shape[2] // WIDTH
                    multiply(width, vectors, numbers(slopes.lost[face]), value, flux)
                    add(width, 1.0, numbers(flux), total)
