"""pytest-mpi tests, which `test_ranks.py` starts on six ranks."""

import dataclasses
import errno
import itertools
import os
import signal
import time
from contextlib import contextmanager
from pathlib import Path

import h5py
import numpy as np
import pytest
import run_support as support
from mpi4py import MPI
from run_support import BOX, COUETTE, THINNED, TUBE, after_step, make

from hpcmom.case import problem_of
from hpcmom.errors import NumericalError, SetupError, StorageError
from hpcmom.parallel import files
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.parallel.team import Team
from hpcmom.problem import Axis, Boundary
from hpcmom.running import run
from hpcmom.storage import checkpoint, snapshot

pytestmark = pytest.mark.mpi(min_size=6)
WORLD = MPI.COMM_WORLD

SOLID = '[[solid]]\nname = "step"\nx = [0.25, 0.75]\ny = [0.25, 0.75]\ntemperature = 1.2\n'
PERIODIC = [f'boundary.{side}={{type="periodic"}}' for side in ("left", "right")]
SPLIT = ("method.closure=split-l2", "method.moments=4")
ADAPTIVE = ("method.closure=adaptive", "gas.knudsen=0.001", "initial.density=1", "time.end=0.02")
PARTS = (
    'boundary.left=[{name="in", y=[0.125, 0.625], type="mass-flow", mass_flow=0.2, temperature=1},'
    '{name="lid", type="wall", temperature="adiabatic", outgassing="0.1 * y"}]',
    'section=[{name="a", x=0.5}, {name="b", y=0.55, x=[0.1, 0.9]}, {name="c", x=0.31}]',
    "solid.step.sticking=0.2",
)
CASES = {
    "1D, order 1": (TUBE,),
    "2D, order 1": (BOX, "method.closure=l2", "method.order=1"),
    "1D, order 2": (COUETTE, "time.steady=false", "time.end=0.05", "mesh.cells=[7]"),
    "2D, order 2, a solid": (BOX + SOLID, "mesh.cells=[12, 8]"),
    "2D, periodic, stretched": (BOX, *PERIODIC, "mesh.stretch=[1, 2]", "time.end=0.04"),
    "dvm": (BOX + SOLID, "mesh.cells=[12, 8]", "method.closure=dvm"),
    "split": (BOX + SOLID, "mesh.cells=[12, 8]", *SPLIT, "time.end=0.03"),
    "parts and sections": (BOX + SOLID, "mesh.cells=[12, 8]", *PARTS, "time.end=0.03"),
    "adaptive": (BOX + SOLID, "mesh.cells=[24, 16]", *PARTS, *ADAPTIVE),
    "auto": (TUBE, "method={}", "velocity={}", "time.end=0.03"),
}


@pytest.fixture
def shared(request):
    folder = Path(os.environ["SHARED_FOLDER"], request.node.name)
    folder.mkdir(exist_ok=True)
    yield folder
    rest()


def rest():
    """A barrier at which idle ranks sleep."""
    request = WORLD.Ibarrier()
    while not request.Test():
        time.sleep(0.01)


@contextmanager
def groups(*sizes):
    """Deals the ranks into communicators of these sizes; any left over get None."""
    colour = int(np.searchsorted(np.cumsum(sizes), WORLD.rank, side="right"))
    comm = WORLD.Split(colour)
    yield comm if colour < len(sizes) else None
    rest()
    comm.Free()


def run_on_each_rank_count(case, folder):
    for sizes in ((1, 2, 3), (4,), (6,)):
        with groups(*sizes) as comm:
            if comm:
                assert run(case, folder / str(comm.size), comm=comm)["ranks"] == comm.size


def block_of(cells, kind="wall"):
    axes = tuple(Axis(0, 1, count) for count in cells)
    sides = (Boundary("side", kind),) * (2 * len(cells))
    return Block(dataclasses.replace(problem_of(make(BOX)), axes=axes, sides=sides), WORLD)


def test_sums_hold_where_some_ranks_have_nothing_to_add():
    """Of nothing, `bincount` gives integers. Checksums need more digits than a float has."""
    block, mine = block_of((12,)), np.arange(WORLD.rank % 2)
    assert block.sum(np.bincount(mine, mine + 0.25, 2)).tolist() == [0.75, 0]
    assert block.sum([2**58 + 1], np.int64).tolist() == [6 * (2**58 + 1)]


def test_halos_equal_a_padded_global_array():
    meshes = [(7,), (3, 2), (11, 7), (1, 6)]
    for cells, kind, depth in itertools.product(meshes, ["wall", "periodic"], [1, 2, 4]):
        block, gy = block_of(cells, kind), depth * (len(cells) - 1)
        whole = np.arange(3 * np.prod(cells), dtype=np.int32).reshape(*block.mesh_shape, 3)
        outside = {"mode": "wrap"} if kind == "periodic" else {"constant_values": -1}
        expected = np.pad(whole, ((gy, gy), (depth, depth), (0, 0)), **outside)[
            block.spans[0].start : block.spans[0].stop + 2 * gy,
            block.spans[1].start : block.spans[1].stop + 2 * depth,
        ]
        owned = np.s_[gy : gy + block.shape[0], depth:-depth]
        array, halo = np.full(expected.shape, -1, np.int32), Halo(block, depth)
        array[owned] = expected[owned]
        halo.start(array)
        array[owned] = expected[owned] = -7
        halo.finish()
        np.testing.assert_array_equal(array, expected)


@pytest.mark.parametrize("stripe", [100, 1001, 1 << 22])
@pytest.mark.parametrize("cells", [(13,), (11, 7), (2, 17)])
def test_files_hold_the_global_array(shared, monkeypatch, cells, stripe):
    """Stripes cut through rows, cells and numbers, and some ranks may get none."""
    monkeypatch.setattr(files, "_STRIPE_BYTES", stripe)
    folder = shared / "a: é"
    folder.mkdir(exist_ok=True)
    block = block_of(cells)
    whole = np.random.default_rng(1).normal(size=(*block.mesh_shape, 3))
    mine = whole[
        block.spans[0].start : block.spans[0].stop, block.spans[1].start : block.spans[1].stop
    ]
    with Team(WORLD) as team:
        record = checkpoint.Record(0.5, 3, "", {}, {})
        checkpoint.write(folder / "c.h5", record, {"a": mine}, block, team)
        axes = [np.arange(count, dtype=float) for count in cells]
        snapshot.write(folder / "s.h5", {"a": mine[..., 1]}, lambda: axes, str, {}, block, team)
        restored = checkpoint.read_block(checkpoint.read_header(folder / "c.h5"), block, team)
    np.testing.assert_array_equal(restored["a"], mine)
    np.testing.assert_array_equal(support.read(folder / "c.h5")[0]["a"], whole)
    field = support.read(folder / "s.h5")[0]["a"]
    np.testing.assert_array_equal(field, whole[..., 1].reshape(cells[::-1]), strict=True)


@pytest.mark.parametrize("name", CASES)
def test_fields_agree_on_any_rank_count(shared, name):
    run_on_each_rank_count(make(*CASES[name]), shared)
    if WORLD.rank + 1 in (2, 3, 4, 6):
        support.assert_same_run(shared / "1", shared / str(WORLD.rank + 1))


STEADY_CASES = {
    "1D": (COUETTE,),
    "2D": (BOX, "time.steady=true"),
    "split": (BOX, "time.steady=true", *SPLIT),
    "auto, which goes on to nodes": (THINNED,),
}


@pytest.mark.parametrize("name", STEADY_CASES)
def test_steady_states_agree_on_any_rank_count(shared, name):
    case = make(*STEADY_CASES[name])
    run_on_each_rank_count(case, shared)
    if WORLD.rank + 1 in (2, 3, 4, 6):
        folders = shared / "1", shared / str(WORLD.rank + 1)
        one, many = map(support.summary, folders)
        assert (one["status"], one["method"]) == ("converged", many["method"])
        assert many["velocity_error"] == pytest.approx(one["velocity_error"], rel=0.3)
        latest = (support.snapshots(folder)[-1] for folder in folders)
        support.assert_same_fields(*latest, case.time.tolerance)


@pytest.mark.parametrize("name", ["1D, order 1", "2D, order 2, a solid", "dvm"])
def test_a_signal_to_one_rank_stops_all_and_others_resume(shared, monkeypatch, name):
    case = make(*CASES[name], "output.interval=0.03")
    with groups(4, 1) as comm, monkeypatch.context() as patch:
        if comm and comm.size == 1:
            run(case, shared / "unbroken", comm=comm)
        elif comm:
            if comm.rank == 2:
                after_step(patch, 9, lambda _: signal.raise_signal(signal.SIGUSR1))
            stopped = run(case, shared / "resumed", comm=comm)
            assert (stopped["status"], stopped["steps"]) == ("interrupted", 9)
    with groups(3) as comm:
        if comm:
            assert run(case, shared / "resumed", comm=comm, resume=True)["status"] == "finished"
    if WORLD.rank == 0:
        support.assert_same_run(shared / "unbroken", shared / "resumed")


@pytest.mark.parametrize("kind", [NumericalError, KeyError])
def test_an_exception_on_a_middle_rank_reaches_all(shared, monkeypatch, kind):
    def fail(_):
        raise kind("only here")

    if WORLD.rank == 3:
        after_step(monkeypatch, 4, fail)
    with pytest.raises((kind, RuntimeError), match="only here"):
        run(make(TUBE, "output.checkpoint_seconds=1e-9"), shared)
    rest()
    assert support.summary(shared)["status"] == "failed"
    assert checkpoint.read_header(shared / "checkpoint.h5").record.step == 3


@pytest.mark.parametrize("call", ["pwrite", "fsync"])
def test_a_write_that_fails_on_one_rank_fails_on_all(shared, monkeypatch, call):
    run(make(TUBE), shared)
    before = {path: path.read_bytes() for path in shared.glob("*.h5")}

    def fill_the_disk(*arguments):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    monkeypatch.setattr(files, "_STRIPE_BYTES", 512)
    if WORLD.rank == 4:
        monkeypatch.setattr(os, call, fill_the_disk)
    with pytest.raises(StorageError, match=r"fields_000002\.h5.*quota"):
        run(make(TUBE, "time.end=0.11"), shared, resume=True)
    rest()
    assert {path: path.read_bytes() for path in shared.glob("*.h5")} == before
    assert not list(shared.glob(".*"))


def test_a_rank_that_fails_to_write_waits_for_slow_ones(monkeypatch):
    monkeypatch.setattr("hpcmom.parallel.team._PATIENCE", 0.1)
    with Team(WORLD) as team, pytest.raises(StorageError, match="full"), team.apart():
        if WORLD.rank == 2:
            raise StorageError("full")
        time.sleep(0.5)


def test_ranks_write_each_byte_once_and_share_no_page(shared, monkeypatch):
    writes, pwrite = [], os.pwrite

    def noted(file, data, position):
        writes.append((position, position + len(data)))
        return pwrite(file, data, position)

    monkeypatch.setattr(files, "_STRIPE_BYTES", 4096)
    monkeypatch.setattr(os, "pwrite", noted)
    block, record = block_of((23, 19)), checkpoint.Record(0.5, 3, "", {}, {})
    with Team(WORLD) as team:
        checkpoint.write(shared / "c.h5", record, {"a": np.ones((*block.shape, 15))}, block, team)
    starts, ends = np.array(sorted(itertools.chain(*WORLD.allgather(writes)))).T
    assert writes and not (starts % 4096).any()
    assert [*starts, (shared / "c.h5").stat().st_size] == [0, *ends]


@pytest.mark.parametrize("damaged", [False, True])
def test_a_checkpoint_is_damaged_only_if_rank_0_finds_it_so(shared, monkeypatch, damaged):
    """One rank still gets the previous checkpoint under the name of the last."""
    case = make(TUBE, "output.checkpoint_seconds=1e-9")
    run(case, shared)
    if damaged and WORLD.rank == 0:
        with h5py.File(shared / "checkpoint.h5", "r+") as file:
            file["moments"][0, -1, 0] += 1
    rest()
    if damaged:
        assert "checkpoint.h5 is damaged" in run(case, shared, resume=True)["warnings"][0]
        return
    before = {path: path.read_bytes() for path in shared.glob("*.h5")}
    if WORLD.rank == 3:
        stale = shared / "checkpoint_previous.h5"
        monkeypatch.setattr(checkpoint, "open_afresh", lambda path: stale.open("rb"))
    with pytest.raises(SetupError, match=r"is whole.*Try again"):
        run(case, shared, resume=True)
    assert {path: path.read_bytes() for path in shared.glob("*.h5")} == before
