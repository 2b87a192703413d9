"""pytest-mpi tests of 3D and axisymmetric meshes, which `test_ranks.py` starts on eight ranks."""

import os
from pathlib import Path

import numpy as np
import pytest
import run_support as support
from mpi4py import MPI
from on_four_ranks import force_moves

from hpcmom.running import run

pytestmark = pytest.mark.mpi(min_size=8)
WORLD = MPI.COMM_WORLD

SPLIT = ("method.closure=split-l2", "method.moments=4")
BALL = "solid=[{name='ball', shape='sphere', centre=[0.45, 0.5, 0.4], radius=0.3, temperature=1}]"
CASES = {
    "3D": (support.CUBE, *SPLIT),
    "3D, dvm, order 1": (support.CUBE, "method.order=1"),
    "3D, cut": (support.CUBE, BALL),
    "axisymmetric": (support.PIPE, *SPLIT),
}


@pytest.fixture
def shared(request):
    return Path(os.environ["SHARED_FOLDER"], request.node.name)


def run_on(counts, case, folder, **options):
    """Groups of these many ranks run side by side, each in the folder of its count."""
    group = int(np.searchsorted(np.cumsum(counts), WORLD.rank, "right"))
    comm = WORLD.Split(group)
    if group < len(counts):
        run(case, folder / str(counts[group]), comm=comm, **options)
    comm.Free()
    WORLD.Barrier()


@pytest.mark.parametrize("name", CASES)
def test_fields_agree_on_one_to_eight_ranks(shared, name):
    for counts in ((1, 7), (2, 6), (3, 5), (4,), (8,)):
        run_on(counts, support.make(*CASES[name]), shared)
    support.assert_same_run(shared / "1", shared / str(WORLD.rank + 1))


def test_a_3d_run_resumes_on_other_ranks_and_moves_its_cuts(shared, monkeypatch):
    mirrors = (f"boundary.{side}=symmetry" for side in ("left", "right"))
    case = support.make(support.CUBE, "output.interval=0.02", *mirrors)
    run_on((1,), case, shared)
    run_on((3,), case.with_overrides({"time.end": 0.02}), shared)
    cuts = force_moves(monkeypatch)
    run(case, shared / "3", resume=True)
    assert all(len(along) == 3 for along in cuts[0])
    assert all(len({each[d] for each in cuts}) > 1 for d in range(3))
    support.assert_same_run(shared / "1", shared / "3")
