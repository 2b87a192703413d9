"""Each closure against its definition."""

import numpy as np
import pytest
from numerics_oracle import Velocities
from numerics_support import LINE, PLANE, closed, march, mixtures, solver_for, spikes, watch_counts

import hpcmom
from hpcmom.closures.field import ClosureField
from hpcmom.closures.ladder import Ladder
from hpcmom.problem import VelocitySpace
from hpcmom.velocity.grid import build_grid, build_parts
from hpcmom.velocity.maxwellian import Primitive, maxwellians

POSITIVE = pytest.mark.parametrize("closure", ["l2", "weighted-l2"])
SPACES = pytest.mark.parametrize("space", [LINE, PLANE], ids=["line", "plane"])


def assert_equals_quadprog(space, moments, m, closure):
    reference = space.l2 if closure == "l2" else space.weighted_l2
    found = closed(space, moments, closure)
    expected = np.array([reference(row, m) for row in moments])
    assert found.min() >= 0
    assert (abs(found - expected).max(axis=1) / expected.max(axis=1)).max() < 1e-8
    return found


@POSITIVE
@SPACES
@pytest.mark.parametrize("m", [3, 5, 9])
def test_the_compiled_closure_equals_quadprog(monkeypatch, closure, space, m):
    counts = watch_counts(monkeypatch)
    if min(space.counts) < 2 * m:  # the paper advises 2 M nodes or more
        space = Velocities(space.ranges, [2 * m + 2, 2 * m])
    moments = space.moments(mixtures(space, m, 11), m)
    found = assert_equals_quadprog(space, moments, m, closure)
    # With no warm start, 45 moments on the small support of `l2` can be beyond the fast solver.
    hard = (closure, m, space.directions) == ("l2", 9, 2)
    allowed = counts["cold_starts"] + counts["dense_newton"] if hard else 0
    assert counts["solves"] == 11 and counts["fallbacks"] == allowed
    size = (found * space.w) @ abs(space.vandermonde(m)).T
    assert (abs(space.moments(found, m) - moments) / size).max() < 1e-10


@POSITIVE
@pytest.mark.parametrize(("space", "m"), [(LINE, 5), (LINE, 9), (PLANE, 5)], ids=["5", "9", "15"])
@pytest.mark.parametrize("background", [1e-2, 1e-4, 1e-6])
def test_nearly_degenerate_moments_close_like_quadprog(closure, space, m, background):
    moments = space.moments(spikes(space, m, 10, background), m)
    assert_equals_quadprog(space, moments, m, closure)


@pytest.mark.parametrize("closure", ["l2", "weighted-l2", "entropy"])
def test_a_row_does_not_depend_on_the_rows_beside_it(closure):
    moments = PLANE.moments(mixtures(PLANE, 1, 11), 5)
    alone = [closed(PLANE, row, closure) for row in moments]
    np.testing.assert_array_equal(closed(PLANE, moments, closure), alone)


@SPACES
@pytest.mark.parametrize("closure", ["weighted-l2", "entropy", "grad"])
def test_a_maxwellians_moments_give_that_maxwellian(space, closure):
    values = space.maxwellian(3.0, [0.4, -0.7][: space.directions], 1.3)[0]
    found = closed(space, space.moments(values, 5), closure)
    np.testing.assert_allclose(found, values, rtol=0, atol=1e-11)


@SPACES
def test_dg_is_the_projection_onto_polynomials(space):
    values, basis, root = mixtures(space, 2, 9), space.vandermonde(5).T, np.sqrt(space.w)
    expected = (basis @ np.linalg.lstsq(basis * root[:, None], (values * root).T)[0]).T
    found = closed(space, space.moments(values, 5), "dg")
    assert (abs(found - expected).max(axis=1) / expected.max(axis=1)).max() < 1e-10
    assert found.min() < 0


@SPACES
def test_grad_is_the_maxwellian_times_a_polynomial(space):
    basis = space.vandermonde(5)
    for moments in space.moments(mixtures(space, 3, 9), 5):
        maxwellian = space.maxwellian(*space.state(moments[None]))[0]
        gram = (basis * space.w * maxwellian) @ basis.T
        expected = maxwellian * (np.linalg.solve(gram, moments) @ basis)
        assert abs(closed(space, moments, "grad") - expected).max() < 1e-10 * expected.max()


@SPACES
def test_entropy_recovers_the_exponential_of_a_polynomial(space):
    random, basis = np.random.default_rng(4), space.vandermonde(5, space.xi / 3)
    well = (space.xi**2).sum(axis=0) / 4 + (space.xi**4).sum(axis=0) / 50
    values = np.exp(random.uniform(-0.5, 0.5, (9, len(basis))) @ basis - well)
    found = closed(space, space.moments(values, 5), "entropy")
    assert (abs(found - values).max(axis=1) / values.max(axis=1)).max() < 1e-9


@pytest.mark.parametrize("closure", ["dg", "grad"])
def test_a_closure_without_positivity_stops_and_says_why(closure):
    changes = {"method.closure": closure, "gas.knudsen": 10.0, "velocity.range": [-9, 9]}
    initial = {"density": "where(x < 0.5, 1, 1e-6)", "velocity": ["where(x < 0.5, -2, 2)"]}
    solver = solver_for([40], initial, {**changes, "velocity.nodes": 40})
    told = rf"cell \d+ \(x = .*\) at t = .*The {closure} closure does not keep f positive"
    with pytest.raises(hpcmom.NumericalError, match=told):
        march(solver, 200)


def test_the_papers_first_case_up_to_22_moments():
    """By the dense solver, which needs no compilation for each `M`."""
    space = Velocities([(-20.0, 20.0)], [40])
    grid = build_grid(VelocitySpace(1, ((-20.0, 20.0),), (40,), "gauss-legendre"))
    given = space.gaussian(1, -4, 3) + space.gaussian(1, 5, 4)
    density, velocity, temperature = space.state(space.moments(given, 3)[None])
    gas = Primitive(np.array([density]), velocity[None], np.array([temperature]))
    weight, span = np.r_[maxwellians(grid, gas)[0], 0.0], build_parts(grid, False).span[0]
    for m in range(3, 23):
        dual = ClosureField("l2", m, grid, np.ones(1, bool)).dual
        ladder = Ladder(dual, grid, span, weight, dual.cold[None])
        found = ladder.climb(space.moments(given, m)[None]).values.ravel()
        assert found.min() >= 0
        assert abs(found - space.exact_l2(given, m)).max() < 1e-8 * given.max(), m
    assert np.linalg.norm(found - given) < 8e-4 * np.linalg.norm(given)  # the paper's error


GAUSSIAN = [1.0, 0.0, 1.0, 0.0, 3.0]


@pytest.mark.parametrize(
    ("moments", "changes", "told"),
    [
        (GAUSSIAN, {"closure": "dvm"}, "closure: .*Choose from"),
        (GAUSSIAN, {"quadrature": "simpson"}, "quadrature: "),
        (GAUSSIAN, {"range": (6, -6)}, "range: "),
        (GAUSSIAN, {"range": (-np.inf, 6)}, "range: "),
        (GAUSSIAN, {"range": [(-6, 6)] * 4}, "range: "),
        (GAUSSIAN, {"nodes": 20.5}, "nodes: "),
        (GAUSSIAN, {"nodes": 10**9}, "nodes: "),
        (GAUSSIAN, {"nodes": [20, 20]}, "nodes: "),
        (GAUSSIAN, {"nodes": 5}, "less than nodes"),
        (GAUSSIAN, {"range": [(-6, 6)] * 2}, "5 entries.*6, 10, 15"),
        (GAUSSIAN[:2], {}, "2 entries"),
        ("many", {}, "arrays of numbers"),
        ([GAUSSIAN, GAUSSIAN[:4]], {}, "arrays of numbers"),
        ([GAUSSIAN, [1, 0, 1, 0, np.nan]], {}, "row 1"),
        ([GAUSSIAN, [0, 0, 0, 0, 0]], {}, "row 1"),
        ([[-1, 0, -1, 0, -3], GAUSSIAN], {}, "row 0"),
        ([1, 2, 1, 0, 3], {}, "row 0"),  # negative temperature
        ([1, 0, 100, 0, 3e4], {}, "widen range"),
        *(
            ([GAUSSIAN, [1, 0, 1, 0, 0.9]], {"closure": closure}, "row 1.*realisable")
            for closure in ("l2", "weighted-l2", "entropy")
        ),
    ],
)
def test_close_refuses(moments, changes, told):
    with pytest.raises(hpcmom.CaseError, match=told):
        hpcmom.close(moments, **{"range": (-6, 6), "nodes": 20, **changes})


def test_close_keeps_leading_axes_and_its_input():
    moments = PLANE.moments(mixtures(PLANE, 5, 6), 5).reshape(2, 3, 15)
    before = moments.copy()
    found = hpcmom.close(moments, range=PLANE.ranges, nodes=(14, 12))
    assert found.values.shape == (2, 3, 12, 14)
    (x, _), (wx, wy) = found.nodes, found.weights
    np.testing.assert_allclose(found.values @ (wx * x**2) @ wy, moments[..., 3], rtol=1e-10)
    np.testing.assert_array_equal(moments, before)
    assert hpcmom.close(np.zeros((0, 5)), range=(-6, 6), nodes=20).values.shape == (0, 20)
