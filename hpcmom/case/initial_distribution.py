"""`initial.distribution`: its values on a velocity grid, and the gas that it holds.

Nothing says where in velocity space it lies. So at a few positions it is searched for among speeds
of every size, and then summed on even nodes round what was found.
"""

import functools
import inspect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from hpcmom.case import schema
from hpcmom.case.draft import Draft, Start
from hpcmom.case.formula import SPEEDS, Formula
from hpcmom.case.states import DataError, Tabulated
from hpcmom.case.survey import extremes
from hpcmom.case.units import Units
from hpcmom.problem import AXES, Array, Axis

_KEY = "initial.distribution"
_POSITIONS = {0: 1, 1: 33, 2: 13, 3: 5}
"""Along each axis, by how many it varies along."""
_NODES = {1: 2000, 3: 40}
"""In each direction of the search, by the gas's dimensions."""
_SIZES = {False: (1e-3, 1e3), True: (1.0, 1e6)}
"""The speeds that are searched, without units and in SI."""
_KEPT = 1e-100, 1e-9, 1e-9
"""In each round of the search, the share of the peak that counts as gas."""
_TAILS = 1.35e-3, 3.17e-5
"""A Maxwellian's mass beyond three and four thermal speeds."""
_STEP = 0.12
"""Along directions without nodes, it is summed on speeds that grow by this share."""


@dataclass(frozen=True, eq=False)
class InitialDistribution:
    """The user's `function` of those `variables`, in the solver's `units`.

    In the user's, it has no detail finer than the `narrowest` speed, and none beyond the `fastest`.
    """

    function: Formula | Callable[..., Any]
    variables: tuple[str, ...]
    units: Units
    dimensions: int
    narrowest: float = 0.0
    fastest: float = 0.0

    @property
    def varies(self) -> list[bool]:
        """By mesh axis."""
        return [axis in self.variables for axis in AXES]

    def at(self, position: Sequence[Any], speeds: Sequence[Array]) -> Array:
        """In the user's units."""
        named = dict(zip(AXES, position, strict=False)) | dict(zip(SPEEDS, speeds, strict=False))
        shape = np.broadcast_shapes(*map(np.shape, named.values()))
        try:
            with np.errstate(all="ignore"):
                if isinstance(self.function, Formula):
                    found = self.function.at(**named)
                else:
                    given = (np.array(np.broadcast_to(named[k], shape)) for k in self.variables)
                    found = np.asarray(self.function(*given)).astype(float, casting="same_kind")
            found = np.broadcast_to(found, shape)
        except Exception as error:
            raise DataError(
                f"{_KEY}: the function must take arrays of {', '.join(self.variables)}, and return "
                f"a real number for each entry, but that gave {type(error).__name__}: {error}"
            ) from error
        if not (good := (found >= 0.0) & (found < np.inf)).all():
            first = np.unravel_index(good.argmin(), shape)
            at = (f"{k} = {np.broadcast_to(named[k], shape)[first]:.6g}" for k in self.variables)
            raise DataError(
                f"{_KEY}: is {found[first]:.6g} at {', '.join(at)}; it must be finite, 0 or more"
            )
        return found

    def __call__(self, position: Sequence[Array], speeds: Sequence[Array]) -> list[Array]:
        """At the `speeds` along the first directions, and integrated over any others. In that case
        there is a second result, which is weighted by the squares of those."""
        unit, others = self.units, self.dimensions - len(speeds)
        position, speeds = [x * unit.length for x in position], [v * unit.speed for v in speeds]
        scale = unit.speed ** len(speeds) / unit.density
        if not others:
            return [scale * self.at(position, speeds)]
        turns = _STEP * (np.arange(math.asinh(self.fastest / self.narrowest) / _STEP + 1) + 0.5)
        nodes, weights = (
            self.narrowest * np.sinh(turns),
            2 * _STEP * self.narrowest * np.cosh(turns),
        )
        mass = energy = np.zeros(())
        for last, weight in zip(nodes, weights, strict=True):
            given = ([x[..., None] for x in each] for each in (position, speeds))
            between, shares = ([nodes], weights) if others == 2 else ([], np.ones(1))
            own = self.at(next(given), [*next(given), *between, last]) * (weight * shares)
            mass = mass + own.sum(axis=-1)
            energy = energy + (own * (last**2 + sum(v**2 for v in between))).sum(axis=-1)
        return [scale * mass, scale * energy / unit.speed**2]


def from_distribution(given: Any, draft: Draft, mesh: schema.Mesh, units: Units) -> Start:
    """The `units` are the user's own. Raises `ValueError`, whose text follows the key."""
    dimensions, axes = draft.velocity.dimensions, len(mesh.extents)
    names = _variables(given, (*AXES[:axes], *SPEEDS[:dimensions]))
    f = InitialDistribution(given, names, units, dimensions)
    count = _POSITIONS[sum(f.varies)]
    lines = [Axis(*ends, count**v) for ends, v in zip(mesh.extents, f.varies, strict=False)]
    places = [place[::-1] for place in product(*(line.centres() for line in lines[::-1]))]
    found = [_Found(f, place, mesh.components) for place in places]
    edges, shape = [line.edges() for line in lines], [line.cells for line in lines[::-1]]

    def table(values: Sequence[float]) -> Tabulated:
        return Tabulated(edges, np.reshape(values, shape))

    along_y = dimensions > 1 and (axes > 1 or not all(each.round for each in found))
    velocity = [table([each.velocity[d] for each in found]) for d in range(mesh.components)]
    state = {
        "density": table([each.density for each in found]),
        "temperature": table([each.theta / units.gas_constant for each in found]),
        "velocity": velocity if along_y else [velocity[0], 0.0],
    }
    narrowest = min(each.widths[-1] for each in found)
    fastest = max(np.abs(each.lines[1:]).max(initial=0.0) for each in found)
    return Start(
        schema.State.model_validate(state),
        distribution=replace(f, narrowest=narrowest, fastest=fastest),
        outline=extremes(np.vstack([each.outline(1 + along_y + (axes > 2)) for each in found])),
    )


def _variables(given: Any, every: tuple[str, ...]) -> tuple[str, ...]:
    """A function's arguments may have those names, or else be all of them, in order."""
    if isinstance(given, Formula):
        for name in sorted(given.variables - set(every)):
            raise ValueError(f"uses {name}, but this case has only {', '.join(every)}")
        return tuple(name for name in every if name in given.variables)
    try:
        parameters = inspect.signature(given).parameters.values()
    except (TypeError, ValueError):
        return every
    names = tuple(p.name for p in parameters if p.default is p.empty or p.name in every)
    return names if set(names) <= set(every) else every


class _Found:
    """The gas at one `place`, from sums on the `lines` of nodes round it."""

    def __init__(self, f: InitialDistribution, place: Sequence[float], components: int) -> None:
        self._place, self._components = [*place, 0.0][:components], components
        self._at = lambda speeds: f.at(place, speeds)
        self._where = "".join(f", {a} = {x:.6g}" for a, x in zip(AXES, place, strict=False))[1:]
        sizes = np.geomspace(*_SIZES[f.units.si], _NODES[f.dimensions] // 2 + 4)
        self.lines = [np.r_[-sizes[::-1], 0.0, sizes]] * f.dimensions
        self._search(_NODES[f.dimensions])
        values = self._values()
        self._marginals = _marginals(values / values.sum())
        self.density = values.sum() * math.prod(line[1] - line[0] for line in self.lines)
        pairs = list(zip(self._marginals, self.lines, strict=True))
        self.velocity = [share @ line for share, line in pairs] + [0.0]
        self.theta = np.mean([share @ (line - share @ line) ** 2 for share, line in pairs])
        # From Fisher's information, which for a Gaussian is one over its variance.
        slopes = [np.diff(np.sqrt(share)) / (line[1] - line[0]) for share, line in pairs]
        self.widths = [0.5 / np.linalg.norm(slope) for slope in slopes]
        self.round = f.dimensions == 1 or self._symmetries(values, len(place) == 3)

    def _speeds(self) -> list[Array]:
        return list(np.meshgrid(*self.lines, indexing="ij", sparse=True))

    def _values(self) -> Array:
        return self._at(self._speeds())

    def _search(self, count: int) -> None:
        for kept in _KEPT:
            cells = functools.reduce(np.multiply.outer, map(np.gradient, self.lines))
            if not (masses := self._values() * cells).any():
                raise ValueError(
                    f"holds no gas at{self._where}; add a little, such as a millionth of the most"
                )
            ends = []
            for name, line, mass in zip(SPEEDS, self.lines, _marginals(masses), strict=False):
                energy = mass * line**2
                if kept == _KEPT[0] and max(energy[[0, -1]]) > 1e-3 * energy.max():
                    raise ValueError(
                        f"does not fall off along {name}. It is a function of all components of "
                        "the velocity; for molecules on a line, set velocity.dimensions = 1"
                    )
                held = np.flatnonzero(mass > kept * mass.max())[[0, -1]]
                ends.append(line.take(held + np.array([-1, 1]), mode="clip"))
            self.lines = [np.linspace(low, high, count) for low, high in ends]

    def _symmetries(self, values: Array, spatial: bool) -> bool:
        """Whether y and z are alike. Only in space may the gas be uneven along z."""
        (vx, vy, vz), least = self._speeds(), 1e-9 * values.max()

        def same(*speeds: Array) -> bool:
            return bool(np.abs(self._at(speeds) - values).max() <= least)

        if not (spatial or same(vx, vy, -vz)):
            raise ValueError("must be the same at vz and -vz, unless the mesh is 3D")
        return same(vx, -vy, vz) and same(vx, vz, vy)

    def outline(self, directions: int) -> Array:
        """Rows as in a `Sample`, of Maxwellians with its finest detail, and with its tails."""
        rows = []
        for d, sign in product(range(directions), (1, -1)):
            share, line, width = self._marginals[d][::sign], self.lines[d][::sign], self.widths[d]
            beyond = np.log(np.maximum(np.cumsum(share) - 0.5 * share, 1e-300))
            bulk, near, far = np.interp(np.log([0.16, *_TAILS]), beyond, line)
            for speed, steps, sigma in ((bulk, 1, width), (near, 3, max(abs(far - near), width))):
                velocity = [*self.velocity[: self._components]]
                velocity[d] = speed + sign * steps * sigma
                rows.append([self.density, *velocity, sigma**2, *self._place])
        return np.array(rows)


def _marginals(values: Array) -> list[Array]:
    every = range(values.ndim)
    return [values.sum(axis=tuple(a for a in every if a != d)) for d in every]
