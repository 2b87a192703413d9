"""The fallbacks behind the compiled closure: each is reached, counted and right."""

import numpy as np
import pytest
from numerics_support import (
    assert_same_fields,
    march,
    moments_of,
    set_moments,
    solver_for,
    using,
    velocities_of,
)
from scipy.optimize import brentq

from hpcmom.closures import field, ladder
from hpcmom.closures.dense import GAVE_UP

RUNGS = ("cold_starts", "dense_newton", "general_qp", "blends")
WAVE = {"density": "2 + sin(2 * pi * x)", "velocity": ["cos(2 * pi * x)"]}
POSITIVE = pytest.mark.parametrize("closure", ["l2", "weighted-l2", "split-l2"])
MESHES = pytest.mark.parametrize("cells", [[5], [3, 2]], ids=["line", "plane"])


def rungs_used(solver):
    counts = solver.counts()
    return {rung: counts[rung] for rung in RUNGS if counts[rung]}


def parts_of(closure, cells):
    """On the whole mesh."""
    return np.prod(cells) * (2 ** len(cells) if closure == "split-l2" else 1)


def disable_fast_path(monkeypatch):
    compiled = field.close_cells

    def give_up(*arguments):
        *_, cells, _, out, unsolved, _ = arguments
        start = cells.multipliers.copy()
        compiled(*arguments)
        cells.multipliers[:] = start
        for side in range(out.sides):
            out.fluxes[out.first + side, : start.shape[1]] = np.nan
        unsolved[:] = True

    monkeypatch.setattr(field, "close_cells", give_up)


@POSITIVE
@MESHES
def test_a_useless_warm_start_is_replaced_by_a_cold_one(closure, cells):
    plain, spoilt = (solver_for(cells, WAVE, using(closure)) for _ in range(2))
    arrays, scalars = spoilt.save()
    spoilt.restore({**arrays, "multipliers": arrays["multipliers"] * np.nan}, scalars)
    assert_same_fields(march(spoilt, 1).fields(), march(plain, 1).fields(), 1e-9)
    assert rungs_used(plain) == {}
    assert rungs_used(spoilt) == {"cold_starts": parts_of(closure, cells) * len(cells)}


@MESHES
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("closure", ["l2", "weighted-l2", "split-l2", "entropy", "dg", "grad"])
def test_the_dense_solver_gives_the_compiled_result(monkeypatch, closure, cells, order):
    changes = {**using(closure), "method.order": order}
    expected = march(solver_for(cells, WAVE, changes), 2).fields()
    disable_fast_path(monkeypatch)
    solver = march(solver_for(cells, WAVE, changes), 2)
    assert_same_fields(solver.fields(), expected, 1e-9)
    assert rungs_used(solver) == {"dense_newton": 2 * parts_of(closure, cells)}


@POSITIVE
@MESHES
def test_the_general_solver_gives_the_compiled_result(monkeypatch, closure, cells):
    """The whole plane's 256 nodes go to PIQP, which only nears the zeros; fewer go to quadprog."""
    changes, piqp = using(closure), len(cells) == 2 and closure != "split-l2"
    expected = march(solver_for(cells, WAVE, changes), 2).fields()
    disable_fast_path(monkeypatch)
    monkeypatch.setattr(ladder, "solve_dense", lambda *_: GAVE_UP)
    solver = march(solver_for(cells, WAVE, changes), 2)
    assert rungs_used(solver) == {"general_qp": 2 * parts_of(closure, cells)}
    assert_same_fields(solver.fields(), expected, 1e-6 if piqp else 1e-9)


@pytest.mark.parametrize("cells", [[2], [1, 1]], ids=["line", "plane"])
@pytest.mark.parametrize("closure", ["l2", "weighted-l2", "entropy"])
def test_a_blend_is_small_and_keeps_mass_momentum_and_energy(closure, cells):
    changes = {"method.closure": closure, "gas.knudsen": np.inf}
    solver = solver_for(cells, {"density": 2.0, "velocity": [0.3], "temperature": 1.2}, changes)
    space, maxwellian = velocities_of(solver), moments_of(solver)
    # A kurtosis of 0.9, where no distribution has less than 1.
    fourth, broken = space.powers(5).index((4, 0)[: len(cells)]), maxwellian.copy()
    broken[:, :, 0, fourth] -= 2.0 * (3 - 0.9) * 1.2**2
    assert space.margin(broken[0, 0, 0], 5) < -1e-6
    set_moments(solver, broken)
    before = solver.totals()

    blended = moments_of(march(solver, 1))  # the gas is uniform, so transport does nothing
    assert rungs_used(solver) == {"blends": np.prod(cells)}
    assert any("blended" in text for text in solver.warnings())
    assert solver.totals() == pytest.approx(before, rel=1e-13, abs=1e-13)
    share = ((blended - broken)[0, 0, 0, fourth]) / (maxwellian - broken)[0, 0, 0, fourth]
    np.testing.assert_allclose(blended, broken + share * (maxwellian - broken), atol=1e-11)
    assert space.margin(blended[0, 0, 0], 5) > 0
    # The blends tried are a factor of ten apart at most, so a tenth of this one is too little.
    assert space.margin((broken + share / 10 * (maxwellian - broken))[0, 0, 0], 5) < 0


@pytest.mark.parametrize("cells", [[2], [1, 1]], ids=["line", "plane"])
def test_a_split_blend_mends_only_the_broken_part(cells):
    changes = {**using("split-l2"), "gas.knudsen": np.inf}
    solver = solver_for(cells, {"density": 2.0, "velocity": [0.3], "temperature": 1.2}, changes)
    space, maxwellian = velocities_of(solver), moments_of(solver)
    part, last = space.parts()[-1][1], -len(cells)
    third = space.powers(4).index((3, 0)[: len(cells)])

    def skewed(loss):
        moments = maxwellian.copy()
        moments[:, :, last, third] *= 1 - loss
        return moments

    edge = brentq(lambda loss: part.margin(skewed(loss)[0, 0, last], 4), 0, 1, rtol=1e-3)
    broken = skewed(1.02 * edge)
    set_moments(solver, broken)
    before = solver.totals()

    blended = moments_of(march(solver, 1))
    assert rungs_used(solver) == {"blends": np.prod(cells)}
    assert solver.totals() == pytest.approx(before, rel=1e-13, abs=1e-13)
    share = (blended - broken)[0, 0, last, third] / (maxwellian - broken)[0, 0, last, third]
    np.testing.assert_allclose(blended, broken + share * (maxwellian - broken), atol=1e-11)
    assert part.margin(blended[0, 0, last], 4) > 0
    assert part.margin((broken + share / 10 * (maxwellian - broken))[0, 0, last], 4) < 0
