"""The totals of a run's summary, as engineers ask for them."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hpcmom.case import Case, problem_of, units_of
from hpcmom.case.states import StateData
from hpcmom.problem import AXES
from hpcmom.solvers.loads import quantities, section_owner

_ROUND_OFF = 1e-12
"""Of what the gas's pressure and thermal motion carry each way."""


class Total(NamedTuple):
    """One `quantity` of a surface or a section. Values within `noise` of zero are round-off.

    It has an `error` if the run estimated one.
    """

    owner: str
    quantity: str
    value: float
    noise: float
    error: float | None = None

    @property
    def key(self) -> str:
        return f"{self.owner}.{self.quantity}" if self.owner else self.quantity

    @property
    def kind(self) -> str:
        """The same for all components of a vector."""
        return self.quantity.partition("_")[0]

    @property
    def shown(self) -> float:
        return self.value if abs(self.value) > self.noise else 0.0


def totals(case: Case, summary: dict[str, Any]) -> Iterator[Total]:
    loads, (pressure, speed) = dict(summary["boundaries"]), _thermal_scales(case)
    for name, load in summary["sections"].items():
        loads[section_owner(name, loads)] = load
    pressure = max([pressure, *(np.abs(load["momentum_flux"]).max() for load in loads.values())])
    arm = float(np.abs(case.mesh.extents).max())
    sizes = {"area": 0.0, "mass": 1 / speed, "force": 1.0, "energy": speed, "torque": arm}
    for owner, load in loads.items():
        for quantity in quantities(problem_of(case)):
            noise = _ROUND_OFF * pressure * load["area"] * sizes[quantity.partition("_")[0]]
            if (value := _entry(load, quantity)) is not None:
                yield Total(owner, quantity, value, noise, _entry(load.get("error", {}), quantity))


def _entry(load: dict[str, Any], quantity: str) -> Any:
    """None if it is lacking, as a torque is from a run of an earlier release."""
    vector, _, axis = quantity.rpartition("_")
    return load[vector][AXES.index(axis)] if vector in load else load.get(quantity)


def notable(case: Case, summary: dict[str, Any]) -> list[Total]:
    """The flows and forces that stand clear of round-off, and of what a steady solver leaves."""
    every = [total for total in totals(case, summary) if total.quantity != "area" and total.shown]
    share = 10 * case.time.tolerance if case.time.steady or case.time.step else 0.0
    largest: dict[str, float] = defaultdict(float)
    for total in every:
        largest[total.kind] = max(largest[total.kind], abs(total.value))
    return [total for total in every if abs(total.value) > share * largest[total.kind]]


def conductance(case: Case, summary: dict[str, Any]) -> list[Total]:
    """The throughput over the pressure drop, if the flow is steady and between two set pressures.

    The throughput is the mass flow times `R T` of the gas upstream.
    """
    units, reservoirs = units_of(case), {}
    for surface in problem_of(case).surfaces:
        data = surface.state.evaluate if surface.state else None
        if surface.kind == "vacuum":
            reservoirs[surface.name] = 0.0, 0.0
        elif surface.kind in ("inflow", "pressure") and isinstance(data, StateData):
            if data.variables or any(data.table.velocity):
                return []
            density, *_, theta = map(float, data(0.0, 0.0, 0.0))
            reservoirs[surface.name] = density * theta, theta
        elif surface.kind == "outflow" or surface.sticking or surface.release:
            return []
    levels = sorted({pressure for pressure, _ in reservoirs.values()})
    if not (case.time.steady and len(levels) == 2):
        return []
    upstream = {name: theta for name, (p, theta) in reservoirs.items() if p == levels[1]}
    per_flow = np.array([*upstream.values()]) / units.scale("density") / (levels[1] - levels[0])
    inlets = [summary["boundaries"][name] for name in upstream]
    value = -float(per_flow @ [load["mass_flow"] for load in inlets])
    errors = [load["error"]["mass_flow"] for load in inlets if "error" in load]
    return [Total("", "conductance", value, 0.0, float(per_flow @ errors) if errors else None)]


def _thermal_scales(case: Case) -> tuple[float, float]:
    """The pressure and the thermal speed of the initial gas, in the mesh's first cell."""
    problem, units = problem_of(case), units_of(case)
    first = [*(axis.centres(0, 1) for axis in problem.axes), np.zeros(1)][: case.mesh.components]
    density, *_, theta = (float(np.max(each)) for each in problem.initial.evaluate(*first, 0.0))
    return density * theta * units.scale("pressure"), theta**0.5 * units.speed
