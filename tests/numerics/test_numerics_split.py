"""`split-l2` against its definition, through `hpcmom.close`."""

import numpy as np
import pytest
from numerics_oracle import Velocities
from numerics_support import LINE, closed, mixtures, watch_counts

import hpcmom

PLANE = Velocities([(-5.0, 6.0), (-6.0, 5.5)], [18, 16])
SPACES = pytest.mark.parametrize("space", [LINE, PLANE], ids=["line", "plane"])
ORDERS = pytest.mark.parametrize("m", [4, 5])


def split_closure(space, values, m):
    """The closure of the moments of each row of `values`."""
    return closed(space, space.split_moments(values, m).reshape(len(values), -1), "split-l2")


def assert_same_parts(space, found, expected, tolerance):
    """Each part is held to its own size, however little of the mass it has."""
    assert found.min() >= 0
    for at, _ in space.parts():
        error, size = abs(found - expected)[:, at].max(axis=1), expected[:, at].max(axis=1)
        assert (error <= tolerance * size).all(), (error / size).max()


def assert_equals_quadprog(space, values, m):
    found = split_closure(space, values, m)
    expected = np.array([space.split_l2(row[None], m)[0] for row in space.split_moments(values, m)])
    assert_same_parts(space, found, expected, 1e-8)
    return found


def occupied(space, seed, count, nodes, adjacent):
    """In each part of each row, gas on so many `nodes`; if `adjacent`, in a run along x."""
    random, values = np.random.default_rng(seed), np.zeros((count, len(space.w)))
    for row in values:
        for at, _ in space.parts():
            near = np.flatnonzero(at & (abs(space.xi) < 4).all(axis=0))
            run = random.choice(near[np.isin(near + nodes - 1, near)]) + np.arange(nodes)
            chosen = run if adjacent else random.choice(near, nodes, replace=False)
            row[chosen] = random.uniform(0.2, 1, nodes)
    return values


@SPACES
@ORDERS
def test_it_equals_quadprog(monkeypatch, space, m):
    counts, values = watch_counts(monkeypatch), mixtures(space, m, 19)
    found = assert_equals_quadprog(space, values, m)
    assert counts["solves"] == 19 * len(space.parts()) and counts["fallbacks"] == 0
    np.testing.assert_allclose(*space.split_moments(np.array([found, values]), m), rtol=1e-10)


@SPACES
@ORDERS
def test_it_equals_quadprog_where_nodes_are_clipped(space, m):
    values = mixtures(space, 10 + m, 19)
    values *= np.random.default_rng(m).uniform(0, 1, values.shape) ** 4
    found = assert_equals_quadprog(space, values, m)
    assert (found == 0).any(axis=1).mean() > 0.5


@SPACES
@pytest.mark.parametrize("share", [1e-8, 1e-11, 2e-14, 5e-15, 1e-200, 0.0])
def test_a_nearly_empty_part_is_closed_to_its_own_scale_or_left_empty(space, share):
    values, parts = mixtures(space, 6, 12), [at for at, _ in space.parts()]
    for n, row in enumerate(values):
        at = parts[n % len(parts)]
        row[at] *= share * (row @ (space.w * ~at)) / (row @ (space.w * at))
    found = assert_equals_quadprog(space, values, 4)
    for n, row in enumerate(found):
        assert row[parts[n % len(parts)]].any() == (share > 1e-14)


@SPACES
def test_all_the_gas_may_be_in_one_part(space):
    values, parts = mixtures(space, 7, 8), [at for at, _ in space.parts()]
    assert_equals_quadprog(space, values * (parts * 4)[:8], 4)


@SPACES
@ORDERS
@pytest.mark.parametrize("nodes", [1, 2])
@pytest.mark.parametrize("background", [1e-2, 1e-4, 1e-6])
def test_parts_with_nearly_all_their_gas_on_few_nodes_close_like_quadprog(
    space, m, nodes, background
):
    faint = space.gaussian(background, [0.0] * space.directions, 2.0)
    assert_equals_quadprog(space, occupied(space, m, 6, nodes, False) + faint, m)


@SPACES
@ORDERS
@pytest.mark.parametrize("nodes", [1, 2])
def test_gas_on_one_node_or_two_neighbours_stays_there(space, m, nodes):
    """Nothing else has their variance, so the feasible set is this one point."""
    values = occupied(space, m, 10, nodes, True)
    assert_same_parts(space, split_closure(space, values, m), values, 1e-8)


@pytest.mark.parametrize("nodes", [[21], [15, 13]], ids=["line", "plane"])
def test_gas_may_sit_on_a_node_at_zero(nodes):
    space = Velocities([(-5.0, 5.0)] * len(nodes), nodes)
    values = space.gaussian(1.0, [0.0] * len(nodes), 1.0)[None]
    values[:, space.parts()[-1][0] & space.xi.any(axis=0)] = 0.0
    assert_same_parts(space, split_closure(space, values, 4), values, 1e-8)


@SPACES
def test_a_different_maxwellian_on_each_part_is_exact(space):
    """As beside a wall. A closure of the whole grid cannot follow the jumps."""
    random, values = np.random.default_rng(8), np.zeros((9, len(space.w)))
    for row in values:
        for at, _ in space.parts():
            velocity, temperature = random.uniform(-1, 1, space.directions), random.uniform(0.5, 2)
            row[at] = space.gaussian(10 ** random.uniform(-3, 3), velocity, temperature)[at]
    assert_same_parts(space, split_closure(space, values, 4), values, 1e-11)


def test_a_row_does_not_depend_on_the_rows_beside_it():
    values = np.vstack([mixtures(PLANE, 1, 6), occupied(PLANE, 1, 5, 2, False) + 1e-4])
    values[2, PLANE.parts()[1][0]] = 0.0
    moments = PLANE.split_moments(values, 4).reshape(len(values), -1)
    alone = [closed(PLANE, row, "split-l2") for row in moments]
    np.testing.assert_array_equal(closed(PLANE, moments, "split-l2"), alone)


BELOW, ABOVE = [0.5, -0.4, 0.5, -0.8], [0.5, 0.4, 0.5, 0.8]


@pytest.mark.parametrize(
    ("moments", "changes", "told"),
    [
        ([*BELOW, *ABOVE[:3]], {}, "7 entries.*6, 8, 10"),
        (BELOW + ABOVE, {"nodes": 6}, "on each side of zero"),
        (BELOW + ABOVE, {"range": (1, 6)}, "on each side of zero"),
        ([BELOW + ABOVE, ABOVE + BELOW], {}, "row 1.*realisable"),
        ([BELOW + ABOVE, [*BELOW, 0.5, 0.4, 0.5, 0.6]], {}, "row 1.*realisable"),
        ([[-0.1 * n for n in BELOW] + ABOVE, BELOW + ABOVE], {}, "row 0"),
        ([BELOW + ABOVE, [*BELOW, 0.5, 0.4, 0.5, np.nan]], {}, "row 1"),
        ([0.0] * 8, {}, "row 0"),
    ],
)
def test_close_refuses(moments, changes, told):
    with pytest.raises(hpcmom.CaseError, match=told):
        hpcmom.close(moments, closure="split-l2", **{"range": (-6, 6), "nodes": 20, **changes})
