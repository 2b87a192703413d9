"""A file that cannot be opened is not a damaged one, and a damaged snapshot does not pass."""

import errno
import mmap
import os
import shutil
from pathlib import Path

import h5py
import pytest
import run_support as support
import xarray
from run_support import TUBE, make

from hpcmom import open_results, run
from hpcmom.errors import HpcmomError, StorageError

LATER = make(TUBE, "time.end=0.11")


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run(make(TUBE, "time.end=0.01", "output.checkpoint_seconds=1e-9"), folder)
    return folder


@pytest.fixture
def folder(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "out")


def refusal(number):
    def refuse(*arguments, **options):
        raise OSError(number, os.strerror(number))

    return refuse


def assert_resumes_from_the_last_checkpoint(folder):
    assert support.other_warnings(run(LATER, folder, resume=True)) == []
    assert not (folder / "checkpoint.damaged").exists()
    assert len(support.snapshots(folder)) == 3


def test_files_that_this_process_has_open_are_read(folder):
    last = support.snapshots(folder)[-1]
    with xarray.open_dataset(last, engine="h5netcdf") as data, h5py.File(folder / "checkpoint.h5"):
        assert (open_results(folder).density[-1].values == data.density.values).all()
        assert_resumes_from_the_last_checkpoint(folder)


def test_a_checkpoint_that_cannot_be_mapped_is_read(folder, monkeypatch, tmp_path):
    mapped = shutil.copytree(folder, tmp_path / "mapped")
    run(LATER, mapped, resume=True)
    monkeypatch.setattr(mmap, "mmap", refusal(errno.ENODEV))
    assert_resumes_from_the_last_checkpoint(folder)
    support.assert_same_run(mapped, folder)


@pytest.mark.parametrize("target", ["itself", "absent", "."])
def test_a_checkpoint_out_of_reach_is_left_alone(folder, target):
    """The links give ELOOP, ENOENT and EISDIR, even to root."""
    path = folder / "checkpoint.h5"
    path.unlink()
    path.symlink_to(path.name if target == "itself" else target)
    names = sorted(folder.iterdir())
    with pytest.raises(HpcmomError, match=r"cannot read .*checkpoint\.h5") as caught:
        run(LATER, folder, resume=True)
    assert "damaged" not in str(caught.value) and "overwrite" not in str(caught.value)
    assert sorted(folder.iterdir()) == names and path.is_symlink()


def test_a_read_that_fails_inside_hdf5_is_not_damage(folder, monkeypatch):
    """Linux answers EIO to a read of a process's memory at address 0."""
    if not Path("/proc/self/mem").exists():
        pytest.skip("needs Linux")
    last, size = support.snapshots(folder)[-1], os.stat(folder / "checkpoint.h5")
    last.unlink()
    last.symlink_to("/proc/self/mem")
    monkeypatch.setattr(os, "fstat", lambda file: size)
    with pytest.raises(StorageError, match=r"Input/output error.*may well be whole"):
        open_results(folder)


def test_a_folder_that_may_not_be_entered_is_named(folder, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(HpcmomError, match="no permission"):
        patch.setattr(os, "stat", refusal(errno.EACCES))
        open_results(folder)


@pytest.mark.parametrize("name", ["density", "x"])
def test_a_flipped_bit_in_a_snapshot_is_noticed(folder, name):
    last = support.snapshots(folder)[-1]
    with h5py.File(last) as file:
        position = file[name].id.get_offset() + 40
    content = bytearray(last.read_bytes())
    content[position] ^= 1
    last.write_bytes(content)
    with pytest.raises(StorageError, match=f"damaged.*'{name}' does not match its checksum"):
        open_results(folder)


def test_a_changed_case_in_a_snapshot_is_noticed(folder):
    last = support.snapshots(folder)[-1]
    last.write_bytes(last.read_bytes().replace(b"knudsen = 0.1", b"knudsen = 0.3"))
    with pytest.raises(StorageError, match=r"damaged.*case does not match"):
        open_results(folder)


def test_an_error_that_outlives_python_does_not_crash_it(launch, folder):
    """HDF5 tidies up after Python has ended, and must find nothing of Python's left."""
    support.snapshots(folder)[-1].write_bytes(b"\x89HDF")
    script = (
        "import gc, hpcmom\n"
        "try: hpcmom.open_results('out')\n"
        "except hpcmom.StorageError as error: error.itself = error; print(error)\n"
        "gc.freeze()"
    )
    result = launch.python("-c", script)
    assert result.returncode == 0 and "is damaged" in result.stdout
