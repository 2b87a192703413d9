"""The totals of a run's summary, as engineers ask for them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from hpcmom.case import Case, problem_of, units_of
from hpcmom.case.states import StateData
from hpcmom.problem import AXES

_ROUND_OFF = 1e-12
"""Of what the gas's pressure and thermal motion carry each way."""


class Total(NamedTuple):
    """One `quantity` of a surface or a section. Values within `noise` of zero are round-off."""

    owner: str
    quantity: str
    value: float
    noise: float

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


def quantities(case: Case) -> list[str]:
    """Those of every surface and section, in order."""
    forces = (f"force_{axis}" for axis in AXES[: case.mesh.components])
    return ["area", "mass_flow", *forces, "energy_flow"]


def totals(case: Case, summary: dict[str, Any]) -> Iterator[Total]:
    """A section is called `section NAME`, with primes for as long as that is taken."""
    loads, (pressure, speed) = dict(summary["boundaries"]), _thermal_scales(case)
    for name, load in summary["sections"].items():
        primed = (f"section {name}" + "'" * primes for primes in count())
        loads[next(owner for owner in primed if owner not in loads)] = load
    pressure = max([pressure, *(np.abs(load["momentum_flux"]).max() for load in loads.values())])
    sizes = [0.0, 1 / speed, *[1.0] * case.mesh.components, speed]
    for owner, load in loads.items():
        values = load["area"], load["mass_flow"], *load["force"], load["energy_flow"]
        for quantity, value, size in zip(quantities(case), values, sizes, strict=True):
            yield Total(owner, quantity, value, _ROUND_OFF * pressure * load["area"] * size)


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
    flow = -sum(summary["boundaries"][name]["mass_flow"] * upstream[name] for name in upstream)
    return [Total("", "conductance", flow / units.scale("density") / (levels[1] - levels[0]), 0.0)]


def _thermal_scales(case: Case) -> tuple[float, float]:
    """The pressure and the thermal speed of the initial gas, in the mesh's first cell."""
    problem, units = problem_of(case), units_of(case)
    first = [*(axis.centres(0, 1) for axis in problem.axes), np.zeros(1)][: case.mesh.components]
    density, *_, theta = (float(np.max(each)) for each in problem.initial.evaluate(*first, 0.0))
    return density * theta * units.scale("pressure"), theta**0.5 * units.speed
