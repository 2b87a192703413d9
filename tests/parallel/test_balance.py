"""Proposing cuts from the ranks' times."""

import numpy as np
import pytest

from hpcmom.parallel.balance import predict, propose


def times(cost, cuts):
    return np.add.reduceat(np.add.reduceat(cost, cuts[0][:-1], 0), cuts[1][:-1], 1)


def test_a_rank_three_times_as_busy_gives_up_a_third_of_its_cells():
    assert propose(((0, 1), (0, 30, 60)), [[3, 1]]) == ((0, 1), (0, 20, 60))
    assert propose(((0, 30, 60), (0, 5)), [[1], [3]]) == ((0, 40, 60), (0, 5))


@pytest.mark.parametrize("busy", [[[2, 2], [2, 2]], [[0, 0], [0, 0]], [[3, 1], [1, 3]]])
def test_cuts_stay_where_none_are_better(busy):
    cuts = ((0, 7, 20), (0, 10, 20))
    assert propose(cuts, busy) == cuts


def test_repeated_proposals_even_out_a_dear_band():
    cost = np.ones((1, 400))
    cost[:, 130:210] = 2.5
    cuts = ((0, 1), (0, 100, 200, 300, 400))
    for _ in range(4):
        cuts = propose(cuts, times(cost, cuts))
    assert times(cost, cuts).max() < 1.03 * cost.sum() / 4


@pytest.mark.parametrize("seed", range(40))
def test_a_proposal_is_valid_and_as_good_as_predicted(seed):
    random = np.random.default_rng(seed)
    widths = [random.integers(1, 9, random.integers(1, 6)) for _ in range(2)]
    cuts = tuple((0, *np.cumsum(w).tolist()) for w in widths)
    density = random.lognormal(0, 2, [len(w) for w in widths])
    density *= random.random(density.shape) > 0.2
    cost = density.repeat(widths[0], 0).repeat(widths[1], 1)
    busy = times(cost, cuts)
    new = propose(cuts, busy)
    for before, after in zip(cuts, new, strict=True):
        assert (len(after), after[0], after[-1]) == (len(before), 0, before[-1])
        assert min(np.diff(after)) >= 1
    np.testing.assert_allclose(predict(cuts, busy, new), times(cost, new), 1e-12)
    assert new == cuts or times(cost, new).max() < busy.max()
