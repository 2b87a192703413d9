"""The steady equations `R(U) = 0`, where `R` is the scheme's rate of change, and their norm."""

import numpy as np

from hpcmom.collisions.models import collision
from hpcmom.compiled.views import aligned_zeros
from hpcmom.errors import CaseError, HpcmomError, NumericalError
from hpcmom.problem import Array
from hpcmom.solvers.moment_scheme import MomentScheme
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.steady.reference import Reference
from hpcmom.velocity.grid import pack
from hpcmom.velocity.maxwellian import frames_of, mixture, primitive

_PROBE = 3e-7
"""The largest relative change of any cell in the finite difference for the Jacobian's product."""

_ROUND_OFF = 10 * np.finfo(float).eps


class Equations:
    """Vectors have one row per owned gas cell. Every method is collective.

    `scaled` turns a vector into one whose Euclidean norm is an rms over the gas, relative to the
    local density, with all moments (or nodes) on an equal footing.
    """

    def __init__(self, scheme: Scheme) -> None:
        self.scheme, self.block, self.cells = scheme, scheme.block, scheme.mesh.owned
        self.failure: HpcmomError | None = None
        """Why the last `rate` on this rank gave NaN."""
        self.volume = np.multiply(*scheme.mesh.widths(self.cells))
        self._share = self.volume / self.block.sum([self.volume.sum()])
        self._step = collision(scheme.problem.gas, rate=True)
        self._out = aligned_zeros(*scheme.state.shape)
        problem = scheme.problem
        bounded = [
            a for a, s in zip(problem.axes, problem.sides[::2], strict=True) if s.kind != "periodic"
        ]
        self._length = min(axis.high - axis.low for axis in bounded or problem.axes)

    def rate(self, state: Array) -> Array:
        """`R(state)`; all NaN on a rank where the scheme breaks down."""
        scheme, self.failure = self.scheme, None
        scheme.state[self.cells] = state
        try:
            scheme.sweep(self._step, 0.0, self._out)
            rate = self._out[self.cells]
            return rate + scheme.force_rate(state) if scheme.forced else rate
        except (NumericalError, CaseError) as error:
            self.failure = error
            return np.full(state.shape, np.nan)

    def rescale(self, state: Array) -> None:
        """Take the norm's scales from `state`."""
        scheme, grid = self.scheme, self.scheme.grid
        conserved = scheme.moments(state) @ scheme.conserved_weights
        self.density, _, _, temperature = primitive(grid, conserved)
        self.frequency = self._step.frequency * self.density * temperature ** (1 - self._step.omega)
        mean = self.block.sum((self._share / self.density) @ conserved)
        _, ux, uy, theta = (float(v[0]) for v in primitive(grid, mean[None]))
        self.reference = Reference(grid, scheme.degree, ux, uy, theta)
        self.crossing_rate = np.sqrt(theta) / self._length
        self._per_cell = (np.sqrt(self._share) / self.density)[:, None]
        # At rest, as cold as the gas is on average, so that a uniform stream counts as a drive.
        density, theta = self.block.sum([self._share @ self.density, self._share @ temperature])
        frames = frames_of(
            grid, *np.array([[1.0, 1.0], [ux, 0.0], [uy, 0.0], [self.reference.theta, theta]])
        )
        if not isinstance(scheme, MomentScheme):
            typical = mixture(grid, frames[:1, None], np.ones(1))[0]
            typical += 1e-3 * typical.max(axis=(1, 2), keepdims=True)
            spread = pack(grid, typical * self.reference.units[:, None, None])
            self._per_node = np.sqrt(scheme.nodes.weight / spread)
        rest = np.nan_to_num(scheme.equilibrium(frames[1:, None], np.ones(1)))
        shape = self.norm(self.scaled(state - self.density[:, None] * rest))
        uneven = self.norm(np.sqrt(self._share) * (self.density / density - 1.0))
        self.drive = self.crossing_rate * np.hypot(shape, uneven)
        dx, dy = scheme.mesh.widths(self.cells)
        fastest = self.frequency + np.sqrt(temperature) * (1.0 / dx + (scheme.mesh.sides == 4) / dy)
        # The force on nodal values is itself a difference quotient, which magnifies round-off.
        fastest += 1e4 * np.hypot(*scheme.problem.gas.acceleration) / np.sqrt(temperature)
        self.noise = _ROUND_OFF * self.norm(self.scaled(np.abs(state) * fastest[:, None], True))

    def scaled(self, vector: Array, bound: bool = False) -> Array:
        """If `bound`, with no cancellation: what round-off in `vector` could amount to."""
        if isinstance(self.scheme, MomentScheme):
            forward = self.reference.forward
            result = vector @ (np.abs(forward) if bound else forward).T
        else:
            result = vector * self._per_node
        result *= self._per_cell
        return result

    def unscaled(self, vector: Array) -> Array:
        if isinstance(self.scheme, MomentScheme):
            result = vector @ self.reference.back.T
        else:
            result = vector * (1.0 / np.where(self._per_node, self._per_node, np.inf))
        result *= 1.0 / self._per_cell
        return result

    def norm(self, scaled: Array) -> float:
        return float(np.sqrt(self.block.sum([np.vdot(scaled, scaled)])[0]))

    def relative(self, size: float) -> float:
        """The residual that users see, from the norm of `R`: between 0 and 1.

        It is the rate of change, less round-off, over the rate at which the flow's departure from
        uniform rest would change in one crossing of the domain.
        """
        return 0.0 if size <= self.noise else float((size - self.noise) / (size + self.drive))

    def product(self, state: Array, rate: Array, shift: float, direction: Array) -> Array:
        """`(shift - dR/dU) direction` at `state`, whose rate is `rate`."""
        scaled = self.scaled(direction)
        local = (np.einsum("ij,ij->i", scaled, scaled) / self._share).max(initial=0.0)
        probe = _PROBE / max(np.sqrt(self.block.max([local])[0]), 1e-300)
        # In place from here on: a discrete velocity method's vectors are large.
        moved = np.multiply(direction, probe, out=scaled, dtype=float)
        moved += state
        with self.scheme.quick_closure():
            result = self.rate(moved)
        result -= rate
        result *= -1.0 / probe
        result += np.multiply(direction, shift, out=moved, dtype=float)
        return result
