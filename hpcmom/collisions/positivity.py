"""Remove a cell's negative nodal values and keep its mass, momentum, energy and heat flux.

Negative values go to zero. The rest are scaled by `1 + alpha . psi`, with `psi` the polynomials
of the kept moments, which is the smallest change in the norm `sum w dW^2 / W`.
"""

import numpy as np

from hpcmom.compiled.cholesky import solve
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, bits, maximum, splat, total
from hpcmom.compiled.views import View, from_row, lanes, scratch, scratch_numbers
from hpcmom.velocity.grid import Nodes
from hpcmom.velocity.maxwellian import SIGMA, U, X, Y

KEPT = 6
"""Mass, two momenta, energy and two heat fluxes, in the cell's frame."""

_ROUNDS = 12


@formula
def _polynomials(nodes: Nodes, frame: View, n: int, second: bool, psi: View) -> None:
    """`psi` at vector `n` of `h1`, or of `h2` if `second`, whose values count over `theta`."""
    speed, inverse = lanes(nodes.speed), 1.0 / frame[SIGMA]
    cx, cy = (speed[0, n] - frame[X + U]) * inverse, (speed[1, n] - frame[Y + U]) * inverse
    one = splat(0.0 if second else 1.0)
    energy = splat(1.0) if second else cx * cx + cy * cy
    psi[0], psi[1], psi[2] = one, one * cx, one * cy
    psi[3], psi[4], psi[5] = energy, energy * cx, energy * cy


@formula
def _weight(nodes: Nodes, frame: View, n: int, second: bool) -> Lanes:
    return lanes(nodes.weight)[n] * (1.0 / frame[SIGMA] ** 2 if second else 1.0)


@inner
def kept_moments(nodes: Nodes, frame: View, values: View, out: View) -> None:
    psi, sums, count = scratch(1, KEPT), scratch(1, KEPT), len(nodes.weight) >> 3
    for k in range(KEPT):
        sums[k] = 0.0
    for n in range(count):
        second = n * nodes.functions >= count
        _polynomials(nodes, frame, n, second, psi)
        mass = _weight(nodes, frame, n, second) * values[n]
        for k in range(KEPT):
            sums[k] += mass * psi[k]
    for k in range(KEPT):
        out[k] = total(sums[k])


@inner
def restore(nodes: Nodes, frame: View, wanted: View, values: View) -> float:
    """Make `values` non-negative with the `wanted` moments.

    Returns how much heat flux, in thermal units, had to be given up; `inf` if even that fails.
    """
    psi, gram, system = scratch(1, KEPT), scratch(KEPT, KEPT), scratch(KEPT + 1, KEPT)
    have, count = scratch_numbers(1, KEPT), len(nodes.weight) >> 3
    for attempt in range(_ROUNDS):
        for k in range(KEPT * KEPT):
            gram[k] = 0.0
        for n in range(count):
            values[n] = maximum(0.0, values[n])
            second = n * nodes.functions >= count
            _polynomials(nodes, frame, n, second, psi)
            mass = _weight(nodes, frame, n, second) * values[n]
            for k in range(KEPT):
                for i in range(k + 1):
                    gram[k, i] += mass * psi[k] * psi[i]
        kept_moments(nodes, frame, values, have)
        for k in range(KEPT):
            system[KEPT, k] = wanted[k] - have[k]
            for i in range(k + 1):
                system[k, i] = total(gram[k, i])
        # The heat flux is given up before the conserved moments are.
        size = KEPT if 2 * attempt < _ROUNDS else 4
        for k in range(KEPT):
            system[size, k] = system[KEPT, k] if k < size else splat(0.0)
        solve(size, system)
        alpha, negative = from_row(system, size), 0
        for n in range(count):
            _polynomials(nodes, frame, n, n * nodes.functions >= count, psi)
            factor = splat(1.0)
            for k in range(KEPT):
                factor += alpha[k] * psi[k]
            values[n] *= factor
            negative |= bits(values[n] < 0.0)
        if not negative:
            kept_moments(nodes, frame, values, have)  # a nearly singular system may have missed
            missed = 0.0
            for k in range(4):
                missed += abs(have[k] - wanted[k])
            if missed <= 1e-13 * wanted[0]:
                return float((abs(have[4] - wanted[4]) + abs(have[5] - wanted[5])) / wanted[0])
    return np.inf
