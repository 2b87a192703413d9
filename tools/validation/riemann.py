"""Hard Riemann problems on fixed velocity grids finish, positive and conservative, for any M."""

from itertools import product
from typing import NamedTuple

from hpcmom import Case

from .audit import HEADINGS, Audit
from .exact_euler import State
from .report import Report
from .runs import Settings, build, example, inflow, jump, moments, wall


class Tube(NamedTuple):
    """The velocity grid has `nodes` on `[-reach, reach]`."""

    left: State
    right: State
    knudsen: float
    reach: float
    nodes: int
    end: float

    def __str__(self) -> str:
        return f"{self.left} / {self.right}, Kn {self.knudsen}"


TUBES = (
    Tube((7, 0, 1), (1, 0, 1), 0.1, 7, 30, 0.3),
    Tube((7, 0, 1), (1, 0, 1), 0.01, 7, 30, 0.3),
    Tube((1, 1, 1), (1, -1, 1), 0.1, 5, 30, 0.3),
    Tube((1, 4, 1), (1, -4, 1), 0.1, 20, 80, 0.2),
    Tube((1, 8, 1), (1, -8, 1), 0.1, 36, 140, 0.1),
    Tube((1, 0, 1), (1e-6, 0, 1), 0.1, 8, 60, 0.25),
    Tube((1, 0, 10), (1, 0, 1), 0.1, 16, 80, 0.12),
)

CLOSURES = ("adaptive", "split-l2", "weighted-l2", "l2")

SLANT = "x + 0.3 * y"
"""On a 2D mesh the states meet where this is zero, between a rough wall and a mirror."""

VARIANTS: dict[str, Settings] = {
    "line, first order": {
        "velocity.dimensions": 1,
        "velocity.quadrature": "gauss-legendre",
        "method.order": 1,
    },
    "line": {"velocity.dimensions": 1},
    "planar": {"mesh.cells": [16]},
    "2D mesh": {"mesh.y": [-0.5, 0.5], "mesh.cells": [12, 4]},
}


def between(left: State, right: State, *settings: Settings) -> Case:
    states = {
        "initial": jump(left, right),
        "boundary": {"left": inflow(*left), "right": inflow(*right)},
    }
    if any("mesh.y" in some for some in settings):
        states["initial"] = jump(left, right, SLANT)
        states["boundary"] |= {"bottom": wall(right[2], accommodation=0.5), "top": "symmetry"}
    return build(example("expansion"), states, *settings)


def case_of(tube: Tube, variant: str, method: Settings, *settings: Settings) -> Case:
    own = {
        "title": f"{tube}, {variant}, {method}",
        "gas.knudsen": tube.knudsen,
        "velocity.range": [-tube.reach, tube.reach],
        "velocity.nodes": tube.nodes,
        "time.end": tube.end,
        "mesh.cells": [50],
    }
    return between(tube.left, tube.right, own, VARIANTS[variant], method, *settings)


def counts(closure: str) -> range:
    """`adaptive` ignores them."""
    return range(3, 4 if closure == "adaptive" else 9 if closure == "split-l2" else 10)


def study(report: Report) -> None:
    report.table("Left / right (density, velocity, temperature)", "Closure", *HEADINGS)
    for tube, closure in product(TUBES, CLOSURES):
        audit = Audit()
        for variant, count in product(VARIANTS, counts(closure)):
            if variant == "2D mesh" and closure not in CLOSURES[:2]:
                continue
            # There l2 spends many minutes a run in its fallbacks.
            if (closure, variant) == ("l2", "planar") and tube.nodes > 100 and count > 5:
                continue
            audit.add(case_of(tube, variant, moments(count, closure)))
        report.row(tube, closure, *audit.cells())
        report.misses += audit.failures
