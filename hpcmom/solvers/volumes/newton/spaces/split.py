"""Split moments: a part crosses each face in one direction, so one sweep inverts its transport."""

import numpy as np

from hpcmom.closures.field import among
from hpcmom.compiled.views import padded
from hpcmom.problem import Array
from hpcmom.solvers.volumes.newton.reference import Reference
from hpcmom.solvers.volumes.newton.relay import Relay
from hpcmom.solvers.volumes.newton.spaces.alike import kinds_of
from hpcmom.solvers.volumes.newton.spaces.base import Lifter, Mean, Operator, Space
from hpcmom.solvers.volumes.newton.spaces.whole import LEAST_KEPT, SMALL_STEP, held_back
from hpcmom.solvers.volumes.newton.sweeps import sweep_part
from hpcmom.solvers.volumes.scheme import Scheme
from hpcmom.transport.turning import Turning
from hpcmom.velocity.grid import build_parts, outer, unpack
from hpcmom.velocity.quadrature import orthonormal_polynomials

_BACKGROUND = 1e-2
"""The mass of gas at rest that joins each part's mean, so that an empty one has scales too."""

_TAIL = 20
"""A background falls as twice this power of the speed: a Gaussian, but for its far tails."""

_FAINT = 1e-4
"""A part with a smaller share of its cell's mass would not survive a finite difference."""

_LOOSER = 0.5
"""On the traits that tell the lift's kinds apart, since all parts together make many."""

_RESERVE = 1e-6
"""The background's share in a part's slopes, which keeps their Hessian regular."""


class SplitSpace(Space):
    """Each part has a reference about its mean over the flow, and a bell there as background."""

    def __init__(self, scheme: Scheme, mean: Mean) -> None:
        super().__init__(scheme, mean)
        self.closure = self.unknowns.closure  # type: ignore[attr-defined]
        spans, rows = build_parts(self.grid, True).span, mean.row.reshape(self.closure.shape)
        self.parts, self.backgrounds = zip(*map(self._scales_of, spans, rows[:, 0]), strict=True)
        self._forward = np.array([part.forward.T for part in self.parts])
        self._back = np.array([part.back.T for part in self.parts])

    def _scales_of(self, span: Array, moments: Array) -> tuple[Reference, Array]:
        """A part's reference, and a smooth distribution of unit mass that covers its gas."""
        grid, monomials = self.grid, self.unknowns.monomials
        raised, degree = monomials.raised, monomials.degree
        factors, tables = [np.ones(1)] * len(span), [np.eye(degree)] * len(span)
        for d in range(grid.directions):
            nodes, weights = grid.half_line(d, span)
            rest = np.exp(-0.5 * (nodes**2 - min(nodes**2)) / self.theta) * weights
            sums = _BACKGROUND * nodes ** np.arange(3)[:, None] @ (rest / rest.sum())
            sums += moments[[0, raised[d, 0], raised[d, raised[d, 0]]]]
            mean = sums[1] / sums[0]
            variance = max(sums[2] / sums[0] - mean**2, np.interp(mean, nodes, weights) ** 2)
            bell, factors[d] = (
                (1.0 + (xi - mean) ** 2 / (2 * _TAIL * variance)) ** -_TAIL
                for xi in (nodes, grid.nodes[d, slice(*span[d])])
            )
            tables[d] = _orthonormal_table(nodes, bell * weights / (bell @ weights), degree)
        reference = Reference(grid, span, monomials, tables, self.theta)
        pairs = zip(grid.merged(factors), reference.tests, strict=True)
        background = outer([factor / (factor @ tests[0]) for factor, tests in pairs])
        return reference, np.multiply.outer(reference.units, background)

    def sweeps(self, loss: Array) -> Operator:
        mesh, size = self.scheme.mesh, self.unknowns.monomials.size
        sent = np.zeros((mesh.size, self.grid.functions, mesh.sides // 2, padded(size)))
        relay, shapes = Relay(self.scheme, len(self.parts) * sent[0].size), self._shapes()
        rates, passed = relay.upwind.rate, relay.passed.reshape(mesh.size, -1, *sent.shape[1:])
        systems = [
            self._swept_by_kind(n, loss, rates[n % len(rates)], shapes[:, n])
            for n in range(len(self.parts))
        ]

        def solve(right: Array) -> Array:
            x = _by_part(right, self._forward)
            by_part = x.reshape(len(x), *self.closure.shape)
            for leg in relay.in_pairs():
                for n, system in enumerate(systems):
                    if leg.octants[n % len(rates)].any():
                        sent[relay.entries] = passed[relay.entries, n]
                        sweep_part(leg, n, *system, by_part, sent)
                        passed[relay.edge, n] = sent[relay.edge]
            return _by_part(x, self._back)

        return solve

    def _swept_by_kind(
        self, n: int, loss: Array, rates: Array, shapes: Array
    ) -> tuple[Array, Array, Array]:
        """What `sweep_part` needs of part `n`, whose functions share their mean slope."""
        part, size, axes = self.parts[n], self.unknowns.monomials.size, rates.shape[1]
        cells, turning = self.scheme.mesh.owned, self.unknowns.turning
        curvature = self.scheme.mesh.curvature(cells)
        with np.errstate(divide="ignore"):
            kinds = kinds_of(np.c_[np.log(np.c_[loss, rates[..., 0], curvature]), shapes[:, 1:]])
        matrix = turning.matrix(True) if isinstance(turning, Turning) else None
        outward = [] if matrix is None else self.parts[n + 2 : n + 3]
        count = 1 + axes + len(outward)
        blocks = np.zeros((len(kinds.first), count, size, padded(size)), np.float32)
        for some in self.unknowns.chunks(np.arange(len(blocks)), self.grid.values):
            first = kinds.first[some]
            slope = self.closure.slopes(cells[first])[part.inside].mean(axis=1)
            slope += _RESERVE * self.backgrounds[n][0]
            flux = [part.gram(slope, 2 * a + (n >> a & 1)) for a in range(axes)]
            hessian = part.hessian(slope)
            diagonal = loss[first, None, None] * hessian
            diagonal += np.einsum("na,ankl->nkl", rates[first, :, 0], flux)
            if matrix is not None:
                bent = curvature[first, None, None] * slope
                diagonal += part.turned(bent, matrix, part)
                flux += [-part.turned(bent, matrix, other) for other in outward]
            images = np.array([hessian, *flux]) @ np.linalg.inv(diagonal)
            blocks[some, ..., :size] = images.transpose(1, 0, 3, 2)
        return kinds.of, rates[kinds.first, :, 1], blocks

    def _shapes(self) -> Array:
        """`[cell, part]` has the logarithm of its share of the mass, and along each direction that
        of its spread, and its mean over that spread."""
        raised, state = self.unknowns.monomials.raised, self.scheme.state
        once = raised[: self.grid.directions, 0]
        wanted = np.r_[0, once, raised[np.arange(len(once)), once]]
        sums = state.reshape(len(state), *self.closure.shape)[:, :, 0, wanted][
            self.scheme.mesh.owned
        ]
        with np.errstate(all="ignore"):
            mass, (mean, square) = sums[..., :1], np.split(sums[..., 1:] / sums[..., :1], 2, axis=2)
            spread, share = np.sqrt(square - mean**2), mass / mass.sum(axis=1, keepdims=True)
            return np.concatenate([np.log(share), np.log(spread), mean / spread], axis=2)

    def probed(self, state: Array, density: Array) -> Array:
        """Faint parts are topped up with their background."""
        masses = state.reshape(len(state), *self.closure.shape)[:, :, 0, 0]
        lacking = np.maximum(_FAINT * density[:, None] - masses, 0.0)
        if not self.scheme.block.max([lacking.max(initial=0.0)])[0]:
            return state
        pairs = zip(self.parts, self.backgrounds, strict=True)
        shapes = np.array([part.back @ part.moments(values[None])[0] for part, values in pairs])
        return state + (lacking[:, :, None] * shapes).reshape(state.shape)

    def lift(self) -> Lifter:
        """Each function has a matrix, from the coarse Hermite moments to those of every part."""
        cells, (parts, functions, size) = self.scheme.mesh.owned, self.closure.shape
        coarse, fine, shapes = self.reference, self.unknowns.monomials, self._shapes()
        low = fine.find(coarse.monomials.power)
        to_coarse = coarse.forward[: len(low), : len(low)]
        kinds = kinds_of(_LOOSER * shapes.reshape(len(cells), parts * shapes.shape[2]))
        matrices = np.empty((len(kinds.first), functions, parts, size, len(low)), np.float32)
        for some in self.unknowns.chunks(np.arange(len(matrices)), self.grid.values):
            slopes = self.slopes(cells[kinds.first[some]])
            weights = np.linalg.inv(coarse.hessian(slopes))
            for n, part in enumerate(self.parts):
                # The coarse polynomials, as sums of the part's.
                among = to_coarse @ part.back[low, :size]
                matrices[some, :, n] = part.gram(slopes[part.inside]) @ among.T @ weights
        matrices = matrices.reshape(len(matrices), functions, parts * size, len(low))

        def lift(change: Array, step: Array) -> None:
            change = change.reshape(len(cells), functions, len(low), 1).astype(np.float32)
            found = np.empty((len(cells), parts, functions, size), np.float32)
            for some in self.unknowns.chunks(np.arange(len(cells)), matrices[:1].size):
                by_function = matrices[kinds.of[some]] @ change[some]
                found[some] = by_function.reshape(len(some), functions, parts, size).swapaxes(1, 2)
            step += _by_part(found.reshape(step.shape), self._back)

        return lift

    def scaled(self, vector: Array, by_cell: Array, bound: bool = False) -> Array:
        result = _by_part(vector, np.abs(self._forward) if bound else self._forward)
        return np.multiply(result, by_cell[:, None], out=result)

    def unscaled(self, vector: Array, by_cell: Array) -> Array:
        result = _by_part(vector, self._back)
        return np.divide(result, by_cell[:, None], out=result)

    def moved(self, state: Array, step: Array, density: Array) -> Array:
        """A step that outweighs a part's own gas is spread over its background."""
        shape = len(state), *self._forward.shape[:2]
        size = np.linalg.norm(_by_part(step, self._forward).reshape(shape), axis=2)
        large = size > SMALL_STEP * state.reshape(shape)[:, :, 0]
        cells, steps = self.scheme.mesh.owned, step.reshape(shape)
        for some in self.unknowns.chunks(np.flatnonzero(large.any(axis=1))):
            # Where a longer step is realisable, this one leaves every node its share.
            further = state[some] + step[some] / (1.0 - LEAST_KEPT)
            large[some] &= ~self.closure.closes_readily(
                further, self.closure.cells.multipliers[cells[some]]
            )
        for some in self.unknowns.chunks(np.flatnonzero(large.any(axis=1)), self.grid.values):
            refuse = among(cells[some], self.scheme.breakdown)
            values = unpack(self.grid, self.unknowns.to_values(state[some], refuse))
            for n, (part, background) in enumerate(zip(self.parts, self.backgrounds, strict=True)):
                own, chosen = values[part.inside][large[some, n]], some[large[some, n]]
                slopes = own + np.multiply.outer(size[chosen, n], background)
                steps[chosen, n] += held_back(part, own, slopes, steps[chosen, n])
        return state + steps.reshape(state.shape)


def _orthonormal_table(nodes: Array, measure: Array, degree: int) -> Array:
    """The polynomials that are orthonormal under a `measure` of unit mass, in powers of `xi`."""
    jacobi, table = orthonormal_polynomials(nodes, measure, degree)[1], np.eye(degree)
    for p in range(1, degree):
        table[p] = (np.roll(table[p - 1], 1) - jacobi[p - 1, :p] @ table[:p]) / jacobi[p - 1, p]
    return table


def _by_part(vector: Array, matrices: Array) -> Array:
    """Multiply each part's stretch of every row by that part's matrix."""
    shape, result = (len(vector), *matrices.shape[:2]), np.empty(vector.shape)
    np.matmul(vector.reshape(shape).swapaxes(0, 1), matrices, result.reshape(shape).swapaxes(0, 1))
    return result
