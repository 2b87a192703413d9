"""A results folder as an xarray Dataset."""

import os

import numpy as np
import xarray as xr

from hpcmom.analysis.results import opened
from hpcmom.errors import SetupError
from hpcmom.parallel import memory
from hpcmom.problem import AXES
from hpcmom.storage.snapshot import GAS_FRACTION, LEVEL


def open_results(path: str | os.PathLike[str], snapshots: slice = slice(None)) -> xr.Dataset:
    """Load a results folder, or one snapshot file, into memory.

    Fields have the dimensions `(time, x)`, `(time, y, x)` or `(time, z, y, x)`, and NaN in solids.
    Every variable has a `units` attribute, which is "1" unless the case is in SI. The coordinates
    `dx`, `dy` and `dz` are the cell widths. `snapshots` picks some of the series: `slice(-1, None)`
    is the last alone.
    """
    results, chosen = opened(path, snapshots, "open_results")
    shape = (len(chosen), *(len(axis) for axis in reversed(results.centres)))
    names = results.names + results.extras
    needed = 8.0 * (len(names) + 1) * np.prod(shape, dtype=float)
    if needed > memory.available():
        raise SetupError(
            f"{len(chosen)} snapshots of {path} need {needed / 1e9:.1f} GB, more than is free; "
            "pick fewer, as in open_results(path, snapshots=slice(-1, None))"
        )

    fields = {name: np.empty(shape) for name in names}
    times, steps = [], []
    for place, index in enumerate(chosen):
        snapshot = results.read(index)
        times.append(snapshot.time)
        steps.append(snapshot.step)
        for name, values in fields.items():
            values[place] = snapshot.fields[name]
    if results.gas_fraction is not None:
        fields[GAS_FRACTION] = np.broadcast_to(results.gas_fraction, shape).copy()
    if results.level() is not None:
        fields[LEVEL] = np.array([results.level(index) for index in chosen])

    def units(quantity: str) -> dict[str, str]:
        return {"units": results.units.label(quantity) or "1"}

    axes = AXES[: len(results.edges)]
    coordinates = {
        "time": xr.Variable("time", times, units("time")),
        "step": xr.Variable("time", steps, {"units": "1"}),
    }
    for name, centres, edges in zip(axes, results.centres, results.edges, strict=True):
        coordinates[name] = xr.Variable(name, centres, units("length"))
        coordinates[f"d{name}"] = xr.Variable(name, np.diff(edges), units("length"))
    return xr.Dataset(
        {name: (("time", *axes[::-1]), values, units(name)) for name, values in fields.items()},
        coordinates,
        {"title": results.title, "status": results.status(), "case": results.case_text},
    )
