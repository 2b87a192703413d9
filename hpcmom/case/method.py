"""What `auto` starts with. A run measures its error, and takes more moments or nodes if it must."""

import math
from operator import truediv
from typing import NamedTuple

from hpcmom.accuracy.escalation import GAIN_PER_MOMENT, LEAST_MOMENTS, MOST_MOMENTS
from hpcmom.case import schema
from hpcmom.case.draft import Draft
from hpcmom.case.survey import Sample, fastest
from hpcmom.problem import Array

_ERROR_AT_ONE = {1: 0.012, 2: 0.06, 3: 0.06}
"""By mesh axes, the error of the fewest moments at `delta = 1`: between plates, and in a cavity."""
_FALL_WITH_DELTA = 1.3
"""The power of `delta` at which it falls, in those flows."""
_RAYS, _RAYS_FALL = 0.05, (0.7, 1.4)
"""The same for the rays from a steady cavity's corners, by its `delta` and that of a cell: the mesh
shows them once it resolves the free path. Fitted from `delta` 12 to 100, and good to a quarter."""
_SLIPPING = 10.0
"""From this `delta` on, only the corners of a sliding wall send out rays that matter."""
_PLUME = 0.5
"""However dense its source, gas that expands into vacuum is as hard as a cavity at this `delta`."""
_SHOCK = 6.0
"""A stream's squared speed over `theta`, beyond which its bow shock defeats split moments."""


class Choice(NamedTuple):
    closure: str
    moments: int
    reason: str = ""


class Rarefaction(NamedTuple):
    """`delta` on the flow's own length, and on the width of a mean `cell`."""

    flow: float
    cell: float


def rarefaction(draft: Draft, mesh: schema.Mesh, initial: Sample, viscosity: float) -> Rarefaction:
    """Of the initial gas, on the shortest side that is not periodic or the largest solid.

    A solid that has the gas inside it counts as a side. `viscosity` is the kinematic one.
    """
    lengths = [high - low for low, high in mesh.extents]
    bounded = [
        length * (1 + any(s.type in ("symmetry", "axis") for s in draft.across(axis).values()))
        for axis, length in enumerate(lengths)
        if not draft.periodic(axis)
    ]
    sizes: dict[bool, list[float]] = {False: [], True: []}
    for shape in (body.shape for body in draft.bodies.values()):
        sides = [high - low for low, high in shape.extents[: len(lengths)]]
        sizes[shape.invert].append(min(sides) if shape.invert else max(sides))
    length = min(*bounded or lengths, *sizes[True], max(sizes[False], default=math.inf))
    width = math.prod(map(truediv, lengths, mesh.cells)) ** (1 / len(lengths))
    per_length = math.sqrt(initial.mean[1] / 2) / viscosity
    return Rarefaction(length * per_length, width * per_length)


def choose(
    draft: Draft, given: Array, rarefied: Rarefaction, directions: int, room: float
) -> Choice:
    """The fewest moments that are expected to leave half the accuracy to the grid, or else nodes.

    They are at least `method.moments`. A given grid has `room` for so many on a part. The data
    have the `given` states, as rows `(*velocity, theta)`.
    """
    if (method := draft.method).closure != "auto":
        return Choice(method.closure, method.moments)
    least, most, axes, delta = LEAST_MOMENTS, MOST_MOMENTS[directions], draft.axes, rarefied.flow
    here = f"at delta = {delta:.3g}" if delta else "without collisions"
    if axes == 2 and draft.time.steady and draft.solids and fastest(given) > _SHOCK and delta:
        return Choice("dvm", max(method.moments, most), "behind a bow shock moments settle slowly")
    if delta > _PLUME and draft.meets_vacuum:
        delta, here = _PLUME, "beside a vacuum"
    if axes == 3 and delta > _PLUME and max(method.moments, least) <= room:
        reason = "in 3D nodes take so much memory that moments are tried first"
        return Choice("split-l2", max(method.moments, least), reason)
    error = _fallen(_ERROR_AT_ONE[axes], delta, _FALL_WITH_DELTA)
    corners = draft.solids or not any(map(draft.periodic, range(axes)))
    strong = draft.slides or delta < _SLIPPING
    if directions == axes == 2 and draft.time.steady and corners and strong:
        rays = _fallen(_fallen(_RAYS, delta, _RAYS_FALL[0]), rarefied.cell, _RAYS_FALL[1])
        error = max(error, rays)
    for moments in range(max(method.moments, least), max(method.moments, most) + 1, 2):
        if error * GAIN_PER_MOMENT[axes] ** (least - moments) > 0.5 * method.accuracy:
            continue
        if moments > room:
            return Choice("dvm", moments, f"the given grid has too few nodes for M = {moments}")
        return Choice("split-l2", moments, f"{here} so many moments should meet method.accuracy")
    return Choice("dvm", moments, f"{here} moments up to M = {moments} would miss method.accuracy")


def _fallen(error: float, delta: float, power: float) -> float:
    return float(error / min(max(delta, 1e-9), 1e6) ** power)
