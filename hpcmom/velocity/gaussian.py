"""Discrete Gaussians: the distributions of least entropy on a grid, given means and variances.

After Mieussens, Math. Models Methods Appl. Sci. 10 (2000). Each function `h` of a cell is

    mass[h] prod_d g_d(c_d),    g(c) = exp(n + a c - b c^2 / 2),    c = (xi - u) / sigma,

where each `g` sums to one. On a polar grid the last two do so together. An array of Gaussians
has these numbers along its last axis.
"""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.jit import Generic, formula, inner, kernel
from hpcmom.compiled.lanes import WIDTH, Lanes, exp, splat
from hpcmom.compiled.views import View, lanes, numbers, row, scratch, window
from hpcmom.problem import Array
from hpcmom.velocity.grid import Grid, Parts, PolarGrid, outer
from hpcmom.velocity.monomials import Monomials, by_dimension


class Gaussian(NamedTuple):
    """Names for a Gaussian's numbers: `mass` by function, and the others by direction."""

    u: View
    sigma: View
    a: View
    b: View
    n: View
    mass: View


_PER_DIRECTION = len(Gaussian._fields) - 1


@formula
def gaussian_size(grid: Grid) -> int:
    return _PER_DIRECTION * len(grid.size) + grid.functions


@formula
def named(grid: Grid, items: View) -> Gaussian:
    """The Gaussian whose numbers are these `items`."""
    count = len(grid.size)
    return Gaussian(
        window(items, 0, count), window(items, count, count), window(items, 2 * count, count),
        window(items, 3 * count, count), window(items, 4 * count, count),
        window(items, _PER_DIRECTION * count, grid.functions),
    )  # fmt: skip


def named_array(grid: Grid, gaussians: Array) -> Gaussian:
    """Like `named`: views of an array, so that `u[d]` holds that number of every Gaussian."""
    items, count = gaussians.transpose(-1, *range(gaussians.ndim - 1)), len(grid.size)
    starts = range(0, _PER_DIRECTION * count, count)
    return Gaussian._make(
        [*(items[start : start + count] for start in starts), items[starts.stop :]]
    )


def no_gaussians(grid: Grid, *shape: int) -> Array:
    return np.zeros((*shape, gaussian_size.py_func(grid)))


@formula
def exponent(gaussian: Gaussian, d: int, c: Lanes) -> Lanes:
    """`log g_d(c)`."""
    return gaussian.n[d] + c * (gaussian.a[d] - 0.5 * gaussian.b[d] * c)


def measure(grid: Grid, gaussian: Gaussian, d: int, i: int) -> Lanes:
    """What `g_d` is summed with at a node: its weight, and any other factor that varies there."""


_MEASURE = Generic(measure)


@_MEASURE.register(Grid)
def _weight(grid: Grid, gaussian: Gaussian, d: int, i: int) -> Lanes:
    return splat(numbers(grid.weights)[d, i])


@_MEASURE.register(PolarGrid)
def _weight_in_plane(grid: Grid, gaussian: Gaussian, d: int, i: int) -> Lanes:
    if d == 0:
        return splat(grid.weights[0, i])
    c = (grid.nodes[3 - d, i] - gaussian.u[3 - d]) / gaussian.sigma[3 - d]
    return grid.weights[1, i] * grid.weights[2, i] * exp(exponent(gaussian, 3 - d, c))


@formula
def factor_moments(
    grid: Grid, span: View, gaussian: Gaussian, d: int, count: int, out: View
) -> None:
    """`out[p] = sum w g_d c^p` for `p < count`, over the nodes in `span[d]`."""
    nodes, inverse = row(numbers(grid.nodes), d), 1.0 / gaussian.sigma[d]
    for p in range(count):
        out[p] = 0.0
    for i in range(span[d, 0], span[d, 1]):
        c = (nodes[i] - gaussian.u[d]) * inverse
        term = measure(grid, gaussian, d, i) * exp(exponent(gaussian, d, c))
        for p in range(count):
            out[p] += term
            term *= c


@formula
def span_of(grid: Grid, parts: Parts, part: int) -> View:
    """`[d, 0]` is the part's first node along direction `d`, and `[d, 1]` one past its last."""
    return window(numbers(parts.span), 2 * len(grid.size) * part, 2 * len(grid.size))


@inner
def _factor_values(grid: Grid, gaussian: Gaussian, d: int, out: View) -> None:
    for v in range((grid.size[d] + WIDTH - 1) // WIDTH):
        c = (lanes(grid.nodes)[d, v] - gaussian.u[d]) / gaussian.sigma[d]
        out[v] = exp(exponent(gaussian, d, c))


@inner
def gaussian_values(grid: Grid, gaussian: Gaussian, work: View, out: View) -> None:
    """One cell's nodal values of a Gaussian. `work` is shaped like the grid's nodes."""
    for d in range(len(grid.size)):
        _factor_values(grid, gaussian, d, row(work, d))
    for j in range(grid.rows):
        across = 1.0
        for d in range(1, len(grid.size)):
            across *= numbers(row(work, d))[grid.node_of[j, d]]
        for h in range(grid.functions):
            for v in range(grid.vectors):
                out[(h * grid.vectors + v) * grid.rows + j] = work[0, v] * gaussian.mass[h] * across


@kernel
def _evaluate(grid: Grid, gaussians: Array, out: Array) -> None:
    work = scratch(len(grid.size), grid.nodes.shape[1] // WIDTH)
    for n in range(len(gaussians)):
        gaussian_values(grid, named(grid, row(numbers(gaussians), n)), work, row(lanes(out), n))


def packed_values(grid: Grid, gaussians: Array) -> Array:
    """The nodal values of each of the `gaussians[n]`, in the stored order."""
    out = np.empty((len(gaussians), grid.values))
    _evaluate(grid, np.ascontiguousarray(gaussians), out)
    return out


@kernel
def _tabulate(grid: Grid, gaussians: Array, out: Array) -> None:
    for n in range(len(gaussians)):
        gaussian = named(grid, row(numbers(gaussians), n))
        for d in range(len(grid.size)):
            _factor_values(grid, gaussian, d, row(lanes(out), n * len(grid.size) + d))


def factors(grid: Grid, gaussians: Array) -> list[Array]:
    """Each direction's `g[..., node]`."""
    flat = np.ascontiguousarray(gaussians.reshape(-1, gaussians.shape[-1]))
    table = np.empty((len(flat), *grid.nodes.shape))
    _tabulate(grid, flat, table)
    return [table[:, d, :n].reshape(*gaussians.shape[:-1], n) for d, n in enumerate(grid.size)]


def mixture_values(grid: Grid, gaussians: Array, shares: Array) -> Array:
    """The sum over `k` of `shares[k]` times `gaussians[n, k]`, as `[n, function, *grid.shape]`."""
    return _mixed(grid, gaussians, shares, grid.merged(factors(grid, gaussians)))


def nodal_values(grid: Grid, gaussians: Array) -> Array:
    """Of each of the `gaussians[n]`, in the same shape."""
    return mixture_values(grid, gaussians[:, None], np.ones(1))


def mixture_moments(
    grid: Grid, gaussians: Array, shares: Array, monomials: Monomials, parts: Parts
) -> Array:
    """The moments of the same sum, as `[n, part, function, k]`."""
    tables, powers = grid.merged(factors(grid, gaussians)), np.arange(monomials.degree)[:, None]
    each = [weights * nodes**powers for nodes, weights in map(grid.along, range(len(grid.size)))]
    tests, index = by_dimension(grid, each, monomials)
    result = np.empty((len(gaussians), len(parts.span), grid.functions, monomials.size))
    for part, span in enumerate(parts.span):
        pieces = zip(tables, tests, grid.inside(span)[:0:-1], strict=True)
        sums = [table[..., inside] @ test[:, inside].T for table, test, inside in pieces]
        result[:, part] = _mixed(grid, gaussians, shares, sums)[..., *index.T[::-1]]
    return result


def _mixed(grid: Grid, gaussians: Array, shares: Array, tables: list[Array]) -> Array:
    """`sum_k shares[k] mass[n, k, h] prod_d tables[d][n, k, :]`."""
    masses = np.moveaxis(named_array(grid, gaussians).mass, 0, 1) * shares
    across = outer(tables[1:])
    flat = across.reshape(*across.shape[:2], np.prod(across.shape[2:]))
    summed = (flat[:, None] * masses[..., None]).swapaxes(2, 3) @ tables[0][:, None]
    return summed.reshape(*masses.shape[:2], *across.shape[2:], tables[0].shape[-1])
