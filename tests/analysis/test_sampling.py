"""Interpolation and remapping, against polynomials and integrals."""

import numpy as np
import pytest

from hpcmom.analysis.sampling import interpolate, remap
from hpcmom.problem import Axis


def random_axes(seed):
    random = np.random.default_rng(seed)
    return [Axis(-1.0, 2.0, int(random.integers(2, 40)), random.uniform(0.2, 8)) for _ in "ab"]


@pytest.mark.parametrize("seed", range(20))
def test_remap_keeps_integrals_and_linear_fields(seed):
    source, target = random_axes(seed)
    rough = np.random.default_rng(seed).normal(size=source.cells)
    moved = remap(rough, 0, source.edges(), target.edges())
    assert moved @ np.diff(target.edges()) == pytest.approx(rough @ np.diff(source.edges()))
    linear = np.outer(3 * source.centres() + 1, [1.0, 2.0])
    np.testing.assert_allclose(
        remap(linear, 1, source.edges(), target.edges()),
        np.outer(3 * target.centres() + 1, [1.0, 2.0]),
        atol=1e-12,
    )


@pytest.mark.parametrize("cells", [20, 80])
def test_remap_errs_far_less_than_the_midpoint_rule_on_the_coarse_mesh(cells):
    source, target = Axis(0, 3, 3 * cells + 1, 2.0).edges(), Axis(0, 3, cells).edges()
    fine, exact = (np.diff(np.sin(edges)) / np.diff(edges) for edges in (source, target))
    midpoint_error = (3 / cells) ** 2 / 24
    assert abs(remap(fine, 0, source, target) - exact).max() < midpoint_error / 10


def test_solids_spread_only_to_the_cells_they_overlap():
    field = np.ones(30)
    field[9:15] = np.nan
    moved = remap(field, 0, Axis(0, 8e-6, 30).edges(), Axis(0, 8e-6, 10).edges())
    np.testing.assert_allclose(moved, [1, 1, 1, np.nan, np.nan, 1, 1, 1, 1, 1])


def test_interpolation_is_linear_and_one_sided_at_walls_and_solids():
    axis = Axis(0, 1, 10)
    field = axis.centres()
    field[4:6] = np.nan
    places = np.array([0.0, 0.123, 0.38, 0.4, 0.41, 0.5, 0.6, 0.7, 1.0])
    np.testing.assert_allclose(
        interpolate(field, 0, axis.edges(), places),
        [0.05, 0.123, 0.35, 0.35, np.nan, np.nan, 0.65, 0.7, 0.95],
    )
