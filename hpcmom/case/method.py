"""What `auto` starts with. A run measures its error, and takes more moments or nodes if it must."""

import math
from typing import NamedTuple

from hpcmom.accuracy.escalation import GAIN_PER_MOMENT, LEAST_MOMENTS, MOST_MOMENTS
from hpcmom.case import schema
from hpcmom.case.draft import Draft
from hpcmom.case.grid_keys import count_directions
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.survey import Sample
from hpcmom.closures.own import Closure
from hpcmom.solvers.sweeps.scope import WEAK, strength

_ERROR_AT_ONE = {1: 0.012, 2: 0.06, 3: 0.06}
"""By mesh axes, the error of the fewest moments at `delta = 1`: between plates, and in a cavity."""
_FALL_WITH_DELTA = 1.3
"""The power of `delta` at which it falls, in those flows."""
_PLUME = 0.5
"""However dense its source, gas that expands into vacuum is as hard as a cavity at this `delta`."""
_STRONG = "a body force that is so strong between collisions"


class Choice(NamedTuple):
    closure: str | Closure
    moments: int
    reason: str = ""


def rarefaction(draft: Draft, mesh: schema.Mesh, initial: Sample, viscosity: float) -> float:
    """`delta` of the initial gas, on the shortest side that is not periodic or the largest solid.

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
    return length * math.sqrt(initial.mean[1] / 2) / viscosity


def choose(
    draft: Draft, initial: Sample, viscosity: float, delta: float, room: float, mistakes: Mistakes
) -> Choice:
    """Sweeps for steady flow. In time, the fewest moments that should do, or else nodes.

    They are at least `method.moments`. A given grid has `room` for so many on a part.
    """
    method, strong = (
        draft.method,
        strength(draft.gas.acceleration, viscosity, initial.mean[1]) > WEAK,
    )
    if method.closure == "transport" and strong:
        text = f'transport cannot solve {_STRONG}; use method.closure = "auto"'
        mistakes.add("gas.acceleration", text, needs=["method.closure"])
    if method.closure != "auto":
        return Choice(method.closure, method.moments)
    if draft.time.steady and strong:
        return Choice("dvm", method.moments, f"sweeps cannot solve {_STRONG}")
    if draft.time.steady:
        return Choice("transport", method.moments, "sweeps solve steady flow the quickest")
    least, most, axes = LEAST_MOMENTS, MOST_MOMENTS[count_directions(draft)], draft.axes
    here = f"at delta = {delta:.3g}" if delta else "without collisions"
    if delta > _PLUME and draft.meets_vacuum:
        delta, here = _PLUME, "beside a vacuum"
    if axes == 3 and delta > _PLUME and max(method.moments, least) <= room:
        reason = "in 3D nodes take so much memory that moments are tried first"
        return Choice("split-l2", max(method.moments, least), reason)
    error = _ERROR_AT_ONE[axes] / min(max(delta, 1e-9), 1e6) ** _FALL_WITH_DELTA
    for moments in range(max(method.moments, least), max(method.moments, most) + 1, 2):
        if error * GAIN_PER_MOMENT[axes] ** (least - moments) > 0.5 * method.accuracy:
            continue
        if moments > room:
            return Choice("dvm", moments, f"the given grid has too few nodes for M = {moments}")
        return Choice("split-l2", moments, f"{here} so many moments should meet method.accuracy")
    return Choice("dvm", moments, f"{here} moments up to M = {moments} would miss method.accuracy")
