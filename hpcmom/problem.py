"""What the numerics solve: plain, validated, non-dimensional data.

`hpcmom.case` builds a `Problem` from a case file. Nothing here knows of files, SI units or MPI.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

SIDES = ("left", "right", "bottom", "top")
"""Side `s` is normal to axis `s // 2`, and is that axis's upper end when `s` is odd."""

FIELDS = (
    "density",
    "velocity_x",
    "velocity_y",
    "temperature",
    "pressure",
    "stress_xx",
    "stress_xy",
    "stress_yy",
    "heat_flux_x",
    "heat_flux_y",
)
"""What a snapshot of a monatomic gas holds."""

CFL_BOUND = {1: 1.0, 2: 0.5}
"""The largest `cfl` at which the transport step keeps moments realisable, by order."""


@dataclass(frozen=True)
class GasState:
    """A Maxwellian that may vary in space and time.

    `evaluate(x, y, t)` takes arrays that broadcast together and returns
    `(density, velocity_x, velocity_y, temperature)`, each an array that broadcasts against them.
    It raises `CaseError` rather than return a value that is not finite or not positive.
    """

    evaluate: Callable[[Array, Array, float], tuple[Array, Array, Array, Array]]
    varies_in_time: bool = False


@dataclass(frozen=True)
class Gas:
    """Collisions at the rate `1 / tau = rho theta^(1 - omega) / knudsen`, and a body force."""

    knudsen: float
    omega: float = 1.0
    collision: str = "bgk"
    prandtl: float = 1.0
    acceleration: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class Axis:
    """One mesh axis. Widths grow geometrically from both ends to `stretch` times the end width."""

    low: float
    high: float
    cells: int
    stretch: float = 1.0

    def edges(self, start: int = 0, stop: int | None = None) -> Array:
        """The `stop - start + 1` edges of cells `start` to `stop - 1`."""
        index = np.arange(start, (self.cells if stop is None else stop) + 1)
        return self.low + (self.high - self.low) * self._distance(index) / self._total()

    def centres(self, start: int = 0, stop: int | None = None) -> Array:
        """The centres of cells `start` to `stop - 1`."""
        return self.centres_at(np.arange(start, self.cells if stop is None else stop))

    def centres_at(self, index: Array) -> Array:
        """The centres of the given cells."""
        distance = 0.5 * (self._distance(index) + self._distance(index + 1))
        return self.low + (self.high - self.low) * distance / self._total()

    def widths(self, index: Array) -> Array:
        """The widths of the given cells."""
        from_end = np.minimum(index, self.cells - 1 - index)
        return (self.high - self.low) * np.exp(self._growth() * from_end) / self._total()

    @property
    def smallest_width(self) -> float:
        return float(self.widths(np.array([0, self.cells // 2])).min())

    def _growth(self) -> float:
        return float(np.log(self.stretch)) / ((self.cells - 1) // 2) if self.cells > 2 else 0.0

    def _from_end(self, count: Array | int) -> Array:
        growth = self._growth()
        return np.expm1(growth * count) / np.expm1(growth) if growth else np.asarray(count, float)

    def _total(self) -> float:
        return float(self._from_end(self.cells // 2) + self._from_end((self.cells + 1) // 2))

    def _distance(self, index: Array) -> Array:
        """From the lower end to edge `index`, in end-cell widths."""
        near = self._from_end(np.minimum(index, self.cells - index))
        return np.where(2 * index <= self.cells, near, self._total() - near)


@dataclass(frozen=True)
class VelocitySpace:
    """The velocity grid: one entry of `ranges` and `nodes` for each direction that has nodes.

    Of the gas's `dimensions` (1 or 3), those without nodes are integrated out into `h2`.
    """

    dimensions: int
    ranges: tuple[tuple[float, float], ...]
    nodes: tuple[int, ...]
    quadrature: str = "half-range"

    @property
    def functions(self) -> int:
        """How many a cell holds: `h1`, and `h2` if any dimension is integrated out."""
        return 2 if self.dimensions > len(self.nodes) else 1

    @property
    def fields(self) -> tuple[str, ...]:
        """The `FIELDS` that this gas has."""
        if self.dimensions == 3:
            return FIELDS
        return ("density", "velocity_x", "temperature", "pressure", "heat_flux_x")

    def moments_below(self, degree: int) -> int:
        """How many moments of one function have a lower degree."""
        return math.comb(degree + len(self.nodes) - 1, len(self.nodes))


@dataclass(frozen=True)
class Method:
    closure: str = "weighted-l2"
    moments: int = 7
    order: int = 2
    cfl: float = 0.5


@dataclass(frozen=True)
class Boundary:
    """A named surface. `state` is the gas outside (inflow, pressure) or a wall's, at density 1."""

    name: str
    kind: str
    state: GasState | None = None
    accommodation: float = 1.0


@dataclass(frozen=True)
class Solid:
    """The cells `columns[0] <= i < columns[1]`, `rows[0] <= j < rows[1]`, bounded by `wall`."""

    columns: tuple[int, int]
    rows: tuple[int, int]
    wall: Boundary


@dataclass(frozen=True)
class Problem:
    """`axes` has one entry on a 1D mesh; `sides` has two per axis, in the order of `SIDES`.

    `length_unit` and `time_unit` turn positions and times back into the user's units in messages.
    """

    gas: Gas
    axes: tuple[Axis, ...]
    velocity: VelocitySpace
    method: Method
    initial: GasState
    sides: tuple[Boundary, ...]
    solids: tuple[Solid, ...] = ()
    length_unit: float = 1.0
    time_unit: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        """`(ny, nx)`, with `ny = 1` on a 1D mesh."""
        return (self.axes[1].cells if len(self.axes) == 2 else 1, self.axes[0].cells)

    @property
    def periodic(self) -> tuple[bool, bool]:
        """Whether `(y, x)` wrap around."""
        wraps = [side.kind == "periodic" for side in self.sides[::2]]
        return (len(wraps) == 2 and wraps[1], wraps[0])

    @property
    def time_step(self) -> float:
        """`cfl / sum over mesh axes of (largest speed / smallest cell width)`."""
        rate = sum(
            max(map(abs, limits)) / axis.smallest_width
            for axis, limits in zip(self.axes, self.velocity.ranges, strict=False)
        )
        return self.method.cfl / rate

    def is_gas(self, rows: Array, columns: Array) -> Array:
        """`[row, column]`: which of these cells lie in no solid."""
        gas = np.ones((len(rows), len(columns)), np.bool_)
        for solid in self.solids:
            (south, north), (west, east) = solid.rows, solid.columns
            gas[np.ix_((south <= rows) & (rows < north), (west <= columns) & (columns < east))] = 0
        return gas

    def patches(self) -> tuple[Array, Array, Array]:
        """The mesh cut along the solids' edges: the row cuts, the column cuts, and `is_gas`."""
        rows = np.unique([0, self.shape[0], *(j for solid in self.solids for j in solid.rows)])
        columns = np.unique([0, self.shape[1], *(i for s in self.solids for i in s.columns)])
        return rows, columns, self.is_gas(rows[:-1], columns[:-1])
