"""pytest-mpi tests of moving the cuts, which `test_ranks.py` starts on four ranks."""

import os
from pathlib import Path

import numpy as np
import pytest
from mpi4py import MPI
from run_support import BOX, TUBE, assert_same_run, make

from hpcmom.parallel import memory
from hpcmom.running import balancer, run
from hpcmom.solvers.marching import Marching

pytestmark = pytest.mark.mpi(min_size=4)
WORLD = MPI.COMM_WORLD

SOLID = '[[solid]]\nname = "step"\nx = [0.25, 0.75]\ny = [0.25, 0.75]\ntemperature = 1.2\n'
PERIODIC = [f'boundary.{side}={{type="periodic"}}' for side in ("left", "right")]
PLANE = (BOX + SOLID, "mesh.cells=[12, 12]", "time.end=0.05")
OUTLINES = """
[[solid]]
name = "disc"
shape = "circle"
centre = [0.52, 0.47]
radius = 0.23
temperature = 1.2
[[solid]]
name = "plate"
shape = "polygon"
points = [[-0.1, 0.6], [0.7, 0.93], [0.7, 0.931], [-0.1, 0.601]]
temperature = 1
accommodation = 0.5
[[section]]
name = "middle"
x = 0.51
"""
CUT = (BOX + OUTLINES, *PLANE[1:])
CASES = {
    "cut": CUT,
    "cut, periodic, dvm": (*CUT, *PERIODIC, "method.closure=dvm"),
    "cut, order 1": (*CUT, "method.order=1"),
    "1D": (TUBE,),
    "1D, dvm": (TUBE, "method.closure=dvm"),
    "2D": PLANE,
    "2D, periodic": (*PLANE, *PERIODIC),
    "2D, periodic, dvm": (*PLANE, *PERIODIC, "method.closure=dvm"),
}


@pytest.fixture
def shared(request):
    return Path(os.environ["SHARED_FOLDER"], request.node.name)


def force_moves(monkeypatch):
    """After every step, the first and the last rank by turns seem far busier than the rest."""
    measure, turns = balancer.Balancer.measure, []

    def skewed(self, block):
        turns.append(block.cuts)
        self._busy = 1e7 if block.rank == (0, block.size - 1)[len(turns) % 2] else 1e4
        return measure(self, block)

    monkeypatch.setattr(balancer.Balancer, "measure", skewed)
    monkeypatch.setattr(balancer, "_FIRST", 1)
    monkeypatch.setattr(balancer, "_EVERY", 1)
    monkeypatch.setattr(balancer, "_PAYBACK", 0.0)
    return turns


@pytest.mark.parametrize("name", CASES)
def test_moves_change_no_result(name, shared, monkeypatch):
    case = make(*CASES[name])
    monkeypatch.setattr(balancer, "_FIRST", np.inf)
    still = run(case, shared / "still")
    cuts = force_moves(monkeypatch)
    moved = run(case, shared / "moved")
    assert still["balance"]["moves"] == 0
    assert moved["balance"]["moves"] == moved["steps"] - 1 > 3
    assert moved["balance"]["imbalance"] == pytest.approx(4 / 1.003 - 1)
    assert len(set(cuts)) > 2
    assert (moved["closure"], moved["warnings"]) == (still["closure"], still["warnings"])
    assert_same_run(shared / "still", shared / "moved")


@pytest.mark.parametrize("foreseen", [True, False])
def test_a_rank_short_of_memory_stops_the_move_and_not_the_run(foreseen, shared, monkeypatch):
    looks, available, build = force_moves(monkeypatch), memory.available, Marching.__init__

    def fail(*arguments):
        if looks:
            raise MemoryError
        build(*arguments)

    if WORLD.rank == 2 and foreseen:
        monkeypatch.setattr(memory, "available", lambda: 0 if looks else available())
    elif WORLD.rank == 2:
        monkeypatch.setattr(Marching, "__init__", fail)
    summary = run(make(TUBE, "time.end=0.02"), shared)
    assert (summary["status"], summary["balance"]["moves"]) == ("finished", 0)
    assert any("too little free memory" in text for text in summary["warnings"])
