"""Test case 1: the closure alone, on the sum of two Gaussians."""

import numpy as np

from hpcmom import NumericalError
from hpcmom.closures.field import ClosureField
from hpcmom.closures.ladder import Ladder
from hpcmom.problem import Array, VelocitySpace
from hpcmom.velocity.grid import build_grid
from hpcmom.velocity.maxwellian import maxwellians_holding
from paper_study.study import Study, panels

ORDERS = range(3, 23)
GRID = build_grid(VelocitySpace(1, ((-20.0, 20.0),), (40,), "gauss-legendre"))
XI, WEIGHTS = GRID.along(0)
PAPER = {("l2", 22): "8e-4", ("dg", 22): "about 8e-2"}


def given(xi: Array) -> Array:
    humps = ((-4, 3), (5, 4))
    return np.sum([np.exp(-((xi - u) ** 2) / 2 / t) / np.sqrt(2 * np.pi * t) for u, t in humps], 0)


def closed(closure: str, m: int) -> Array:
    """By the dense solver: the compiled one would have to be built for each of twenty `M`."""
    moments = (WEIGHTS * given(XI) @ np.vander(XI, m, increasing=True))[None]
    field = ClosureField(closure, m, GRID, np.ones(1, np.bool_))
    maxwellian = maxwellians_holding(GRID, moments @ field.conserved_weights)[0]
    weight = np.r_[maxwellian, field.dual.rule.floor]
    ladder = Ladder(field.dual, GRID, field.parts.span[0], weight, field.dual.cold[None])
    rescue = ladder.climb(moments)
    if rescue is None:
        raise NumericalError(f"test case 1 has no {closure} closure at M = {m}")
    return rescue.values.ravel()


def reproduce(study: Study) -> None:
    exact = given(XI)
    values = {(name, m): closed(name, m) for name in ("l2", "dg") for m in ORDERS}
    error = {
        key: float(np.sqrt(WEIGHTS @ (found - exact) ** 2 / (WEIGHTS @ exact**2)))
        for key, found in values.items()
    }
    next_moment = {
        m: float(abs((WEIGHTS * XI**m) @ values["l2", m] / ((WEIGHTS * XI**m) @ exact) - 1))
        for m in ORDERS
    }
    header = ["M", "Next moment, `l2`", "f, `l2`", "Paper", "f, `dg`", "Paper"]
    rows: list[list[object]] = [[m, next_moment[m]] for m in ORDERS]
    for m, row in zip(ORDERS, rows, strict=True):
        for name in ("l2", "dg"):
            row += [error[name, m], PAPER.get((name, m), "")]
    study.table("paper-test1", header, rows)

    figure, ((moment, positive), (norm, projected)) = panels(2, 2)
    moment.semilogy(ORDERS, list(next_moment.values()), "o-")
    moment.set(title="Relative error of the next moment, l2", xlabel="M", xticks=ORDERS[::2])
    fine = np.linspace(-20, 20, 400)
    for name, axes, shown in (("l2", positive, (3, 5, 7, 9)), ("dg", projected, (5, 9, 11, 15))):
        norm.semilogy(ORDERS, [error[name, m] for m in ORDERS], "o-", label=name)
        axes.plot(fine, given(fine), "k", lw=2, label="exact")
        for m in shown:
            axes.plot(XI, values[name, m], lw=1, label=f"M = {m}")
        axes.set(title=f"f and its {name} closure", xlabel=r"$\xi$")
        axes.legend()
    norm.set(title="Relative L2 error of f", xlabel="M", xticks=ORDERS[::2])
    norm.legend()
    study.figure("paper-test1", figure)
