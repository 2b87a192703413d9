"""The compiled loops of the preconditioners: block Gauss-Seidel, and transport sweeps."""

from hpcmom.compiled.jit import inner, kernel
from hpcmom.compiled.lanes import bits, where
from hpcmom.compiled.views import View, from_row, lanes, numbers, scratch, widened
from hpcmom.problem import Array
from hpcmom.transport.mesh import Links
from hpcmom.velocity.grid import Nodes


@inner
def _multiply(columns: int, vectors: int, matrix: View, x: View, out: View) -> None:
    """`out = sum_l x[l] matrix[l]`, for rows of `vectors` whole `Lanes`."""
    for v in range(vectors):
        out[v] = widened(matrix, v) * x[0]
    for first in range(1, columns, 3):
        second, third = min(first + 1, columns - 1), min(first + 2, columns - 1)
        a, b, c = x[first], x[second] * (second > first), x[third] * (third > second)
        for v in range(vectors):
            out[v] += (
                widened(matrix, first * vectors + v) * a
                + widened(matrix, second * vectors + v) * b
                + widened(matrix, third * vectors + v) * c
            )


@kernel
def relax(
    inverse: Array, outflow: Array, right: Array, direction: int, x: Array, sent: Array, used: Array
) -> None:
    """One Gauss-Seidel sweep, forward (1) or backward (-1); or only refresh `sent` from `x` (0).

    `sent[j, i, side]`, which has ghosts, is the flux that `x` sends out of a cell. `used` gets the
    sum that a cell received, so that its residual is what it would now receive, less that.
    """
    ny, nx, functions, size = outflow.shape[:4]
    sides, width = sent.shape[2], functions * size
    ghost = (sides - 2) >> 1
    result, load = scratch(1, outflow.shape[4] + inverse.shape[3]), numbers(scratch(1, width))
    for n in range(ny * nx):
        j, i = divmod(n if direction >= 0 else ny * nx - 1 - n, nx)
        unknown, row = numbers(x[j, i]), j + ghost
        if direction:
            west, east = numbers(sent[row, i, 1]), numbers(sent[row, i + 2, 0])
            south, north = numbers(sent[j, i + 1, -1]), numbers(sent[row + ghost, i + 1, -2])
            given, received = numbers(right[j, i]), numbers(used[j, i])
            for k in range(width):
                received[k] = west[k] + east[k] + ghost * (south[k] + north[k])
                load[k] = given[k] + received[k]
            _multiply(width, inverse.shape[3] >> 3, numbers(inverse[j, i]), load, result)
            for k in range(width):
                unknown[k] = numbers(result)[k]
        for h in range(functions):
            part = numbers(x[j, i, h * size :])
            _multiply(size, outflow.shape[4] >> 3, numbers(outflow[j, i, h]), part, result)
            for side in range(sides):
                flux = numbers(sent[row, i + 1, side])
                for k in range(size):
                    flux[h * size + k] = numbers(result)[side * size + k]


@kernel
def transport_sweeps(
    nodes: Nodes, links: Links, cells: Array, loss: Array, copied: Array, right: Array, x: Array
) -> None:
    """Solve `(loss + xi . grad) x = right`, first-order upwind, by one sweep per quadrant.

    `cells[0]` lists the owned cells with x rising along each row and `cells[1]` with x falling;
    `loss` and `right` go by mesh cell. Nothing enters through boundary faces. Where
    `copied[cell, side]`, what enters equals the cell's own value.
    """
    speed, values, count = lanes(nodes.speed), lanes(x), cells.shape[1]
    for quadrant in range(links.sides):
        east, north = quadrant & 1, 1 - (quadrant >> 1)
        for n in range(count):
            cell = cells[east ^ north, n if north else count - 1 - n]
            row, column = divmod(cell, len(links.per_x))
            side_x, side_y = 1 - east, 3 - north
            from_x, from_y = links.beyond[cell, side_x], links.beyond[cell, side_y]
            per_x = 0.0 if copied[cell, side_x] else links.per_x[column]
            per_y = 0.0 if copied[cell, side_y] else links.per_y[row]
            open_x, open_y = 1.0 * (from_x >= 0), 1.0 * (from_y >= 0)
            upwind_x, upwind_y = from_row(values, max(from_x, 0)), from_row(values, max(from_y, 0))
            for v in range(len(nodes.weight) >> 3):
                vx, vy = speed[0, v], speed[1, v]
                mine = vx > 0.0 if east else vx <= 0.0
                if links.sides == 4:
                    mine = mine & (vy > 0.0 if north else vy <= 0.0)
                if bits(mine):
                    ax, ay = per_x * abs(vx), per_y * abs(vy)
                    gain = open_x * ax * upwind_x[v] + open_y * ay * upwind_y[v]
                    solved = (lanes(right)[cell, v] + gain) / (loss[cell] + ax + ay)
                    values[cell, v] = where(mine, solved, values[cell, v])
