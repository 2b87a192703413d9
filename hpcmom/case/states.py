"""Evaluates initial and boundary data, and refuses values that no gas can have."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hpcmom import limits
from hpcmom.case import schema
from hpcmom.case.formula import Formula
from hpcmom.case.units import Units
from hpcmom.case.values import Data
from hpcmom.errors import CaseError
from hpcmom.problem import Array


class DataError(CaseError):
    """A bad value of one key, whose text is `key: cause`."""


@dataclass(frozen=True)
class StateData:
    """The table at `key`, as a function from the solver's units to the solver's units."""

    key: str
    table: schema.Initial
    units: Units

    @property
    def variables(self) -> set[str]:
        """Which of x, y and t the data depend on."""
        table = self.table
        used: set[str] = set()
        amounts = (getattr(table, name) for name in schema.AMOUNT_KEYS)
        for value in (*amounts, table.temperature, *table.velocity):
            if callable(value):
                used |= value.variables if isinstance(value, Formula) else {"x", "y"}
        return used

    def __call__(self, x: Array, y: Array, t: Array | float) -> tuple[Array, Array, Array, Array]:
        """Density (1 for a wall), the two velocities and temperature."""
        length = self.units.scale("length")
        point = (
            length * np.asarray(x),
            length * np.asarray(y),
            self.units.scale("time") * np.asarray(t),
        )
        table = self.table
        temperature = self._value("temperature", table.temperature, point)
        if table.pressure is not None:
            density = self._value("pressure", table.pressure, point) / temperature
        elif table.density is not None:
            density = self._value("density", table.density, point)
        elif table.number_density is not None:
            density = self._value("number_density", table.number_density, point)
        else:
            density = np.ones(())
        u, v = (self._value("velocity", part, point) for part in (*table.velocity, 0.0, 0.0)[:2])
        return np.asarray(density), u, v, temperature

    def _value(self, name: str, data: Data | None, point: tuple[Array, Array, Array]) -> Array:
        if isinstance(data, Formula):
            value = data(*point)
        elif callable(data):
            value = self._call(name, data, *np.broadcast_arrays(*point[:2]))
        else:
            value = np.asarray(data, float)
        signed = name == "velocity"
        good = (np.abs(value) <= limits.MAGNITUDE) & (signed or value > 0)
        if not good.all():
            good, value, *place = np.broadcast_arrays(good, value, *point)
            first = np.argmin(good)
            shown = ["x", "y"][: self.units.axes] + ["t"] * ("t" in self.variables)
            at = ", ".join(
                f"{n} = {p.flat[first]:.6g}"
                for n, p in zip("xyt", place, strict=True)
                if n in shown
            )
            none = schema.NO_GAS_INSIDE if self.key == "initial" else schema.NO_GAS_OUTSIDE
            hint = f"; {none}" if name in schema.AMOUNT_KEYS and value.flat[first] == 0 else ""
            raise DataError(
                f"{self.key}.{name}: is {value.flat[first]:.6g} at {at}; "
                f"it must be {'finite' if signed else 'positive and finite'} everywhere{hint}"
            )
        return np.asarray(value / self.units.scale("velocity_x" if signed else name))

    def _call(self, name: str, function: Callable[..., Any], x: Array, y: Array) -> Array:
        """Call a user's function on arrays, or point by point if it only takes numbers."""
        arguments = (x.copy(), y.copy())[: _argument_count(function, self.units.axes)]
        try:
            with np.errstate(all="ignore"):
                try:
                    value = function(*arguments)
                except (TypeError, ValueError):
                    value = np.vectorize(function, otypes=[float])(*arguments)
            return np.broadcast_to(np.asarray(value).astype(float, casting="same_kind"), x.shape)
        except Exception as error:
            raise DataError(
                f"{self.key}.{name}: the function must take x, or x and y, and return one real "
                f"number per point, but that gave {type(error).__name__}: {error}"
            ) from error


def _argument_count(function: Callable[..., Any], axes: int) -> int:
    if isinstance(function, np.ufunc):
        return function.nin
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):
        return 1
    if any(p.kind is p.VAR_POSITIONAL for p in parameters):
        return axes
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    second = positional[1:2]
    return 1 + any(p.default is p.empty or (p.name == "y" and axes == 2) for p in second)
