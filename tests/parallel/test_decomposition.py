import dataclasses
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from run_support import BOX, CUBE, make

from hpcmom.case import problem_of
from hpcmom.errors import SetupError
from hpcmom.parallel import memory
from hpcmom.parallel.decomposition import Block, split
from hpcmom.problem import Axis, Solid

BASE = problem_of(make(BOX))


def problem(nx, ny, *solids):
    blocks = tuple(Solid(spans, BASE.sides[3]) for spans in solids)
    return dataclasses.replace(BASE, axes=(Axis(0, 1, nx), Axis(0, 1, ny)), solids=blocks)


@settings(derandomize=True, deadline=None, database=None)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(1, 70), st.booleans())
def test_blocks_tile_the_mesh_or_a_usable_count_is_named(nx, ny, ranks, solid):
    mesh = problem(nx, ny, *[((0, (nx + 1) // 2), (0, ny))] * solid)
    if any(p * q == ranks for p in range(1, ny + 1) for q in range(1, nx + 1)):
        rows, columns = split(mesh, ranks)
        assert (len(rows) - 1) * (len(columns) - 1) == ranks
        assert (rows[0], rows[-1], columns[0], columns[-1]) == (0, ny, 0, nx)
        for sizes in (np.diff(rows), np.diff(columns)):
            assert sizes.min() >= 1
            assert solid or sizes.max() - sizes.min() <= 1
    else:
        with pytest.raises(SetupError, match=r"Run on \d+ rank") as refusal:
            split(mesh, ranks)
        split(mesh, int(str(refusal.value).split("Run on ")[1].split()[0]))


@pytest.mark.parametrize(
    ("nx", "ny", "ranks", "grid"),
    [(160, 160, 64, (8, 8)), (400, 20, 8, (1, 8)), (20, 400, 7, (7, 1)), (300, 200, 6, (2, 3))],
)
def test_the_grid_of_blocks_keeps_halos_short(nx, ny, ranks, grid):
    assert tuple(len(cuts) - 1 for cuts in split(problem(nx, ny), ranks)) == grid


@pytest.mark.parametrize("ranks", [2, 3, 4, 6, 8])
def test_cuts_share_out_the_gas_rather_than_the_cells(ranks):
    gas = np.ones((100, 200))
    gas[:70, :120] = gas[40:90, 100:130] = 0
    rows, columns = split(problem(200, 100, ((0, 120), (0, 70)), ((100, 130), (40, 90))), ranks)
    loads = [gas[a:b, c:d].sum() for a, b in pairwise(rows) for c, d in pairwise(columns)]
    assert max(loads) < 1.1 * np.mean(loads)


def test_a_run_too_big_for_the_node_is_refused():
    memory.check(Block(BASE), 10**6)
    with pytest.raises(SetupError, match=r"1,000,000\.0 GB .* mesh\.cells"):
        memory.check(Block(BASE), 10**15)


def test_ranks_split_all_three_axes_and_share_the_gas():
    block = "solid=[{name = 'b', x = [0, 1], y = [0, 1], z = [0, 0.5], temperature = 1}]"
    walls = [f"boundary.{side}=symmetry" for side in ("left", "right")]
    cuts = split(problem_of(make(CUBE, "mesh.cells=[32, 32, 64]", block, *walls)), 8)
    assert cuts == ((0, 48, 64), (0, 16, 32), (0, 16, 32))
