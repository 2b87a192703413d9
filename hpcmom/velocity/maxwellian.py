"""The discrete Maxwellian: least entropy on the grid for given mass, momentum and energy.

In the cell's own frame, `c = (xi - u) / sqrt(theta)`, it is an outer product:

    E1 = rho g_x(c_x) g_y(c_y),   g(c) = exp(n + a c - b c^2 / 2),   E2 = E1 hidden theta / b.

A *frame* is the row of numbers, indexed by the constants below, that describes it.
"""

import numpy as np

from hpcmom.compiled.jit import formula, inner, kernel
from hpcmom.compiled.lanes import (
    WIDTH,
    Lanes,
    Mask,
    bits,
    exp,
    log,
    maximum,
    minimum,
    splat,
    sqrt,
    where,
)
from hpcmom.compiled.transpose import gather, scatter
from hpcmom.compiled.views import View, from_row, lanes, numbers, scratch
from hpcmom.problem import Array
from hpcmom.velocity.basis import position
from hpcmom.velocity.grid import Direction, Grid

MASS, MASS2, SIGMA, FLOOR = range(4)
"""The masses of `h1` and `h2`, `sqrt(theta)`, and the floor of the `weighted-l2` weight."""
X, Y = 4, 8
"""Where each direction's `U, A, B, N` start."""
U, A, B, N = range(4)
FRAME = 12

_ITERATIONS = 200


@formula
def exponent(frame: View, axis: int, c: Lanes) -> Lanes:
    """`log g(c)`."""
    return frame[axis + N] + c * (frame[axis + A] - 0.5 * frame[axis + B] * c)


@formula
def factor_sums(direction: Direction, frame: View, axis: int, count: int, out: View) -> None:
    """`out[p] = sum w g c^p` along one direction, for `p < count`."""
    nodes, weights = numbers(direction.nodes), numbers(direction.weights)
    inverse = 1.0 / frame[SIGMA]
    for p in range(count):
        out[p] = 0.0
    for i in range(direction.size):
        c = (nodes[i] - frame[axis + U]) * inverse
        term = weights[i] * exp(exponent(frame, axis, c))
        for p in range(count):
            out[p] += term
            term *= c


@inner
def _statistics(direction: Direction, frame: View, axis: int) -> tuple[Lanes, ...]:
    """`(<1>, <c>, <c^2>, <c^3>, <c^4>)` under `g`, the last four per unit mass.

    First sets `n` so that `g` peaks at one.
    """
    nodes, inverse = numbers(direction.nodes), 1.0 / frame[SIGMA]
    peak, frame[axis + N] = splat(-np.inf), 0.0
    for i in range(direction.size):
        peak = maximum(peak, exponent(frame, axis, (nodes[i] - frame[axis + U]) * inverse))
    frame[axis + N] = -peak
    sums = scratch(1, 5)
    factor_sums(direction, frame, axis, 5, sums)
    inverse = 1.0 / sums[0]
    return sums[0], sums[1] * inverse, sums[2] * inverse, sums[3] * inverse, sums[4] * inverse


@inner
def _widest_gap(direction: Direction, frame: View, axis: int) -> Lanes:
    """The distance in `c` from the mean to its second nearest node."""
    nearest = second = splat(np.inf)
    for i in range(direction.size):
        distance = abs(direction.nodes[i] - frame[axis + U])
        second = minimum(second, maximum(nearest, distance))
        nearest = minimum(nearest, distance)
    return second / frame[SIGMA]


@inner
def fit(grid: Grid, frame: View, first: int, last: int, hidden: int, spread: Lanes) -> Mask:
    """Find `a`, `n` and one `b` for directions `first` to `last`; return where that succeeded.

    Damped Newton on `<c> = 0` and `sum <c^2> + hidden / b = spread`, down to round-off.
    """
    mass, offset, tilt, da = scratch(1, 2), scratch(1, 2), scratch(1, 2), scratch(1, 2)
    db, descent = splat(0.0), splat(np.inf)
    b = (last - first + 1 + hidden) / spread
    for d in range(first, last + 1):
        gap = _widest_gap(grid.y if d else grid.x, frame, X + 4 * d)
        b = minimum(4.0 / (gap * gap), b)  # start wide enough to cover two nodes
    for d in range(first, last + 1):
        frame[X + 4 * d + A], frame[X + 4 * d + B], da[d] = 0.0, b, 0.0
    hopeless = ~((frame[SIGMA] > 0.0) & (frame[MASS] > 0.0))
    done = close = hopeless
    for _ in range(_ITERATIONS):
        excess = hidden / b - spread if hidden else -spread
        stiffness = hidden / (b * b) if hidden else splat(0.0)
        error = drift = decrement = slope = splat(0.0)
        for d in range(first, last + 1):
            mass[d], m1, m2, m3, m4 = _statistics(grid.y if d else grid.x, frame, X + 4 * d)
            variance, skew = maximum(m2 - m1 * m1, 1e-30), m3 - m1 * m2
            offset[d], tilt[d] = m1 / variance, skew / variance
            excess += m2
            drift += skew * offset[d]
            stiffness += 0.5 * maximum(m4 - m2 * m2 - skew * tilt[d], 1e-30)
            error += abs(m1)
            slope += m1 * da[d]
            decrement += m1 * offset[d]
        error += abs(excess)
        done = done | (error < 1e-14) | (close & (error < 1e-11))
        close = error < 1e-11
        if bits(~done) == 0:
            break
        newton = (excess - drift) / stiffness
        decrement = sqrt(decrement + 0.5 * newton * (excess - drift))
        length = where(decrement > 0.5, 1.0 / (0.5 + decrement), 1.0)
        if hidden:
            length = where(length * newton < -0.5 * b, -0.5 * b / newton, length)
        # A step that went well past the least value along its line is half taken back.
        slope -= 0.5 * excess * db
        back = (slope > 0.5 * descent) & ~close
        descent = where(back, 0.5 * descent, length * decrement * decrement)
        db = where(back, 0.5 * db, length * newton)
        b = where(done, b, b + where(back, -db, db))
        for d in range(first, last + 1):
            a = frame[X + 4 * d + A]
            da[d] = where(back, 0.5 * da[d], length * (0.5 * tilt[d] * newton - offset[d]))
            frame[X + 4 * d + A] = where(done, a, a + where(back, -da[d], da[d]))
            frame[X + 4 * d + B] = b
    for d in range(first, last + 1):
        frame[X + 4 * d + N] -= log(mass[d])
    return done & ~hopeless


@inner
def complete(grid: Grid, frame: View) -> Mask:
    """Fill in a frame from its `MASS`, `U` and `SIGMA`; return where the Maxwellian exists."""
    frame[Y + A], frame[Y + B], frame[Y + N], frame[FLOOR] = 0.0, 0.0, 0.0, 0.0
    spread = splat(grid.directions + grid.hidden)
    found = fit(grid, frame, 0, grid.directions - 1, grid.hidden, spread)
    heat = grid.hidden * frame[SIGMA] * frame[SIGMA]
    frame[MASS2] = frame[MASS] * heat / frame[X + B] if grid.hidden else heat
    return found


@inner
def describe(grid: Grid, m: int, size: int, moments: View, frame: View) -> Mask:
    """The frame of the Maxwellian that has the mass, momentum and energy of `moments`."""
    ux, uy, energy = moments[1] / moments[0], splat(0.0), moments[2]
    if grid.directions == 2:
        uy = moments[position(m, 0, 1)] / moments[0]
        energy += moments[position(m, 0, 2)]
    if grid.hidden:
        energy += moments[size]
    theta = (energy / moments[0] - (ux * ux + uy * uy)) / (grid.directions + grid.hidden)
    frame[MASS], frame[X + U], frame[Y + U], frame[SIGMA] = moments[0], ux, uy, sqrt(theta)
    return complete(grid, frame)


@inner
def maxwellian_values(grid: Grid, row: View, out: View) -> None:
    """One cell's nodal values of the Maxwellian whose frame is the numbers `row`."""
    frame, gy = scratch(1, FRAME), scratch(1, len(grid.y.nodes) >> 3)
    for k in range(FRAME):
        frame[k] = row[k]
    for v in range(len(grid.y.nodes) >> 3):
        gy[v] = exp(exponent(frame, Y, (lanes(grid.y.nodes)[v] - row[Y + U]) / row[SIGMA]))
    for v in range(grid.vectors):
        gx = exp(exponent(frame, X, (lanes(grid.x.nodes)[v] - row[X + U]) / row[SIGMA]))
        for h in range(grid.functions):
            column = gx * row[MASS + h]
            for j in range(grid.y.size):
                out[(h * grid.vectors + v) * grid.y.size + j] = column * numbers(gy)[j]


@kernel
def _complete_rows(grid: Grid, frames: Array, rows: Array) -> None:
    frame = scratch(1, FRAME)
    for first in range(0, len(rows), WIDTH):
        gather(numbers(frames), rows, first, 0, FRAME, frame)
        frame[MASS2] = where(complete(grid, frame), frame[MASS2], np.nan)
        scatter(numbers(frames), rows, first, 0, FRAME, frame)


def frames_of(grid: Grid, density: Array, ux: Array, uy: Array, temperature: Array) -> Array:
    """One frame per state, shaped `(n, FRAME)`; `MASS2` is NaN where the grid cannot hold it."""
    frames = np.zeros((len(density), FRAME))
    frames[:, MASS], frames[:, X + U], frames[:, Y + U] = density, ux, uy
    frames[:, SIGMA] = np.sqrt(temperature)
    _complete_rows(grid, frames, np.arange(len(frames), dtype=np.int32))
    return frames


def primitive(grid: Grid, conserved: Array) -> tuple[Array, Array, Array, Array]:
    """Density, two velocities and temperature, from rows of mass, momenta and energy."""
    with np.errstate(all="ignore"):
        ux, uy, energy = conserved[:, 1:].T / conserved[:, 0]
    return conserved[:, 0], ux, uy, (2 * energy - ux**2 - uy**2) / (grid.directions + grid.hidden)


def frames_holding(grid: Grid, conserved: Array) -> Array:
    """`frames_of` the rows of mass, momenta and energy."""
    density, ux, uy, temperature = primitive(grid, conserved)
    return frames_of(grid, density, ux, uy, np.maximum(temperature, 0.0))


@kernel
def _tabulate(direction: Direction, axis: int, frames: Array, out: Array) -> None:
    frame, nodes = scratch(1, FRAME), lanes(direction.nodes)
    for n in range(len(frames)):
        row = from_row(numbers(frames), n)
        for k in range(FRAME):
            frame[k] = row[k]
        for v in range(len(direction.nodes) >> 3):
            lanes(out)[n, v] = exp(exponent(frame, axis, (nodes[v] - row[axis + U]) / row[SIGMA]))


def factors(grid: Grid, frames: Array) -> tuple[Array, Array]:
    """`g_x` and `g_y` on the nodes, each shaped `(n, nodes)`."""
    gx, gy = (np.empty((len(frames), len(direction.nodes))) for direction in (grid.x, grid.y))
    _tabulate(grid.x, X, frames, gx)
    _tabulate(grid.y, Y, frames, gy)
    return gx[:, : grid.x.size], gy[:, : grid.y.size]


def mixture(grid: Grid, frames: Array, shares: Array, moments: int | None = None) -> Array:
    """The sum over `k` of `shares[k]` times the Maxwellian `frames[n, k]`.

    The result is nodal values `[n, function, y node, x node]`, or if `moments` is given the
    moments `[n, function, q, p]`.
    """
    gx, gy = factors(grid, frames.reshape(-1, FRAME))
    if moments is not None:
        gx, gy = (
            g @ (d.weights * d.nodes ** np.arange(moments)[:, None]).T[: d.size]
            for g, d in ((gx, grid.x), (gy, grid.y))
        )
    gx, gy = (g.reshape(len(frames), 1, len(shares), g.shape[-1]) for g in (gx, gy))
    masses = (frames[:, :, : grid.functions] * shares[:, None]).swapaxes(1, 2)
    return (gy * masses[..., None]).swapaxes(2, 3) @ gx
