"""`gas.frequency`: a law of collisions that the user gives."""

from dataclasses import dataclass, replace

import numpy as np

from hpcmom import limits, problem
from hpcmom.case.formula import Formula
from hpcmom.case.states import DataError
from hpcmom.case.units import Units
from hpcmom.problem import AXES, Array

_POINTS = {1: 1000, 2: 60, 3: 20}
"""Along each of so many axes, to find a typical rate."""
_FREEST = 1e12
"""The `knudsen` of a gas that does not collide at first."""


@dataclass(frozen=True)
class Frequency:
    """From the solver's units to the solver's units."""

    formula: Formula
    units: Units

    def __call__(self, density: Array, theta: Array, position: Array) -> Array:
        """It is zero in gas that has broken down, which its solver reports."""
        units, sound = self.units, (density > 0.0) & (theta > 0.0) & np.isfinite(density * theta)
        named = {"density": density * units.density, "temperature": theta * units.temperature}
        named |= dict(zip(AXES[: units.axes], position * units.length, strict=False))
        found = np.where(sound, self.formula.at(**named), 0.0)
        if not (good := (found >= 0.0) & (found <= limits.MAGNITUDE)).all():
            first = good.argmin()
            at = ", ".join(f"{name} = {values[first]:.6g}" for name, values in named.items())
            raise DataError(
                f"gas.frequency: is {found[first]:.6g} at {at}; it must be finite, and 0 or more"
            )
        return np.asarray(found * units.scale("time"))


def with_frequency(outline: problem.Problem, law: Frequency) -> problem.Gas:
    """The gas under that law. Its `knudsen` gives the initial gas's mean rate, for estimates."""
    count = _POINTS[len(outline.axes)]
    lines = [np.linspace(axis.low, axis.high, 2 * count + 1)[1::2] for axis in outline.axes]
    position = np.array([each.ravel() for each in np.meshgrid(*lines, [0.0])])
    given = outline.initial.evaluate(*position[: len(outline.shape)], 0.0)
    density, theta, _ = np.broadcast_arrays(given[0], given[-1], position[0])
    rate = max(float(law(density, theta, position).mean()), 1.0 / _FREEST)
    return replace(outline.gas, knudsen=float(density.mean()) / rate, omega=1.0, law=law)
