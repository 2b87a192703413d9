import random

import h5py
import numpy as np
import pytest
import xarray
from run_support import BOX, make

from hpcmom.case import problem_of
from hpcmom.errors import CaseError, StorageError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.storage import checkpoint, history, snapshot

BLOCK, TEAM = Block(problem_of(make(BOX))), Team(None)
RECORD = checkpoint.Record(0.1, 7, 'title = "é"', {"mass": 1 / 3}, {"snapshots": [[0, 0.0]]})
VALUES = np.random.default_rng(0).normal(size=(7, 11, 5))


@pytest.fixture
def path(tmp_path):
    checkpoint.write(tmp_path / "c.h5", RECORD, {"a": VALUES[..., 1:]}, BLOCK, TEAM)
    return tmp_path / "c.h5"


def load(path):
    header = checkpoint.read_header(path)
    return header.record, checkpoint.read_block(header, BLOCK, TEAM)["a"].copy()


def test_a_checkpoint_reads_back_whole_or_by_cell(path):
    record, values = load(path)
    assert record == RECORD
    np.testing.assert_array_equal(values, VALUES[..., 1:])
    header = checkpoint.read_header(path)
    np.testing.assert_array_equal(checkpoint.read_cell(header, 5, 9)["a"], VALUES[5, 9, 1:])
    with pytest.raises(CaseError, match="no cell"):
        checkpoint.read_cell(header, 7, 0)


def test_a_flipped_bit_is_noticed_or_harmless(path):
    whole, chance, noticed = path.read_bytes(), random.Random(2), 0
    for _ in range(300):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] ^= 1 << chance.randrange(8)
        path.write_bytes(damaged)
        try:
            record, values = load(path)
        except StorageError:
            noticed += 1
        else:
            assert record == RECORD
            np.testing.assert_array_equal(values, VALUES[..., 1:])
    assert noticed > 150


def test_any_truncation_is_noticed(path):
    whole = path.read_bytes()
    for size in [*range(0, len(whole), 97), len(whole) - 1]:
        path.write_bytes(whole[:size])
        with pytest.raises(StorageError, match="damaged"):
            load(path)


def test_cells_that_changed_places_are_noticed(path):
    with h5py.File(path, "r+") as file:
        file["a"][2, :2] = file["a"][2, :2][::-1]
    with pytest.raises(StorageError, match="checksum"):
        load(path)


def test_a_later_format_is_refused_rather_than_taken_for_damage(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = checkpoint.FORMAT_VERSION + 1
    with pytest.raises(CaseError, match="Upgrade"):
        load(path)


def test_a_record_may_be_megabytes_long(path):
    record = checkpoint.Record(0.0, 0, "", {}, {"snapshots": [[n, n / 7] for n in range(100_000)]})
    checkpoint.write(path, record, {"a": VALUES}, BLOCK, TEAM, path.with_name("old.h5"))
    assert load(path)[0] == record
    assert load(path.with_name("old.h5"))[0] == RECORD


def test_xarray_opens_a_snapshot(tmp_path):
    axes, fields = [np.arange(11.0), np.arange(7.0) / 2], {"density": VALUES[..., 0]}
    units = {"length": "m", "density": "kg/m^3"}
    snapshot.write(tmp_path / "s.h5", fields, lambda: axes, units.get, {"time": 2.5}, BLOCK, TEAM)
    with xarray.open_dataset(tmp_path / "s.h5", engine="h5netcdf") as data:
        assert data.density.dims == ("y", "x")
        assert data.density.sel(x=3, y=1) == VALUES[2, 3, 0]
        assert (data.density.units, data.x.units, data.attrs["time"]) == ("kg/m^3", "m", 2.5)


def test_history_winds_back_and_drops_a_torn_row(tmp_path):
    path = tmp_path / "history.csv"
    columns = history.columns(2)
    history.begin(path, columns)
    for step in (0, 10, 20):
        history.append(path, step, 0.5, [1 / 3] * len(columns))
    path.write_text(path.read_text() + "3")
    history.begin(path, columns, 10)
    rows = np.genfromtxt(path, delimiter=",", names=True)
    assert rows["step"].tolist() == [0, 10]
    assert rows["mass"].tolist() == [1 / 3, 1 / 3]
