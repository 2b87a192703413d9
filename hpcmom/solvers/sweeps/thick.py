"""Takes back the upwind flux's excess of friction and conduction between thick elements.

Upwinding penalises a jump of velocity or temperature at the molecular speed, where viscosity needs
only a share of the order of `free path / width`, as in interior-penalty methods (Arnold, SIAM J.
Numer. Anal. 19, 1982). Linear elements cannot close all their jumps, so the excess would damp slow
flow. The penalty on jumps of pressure stays.
"""

import math

import numpy as np

from hpcmom.physics.moments import Moments, State, at_rest, change_of, dot
from hpcmom.problem import Array
from hpcmom.solvers.sweeps.capacity import Capacity
from hpcmom.solvers.sweeps.elements import Elements
from hpcmom.solvers.sweeps.targets import Mean

_PATHS = 4.0
"""The share that is kept is so many free paths over the width, or the Mach number."""
_STEADYING = 0.06
_MARGIN = 2.0
"""It stays so many times above the error of the grid's half-range sums."""


class Excess:
    """That through the `faces`, which lead up from their owners, and down through their `twins`.

    It is linear in the jumps of pressure, velocity and `theta`, which are rows like the conserved.
    """

    def __init__(self, elements: Elements, capacity: Capacity, mean: Mean) -> None:
        self.elements, self.freedom, self.state = elements, capacity.freedom, mean.state
        density, velocity, theta = mean.state
        faces = np.flatnonzero((elements.twin >= 0) & elements.upper)
        both = np.array([elements.owner[faces], elements.faces.other[faces]])
        width = elements.volume[both].min(axis=0) / elements.area[faces]
        path = (np.sqrt(theta) / mean.frequency)[both].max(axis=0)
        steps = np.diff(np.log([density * theta, theta])[:, both], axis=1)[:, 0]
        mach = (dot(velocity, velocity) / theta)[both].mean(axis=0)
        square = (_PATHS * path / width) ** 2 + mach + dot(steps, steps)
        self.kept = np.sqrt(np.minimum(square, 1.0))
        faces, both, square = (each[..., square < 1.0] for each in (faces, both, square))
        self.faces, self.twins = faces, elements.twin[faces]
        gas = np.array([density, *velocity, theta])[:, both].mean(axis=1)
        self._between = State(gas[0], list(gas[1:-1]), gas[-1])
        errors = (capacity.error(gas[-1], degree + self.freedom.polar) for degree in (3, 5))
        shares = (np.maximum(1.0 - np.sqrt(square + (_MARGIN * e) ** 2), 0.0) for e in errors)
        friction, conduction = (
            share * gas[0] * np.sqrt(gas[-1] / (2 * math.pi)) for share in shares
        )
        axis = np.array(elements.live)[elements.axis[faces]]
        across, along = capacity.across[axis], 2.0 * capacity.along[axis]
        self._friction = [
            friction * np.where(axis == d, along, across) for d in range(len(velocity))
        ]
        self._conduction = conduction * across

    @staticmethod
    def possible(elements: Elements, mean: Mean) -> bool:
        """Whether any element is wide enough to have some."""
        paths = mean.frequency * elements.widths.max(axis=1) / np.sqrt(mean.state.theta)
        return bool(paths.max() > _PATHS)

    def changes(self, m: Moments) -> Array:
        """What these moments add to each element's pressure, velocity and `theta`."""
        density, velocity, theta = change_of(self.freedom, self.state, m)
        pressure = density * self.state.theta + self.state.density * theta
        return np.array(np.broadcast_arrays(pressure, *velocity, theta))

    def of(self, moments: Array) -> Array:
        """`[row, function, face]`, for the moments whose mean this was built on."""
        values = self.changes(self.freedom.named(moments))
        values[1:, 0] += [*self.state.velocity, self.state.theta]
        return self.through(values)

    def through(self, values: Array) -> Array:
        own, other = (self.elements.on_faces(faces, values) for faces in (self.faces, self.twins))
        return self.flux(own - other)

    def flux(self, jumps: Array) -> Array:
        """The conserved moments that pass for these jumps, from the owner's side to the other."""
        (density, velocity, theta), freedom = self._between, self.freedom
        momentum = [jump * rate for jump, rate in zip(jumps[1:-1], self._friction, strict=True)]
        energy = self._conduction * ((freedom.total + 1) / 4 * jumps[-1] - 0.5 * jumps[0] / density)
        flux = Moments(-0.5 * self._conduction * jumps[-1] / theta, momentum, energy)
        return np.array(freedom.rows(at_rest(flux, velocity))[: freedom.conserved])

    def steadying(self, jumps: Array) -> Array:
        """A flux that penalises jumps of pressure as much more as those of velocity are less.

        Without it, relaxation element by element is unstable, as for Stokes's equations.
        """
        (_, velocity, theta), freedom = self._between, self.freedom
        mass = _STEADYING * (1.0 / self.kept[self.kept < 1.0] - 1.0) * jumps[0] / np.sqrt(theta)
        flux = Moments(mass, [0.0 * mass] * freedom.moving, (freedom.total / 2 + 1) * theta * mass)
        return np.array(freedom.rows(at_rest(flux, velocity))[: freedom.conserved])

    def given_back(self, flux: Array) -> Array:
        """`[row, function, element]`: the rates at which elements gain by its return."""
        return self.elements.gathered(self.faces, flux) - self.elements.gathered(self.twins, flux)
