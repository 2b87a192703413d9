"""The scales between a user's units and the solver's."""

import math
from dataclasses import dataclass

from hpcmom.case import schema

BOLTZMANN = 1.380649e-23

_STRESS = (0, 1, 2, "Pa")
_ENERGY_FLUX = (0, 1, 3, "W/m^2")
_QUANTITIES = {
    "length": (1, 0, 0, "m"),
    "time": (1, 0, -1, "s"),
    "acceleration": (-1, 0, 2, "m/s^2"),
    "density": (0, 1, 0, "kg/m^3"),
    "velocity_x": (0, 0, 1, "m/s"),
    "velocity_y": (0, 0, 1, "m/s"),
    "pressure": _STRESS,
    "stress_xx": _STRESS,
    "stress_xy": _STRESS,
    "stress_yy": _STRESS,
    "heat_flux_x": _ENERGY_FLUX,
    "heat_flux_y": _ENERGY_FLUX,
    "mass_flux": (0, 1, 1, "kg/(m^2 s)"),
    "momentum_flux": _STRESS,
    "energy_flux": _ENERGY_FLUX,
}
"""Powers of the reference length, density and speed, and the SI unit."""

_TOTALS = {
    "mass": (0, ("kg/m^2", "kg/m")),
    "momentum_x": (1, ("kg/(m s)", "kg/s")),
    "momentum_y": (1, ("kg/(m s)", "kg/s")),
    "energy": (2, ("J/m^2", "J/m")),
}
"""The power of speed, and the SI unit on a 1D mesh (per area) and on a 2D mesh (per depth)."""


@dataclass(frozen=True)
class Units:
    """Reference values in the user's units. All are 1 unless the case is in SI."""

    axes: int
    si: bool = False
    length: float = 1.0
    density: float = 1.0
    temperature: float = 1.0
    gas_constant: float = 1.0

    @property
    def speed(self) -> float:
        return math.sqrt(self.gas_constant * self.temperature)

    def scale(self, quantity: str) -> float:
        """The user's value of `quantity` over the solver's."""
        if quantity == "temperature":
            return self.temperature
        if quantity == "number_density":
            return self.density * self.gas_constant / BOLTZMANN
        if quantity in _TOTALS:
            length, density, speed = self.axes, 1, _TOTALS[quantity][0]
        else:
            length, density, speed, _ = _QUANTITIES[quantity]
        return self.length**length * self.density**density * self.speed**speed

    def label(self, quantity: str) -> str:
        """The SI unit of `quantity`, or "" if the case is non-dimensional."""
        if not self.si:
            return ""
        if quantity in _TOTALS:
            return _TOTALS[quantity][1][self.axes - 1]
        return "K" if quantity == "temperature" else _QUANTITIES[quantity][3]


def plain_units(gas: schema.Gas, axes: int) -> Units:
    """The user's own units, except that temperature becomes `R T`."""
    if gas.properties is None:
        return Units(axes)
    gas_constant = BOLTZMANN / gas.properties.mass
    return Units(axes, True, temperature=1 / gas_constant, gas_constant=gas_constant)


def knudsen_number(gas: schema.Gas, units: Units) -> float:
    """`tau` at the reference density and temperature, over the reference time."""
    if species := gas.properties:
        ratio = units.temperature / species.reference_temperature
        viscosity = species.viscosity * ratio ** (gas.omega or 0.0)
        return viscosity / units.scale("pressure") / units.scale("time")
    if gas.knudsen is not None:
        return gas.knudsen
    return 1 / (math.sqrt(2) * gas.delta) if gas.delta else math.inf
