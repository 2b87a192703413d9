"""Seeded, extreme Riemann problems on the automatic velocity grid."""

from math import sqrt

import numpy as np

from hpcmom import Case

from .audit import HEADINGS, Audit
from .report import Report
from .riemann import CLOSURES, between, counts
from .runs import Settings, moments

GASES = {
    "line": range(42),
    "monatomic": range(42, 84),
    "planar": range(84, 91),
    "2D mesh": range(91, 103),
    "polyatomic": range(103, 145),
    "polyatomic, 2D mesh": range(145, 157),
}
"""Their seeds: the one-dimensional gas; a monatomic one with nodes along x alone, then y too.

A polyatomic one has from 1 to 20 internal degrees of freedom, and a collision number up to 1000.
"""


def draw(seed: int, gas: str, *settings: Settings) -> Case:
    """Density ratio to 1e8, temperature ratio to 20, and Mach number to 10 on each side.

    Each of these is at one of its limits in a third of the draws.
    """
    rng = np.random.default_rng(seed)
    thinning, heating, *machs = map(float, rng.uniform(-1.5, 1.5, 4).clip(-1, 1))
    densities = 1e8 ** min(thinning, 0), 1e8 ** min(-thinning, 0)
    temperatures = 20 ** max(heating, 0), 20 ** max(-heating, 0)
    internal = float(20 ** rng.uniform()) if "polyatomic" in gas else 0
    gamma = 3 if gas == "line" else 1 + 2 / (3 + internal)
    speeds = [10 * mach * sqrt(gamma * t) for mach, t in zip(machs, temperatures, strict=True)]
    left, right = zip(densities, speeds, temperatures, strict=True)
    own = {
        "title": f"seed {seed}, {gas}",
        "gas.knudsen": 10 ** rng.uniform(-4, 1),
        "gas.collision": "bgk" if gas == "line" else str(rng.choice(["bgk", "shakhov", "es-bgk"])),
        "velocity.dimensions": 1 if gas == "line" else 3,
        "method.order": int(rng.integers(1, 3)),
        "mesh.cells": [20],
        "time.end": 1 / (max(map(abs, speeds)) + 3 * sqrt(max(temperatures))),
    }
    if gas == "planar":
        own["boundary.left.velocity"] = [left[1], 0.1]
    if internal:
        own |= {"gas.internal": internal, "gas.internal_collisions": 1000 ** rng.uniform() ** 2}
    if "2D mesh" in gas:
        own |= {"mesh.y": [-0.5, 0.5], "mesh.cells": [10, 4]}
    return between(left, right, own, *settings)


def study(report: Report) -> None:
    report.table("Gas", "Closure", *HEADINGS)
    for gas, seeds in GASES.items():
        for closure in CLOSURES[:2] if "2D mesh" in gas else CLOSURES:
            audit = Audit()
            # On planar grids this wide, l2 above M = 5 spends minutes a run in its fallbacks.
            for seed in seeds[:3] if (gas, closure) == ("planar", "l2") else seeds:
                audit.add(draw(seed, gas, moments(3 + seed % len(counts(closure)), closure)))
            report.row(gas, closure, *audit.cells())
            report.misses += audit.failures
