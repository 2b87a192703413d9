"""A gas's degrees of freedom, and Grad's moments of it by name."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement, islice
from typing import Any, NamedTuple

import numpy as np

from hpcmom.problem import Array, VelocitySpace

Vector = Sequence[Any]


class Moments(NamedTuple):
    """Those of Grad, Comm. Pure Appl. Math. 2 (1949), with the internal energy and its flux.

    `energy` includes the `internal` energy. `stress` has an entry for each of `Freedom.pairs`, and
    `heat` is the flux of translational energy. A group that is empty is zero.
    """

    density: Any
    momentum: Vector
    energy: Any
    internal: Any = 0.0
    stress: Vector = ()
    heat: Vector = ()
    internal_heat: Vector = ()


class State(NamedTuple):
    """Of a Maxwellian. `theta` is `R T`."""

    density: Any
    velocity: Vector
    theta: Any


@dataclass(frozen=True)
class Freedom:
    """The gas can move in `moving` directions, and its molecules in so many more `across` those.

    A `polar` grid has nodes across. Any other holds that energy in a reduced function, as all grids
    do the `internal` energy (Chu, Phys. Fluids 8, 1965).
    """

    moving: int
    across: int
    internal: float
    polar: bool

    @classmethod
    def of(cls, space: VelocitySpace) -> "Freedom":
        moving = len(space.nodes) - space.polar
        return cls(moving, space.dimensions - moving, float(space.internal), space.polar)

    @property
    def dimensions(self) -> int:
        return self.moving + self.across

    @property
    def total(self) -> float:
        return self.dimensions + self.internal

    @property
    def reduced(self) -> bool:
        return self.across > 0 and not self.polar

    @property
    def functions(self) -> int:
        return 1 + self.reduced + bool(self.internal)

    @cached_property
    def pairs(self) -> list[tuple[int, int]]:
        """The stresses that are independent, since their trace is zero."""
        every = list(combinations_with_replacement(range(self.moving), 2))
        return every if self.across else every[:-1]

    @property
    def conserved(self) -> int:
        """How many of the first `rows` are."""
        return self.moving + 2

    @property
    def tallied(self) -> int:
        """Those and any internal energy."""
        return self.conserved + bool(self.internal)

    @property
    def count(self) -> int:
        """Of all the `rows`."""
        return (
            self.conserved + len(self.pairs) + self.moving + (1 + self.moving) * bool(self.internal)
        )

    def rows(self, m: Moments) -> list[Any]:
        """The moments in a line."""
        stress = m.stress or [0.0] * len(self.pairs)
        heat, internal_heat = (flux or [0.0] * self.moving for flux in (m.heat, m.internal_heat))
        first = [m.density, *m.momentum, m.energy, *[m.internal] * bool(self.internal)]
        return [*first, *stress, *heat, *(internal_heat if self.internal else ())]

    def named(self, rows: Iterable[Any]) -> Moments:
        """The inverse of `rows`, or of the first of them."""
        left = iter(rows)
        density, *momentum, energy = islice(left, self.conserved)
        internal = next(left, 0.0) if self.internal else 0.0
        others = (tuple(islice(left, n)) for n in (len(self.pairs), self.moving, self.moving))
        return Moments(density, tuple(momentum), energy, internal, *others)

    def tensor(self, stress: Vector) -> list[list[Any]]:
        """The stress as a matrix over the moving directions."""
        found: list[list[Any]] = [[0.0] * self.moving for _ in range(self.moving)]
        for (d, e), entry in zip(self.pairs, stress, strict=False):
            found[d][e] = found[e][d] = entry
        if not self.across:
            found[-1][-1] = -sum(found[d][d] for d in range(self.moving - 1))
        return found


def vanishes(x: Any) -> bool:
    """Whether it is a plain zero, and not merely zero at present."""
    return isinstance(x, float | int) and x == 0


def dot(a: Iterable[Any], b: Iterable[Any]) -> Any:
    """Over the shorter. Plain zeros cost nothing."""
    terms = (x * y for x, y in zip(a, b, strict=False) if not (vanishes(x) or vanishes(y)))
    return sum(terms, next(terms, 0.0))


def difference(a: Vector, b: Vector) -> list[Any]:
    """With any further entries of `a` as they are."""
    return [*(x - y for x, y in zip(a, b, strict=False)), *a[len(b) :]]


def reflected(vector: Vector, normal: Vector) -> list[Any]:
    """In a mirror. Any further entries stay as they are."""
    along = 2.0 * dot(vector, normal)
    return difference(vector, [n * along for n in normal]) if len(vector) else []


def mirrored(freedom: Freedom, m: Moments, normal: Vector) -> Moments:
    half = [reflected(line, normal) for line in freedom.tensor(m.stress)]
    tensor = [reflected(line, normal) for line in zip(*half, strict=True)]
    return m._replace(
        momentum=reflected(m.momentum, normal),
        stress=[tensor[d][e] for d, e in freedom.pairs] if m.stress else (),
        heat=reflected(m.heat, normal),
        internal_heat=reflected(m.internal_heat, normal),
    )


def carried(freedom: Freedom, c: Vector, values: Vector) -> Moments:
    """What a node of velocity `c` adds to each moment, if its functions have these `values`.

    The stress still has the pressure in it, and the heat fluxes the enthalpy: see `peculiar`.
    """
    f, along = values[0], c[: freedom.moving]
    kinetic = 0.5 * dot(c, c) * f + (0.5 * values[1] if freedom.reduced else 0.0)
    internal = 0.5 * values[-1] if freedom.internal else 0.0
    return Moments(
        f,
        [x * f for x in along],
        kinetic + internal,
        internal,
        [c[d] * c[e] * f for d, e in freedom.pairs],
        [x * kinetic for x in along],
        [x * internal for x in along],
    )


def peculiar(freedom: Freedom, m: Moments, translational: Any, internal: Any) -> Moments:
    """From sums of `carried` to stress and heat fluxes, about a gas at these two temperatures."""
    pressure = pressure_of(freedom, m)
    enthalpy, stored = (freedom.dimensions + 2) / 2 * translational, freedom.internal / 2 * internal
    pairs = zip(m.stress, freedom.pairs, strict=True)
    return m._replace(
        stress=[s - pressure if d == e else s for s, (d, e) in pairs],
        heat=[q - enthalpy * j for q, j in zip(m.heat, m.momentum, strict=False)],
        internal_heat=[q - stored * j for q, j in zip(m.internal_heat, m.momentum, strict=False)],
    )


def pressure_of(freedom: Freedom, m: Moments) -> Any:
    """Of moments that are seen from the gas."""
    return (m.energy - m.internal) * (2.0 / freedom.dimensions)


def seen_from(m: Moments, u: Vector) -> Moments:
    """With the momentum and energy that an observer of velocity `u` finds."""
    momentum = [j - m.density * x for j, x in zip(m.momentum, u, strict=True)]
    energy = m.energy - dot(u, m.momentum) + 0.5 * dot(u, u) * m.density
    return m._replace(momentum=momentum, energy=energy)


def at_rest(m: Moments, u: Vector) -> Moments:
    """The inverse of `seen_from`."""
    return seen_from(m, [-x for x in u])


def moved(freedom: Freedom, m: Moments, old: State, new: State) -> Moments:
    """From `peculiar` moments about one Maxwellian to those about another."""
    d, every = difference(old.velocity, new.velocity), range(freedom.moving)
    pressure, tensor = pressure_of(freedom, m), freedom.tensor(m.stress)
    for a in every:
        tensor[a][a] = tensor[a][a] + pressure
    shifted = at_rest(m, d)
    second = [
        tensor[a][b] + d[a] * m.momentum[b] + d[b] * shifted.momentum[a] for a, b in freedom.pairs
    ]
    enthalpy = (freedom.dimensions + 2) / 2 * old.theta + 0.5 * dot(d, d)
    heat = [
        m.heat[a]
        + enthalpy * m.momentum[a]
        + dot(tensor[a], d)
        + d[a] * (shifted.energy - m.internal)
        for a in every
    ]
    internal_heat = [
        q + freedom.internal / 2 * old.theta * j + x * m.internal
        for q, j, x in zip(m.internal_heat, m.momentum, d, strict=False)
    ]
    sums = shifted._replace(stress=second, heat=heat, internal_heat=internal_heat)
    return peculiar(freedom, sums, new.theta, new.theta)


def state_of(freedom: Freedom, m: Moments, mass: Any = None) -> State:
    """The Maxwellian with these conserved moments. `mass` stands in for a density that may be 0."""
    mass = m.density if mass is None else mass
    velocity = [j / mass for j in m.momentum]
    heat = m.energy - 0.5 * dot(velocity, m.momentum)
    return State(m.density, velocity, heat / mass * (2.0 / freedom.total))


def moments_of(freedom: Freedom, state: State, change: State | None = None) -> Moments:
    """A Maxwellian's, or to first order those of a `change` of it."""
    density = (change or state).density
    pressure = density * state.theta + (state.density * change.theta if change else 0.0)
    drift = [state.density * du for du in change.velocity] if change else [0.0] * freedom.moving
    own = Moments(density, drift, freedom.total / 2 * pressure, freedom.internal / 2 * pressure)
    return at_rest(own, state.velocity)


def change_of(freedom: Freedom, state: State, m: Moments) -> State:
    """To first order, what these moments add to a Maxwellian's state."""
    own = seen_from(m, state.velocity)
    warming = own.energy * (2.0 / freedom.total) - state.theta * m.density
    return State(m.density, [j / state.density for j in own.momentum], warming / state.density)


def powers(freedom: Freedom) -> Array:
    """That of the thermal speed, in each moment's unit."""
    vector = np.ones(freedom.moving)
    each = Moments(0, [*vector], 2, 2, [2] * len(freedom.pairs), [*3 * vector], [*3 * vector])
    return np.array(freedom.rows(each))
