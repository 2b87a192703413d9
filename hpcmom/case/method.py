"""What `auto` starts with. A run measures its error, and takes more nodes if it must."""

import math
from dataclasses import replace
from typing import NamedTuple

from hpcmom.accuracy.cost import adapting_pays
from hpcmom.case import schema
from hpcmom.case.draft import Draft
from hpcmom.case.mistakes import Mistakes
from hpcmom.case.survey import Sample
from hpcmom.closures.own import Closure
from hpcmom.problem import Problem
from hpcmom.solvers.sweeps.scope import WEAK, strength

_STRONG = "a body force that is so strong between collisions"


class Choice(NamedTuple):
    closure: str | Closure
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


def choose(draft: Draft, initial: Sample, viscosity: float, mistakes: Mistakes) -> Choice:
    """Sweeps for steady flow, and otherwise nodes. That is before the grid is known."""
    closure = draft.method.closure
    strong = strength(draft.gas.acceleration, viscosity, initial.mean[1]) > WEAK
    if closure == "transport" and strong:
        text = f'transport cannot solve {_STRONG}; use method.closure = "auto"'
        mistakes.add("gas.acceleration", text, needs=["method.closure"])
    if closure != "auto":
        return Choice(closure)
    if draft.time.steady and strong:
        return Choice("dvm", f"sweeps cannot solve {_STRONG}")
    if draft.time.steady:
        return Choice("transport", "sweeps solve steady flow the quickest")
    if draft.time.step:
        return Choice("dvm", "implicit steps are quickest on nodal values")
    return Choice("dvm", "on this mesh and velocity grid nodal values are quicker than moments")


def quickest(problem: Problem, steady: bool) -> Problem:
    """Once it is known: explicit steps adapt their cells, if that should pay."""
    method = problem.method
    if not method.automatic or steady or method.step or not adapting_pays(problem):
        return problem
    reason = "cells near equilibrium are quicker on a few moments"
    return replace(problem, method=replace(method, closure="adaptive", reason=reason))
