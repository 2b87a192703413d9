"""Fills the datasets of an existing HDF5 file from all ranks at once.

Arrays are local blocks shaped `(ny, nx, ...)`. They go out a few rows at a time, so that a strided
view is never copied whole.
"""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import chdir, contextmanager, nullcontext
from math import prod
from pathlib import Path

import h5py
import numpy as np

from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array

_SLAB_BYTES = 4 << 20


def method() -> str:
    """How several ranks write one file in this installation."""
    return "h5py's mpio driver" if h5py.get_config().mpi else "MPI-IO beneath serial h5py"


def fill(path: Path, offsets: Mapping[str, int], arrays: Mapping[str, Array], block: Block) -> None:
    """Collective: writes and flushes each array, whose dataset begins at byte `offsets[name]`."""
    if block.size == 1:
        _fill_alone(path, offsets, arrays, block)
        return
    from mpi4py import MPI

    try:
        with _plain_name(path) as name:
            if h5py.get_config().mpi:
                _fill_with_hdf5(name, arrays, block)
            else:
                _fill_with_mpi(name, offsets, arrays, block)
    except MPI.Exception as error:
        raise OSError(MPI.Get_error_string(error.Get_error_class()).strip()) from error


@contextmanager
def _plain_name(path: Path) -> Iterator[str]:
    """MPI libraries take a colon for a driver prefix, and some overflow on long paths."""
    awkward = ":" in str(path) or len(bytes(path)) > 200
    with chdir(path.parent) if awkward else nullcontext():
        yield path.name if awkward else str(path)


def _slabs(array: Array, block: Block) -> Iterator[tuple[int, Array]]:
    """`(first local row, rows)`. Every rank gets the same number of slabs, some perhaps empty."""
    tallest, widest = _largest(block)
    rows = max(1, _SLAB_BYTES // (8 * widest * prod(array.shape[2:])))
    for start in range(0, tallest, rows):
        yield start, np.ascontiguousarray(array[start : start + rows], "<f8")


def _batches(
    names: list[str], arrays: Mapping[str, Array], block: Block
) -> Iterator[tuple[list[str], Iterable[Array]]]:
    """Small arrays share one collective write, whose cost is then mostly that of synchronising."""
    depth = sum(prod(array.shape[2:]) for array in arrays.values())
    if 8 * depth * prod(_largest(block)) <= _SLAB_BYTES:
        yield names, [np.concatenate([arrays[name] for name in names], axis=None, dtype="<f8")]
    else:
        for name in names:
            yield [name], (slab for _, slab in _slabs(arrays[name], block))


def _largest(block: Block) -> list[int]:
    return [int(np.diff(cuts).max()) for cuts in block.cuts]


def _fill_alone(
    path: Path, offsets: Mapping[str, int], arrays: Mapping[str, Array], block: Block
) -> None:
    with open(path, "r+b") as file:
        for name, array in arrays.items():
            file.seek(offsets[name])
            for _, slab in _slabs(array, block):
                file.write(slab.data)
        file.flush()
        os.fsync(file.fileno())


def _fill_with_mpi(
    path: str, offsets: Mapping[str, int], arrays: Mapping[str, Array], block: Block
) -> None:
    from mpi4py import MPI

    file = MPI.File.Open(block.comm, path, MPI.MODE_WRONLY)
    failure: Exception | None = None
    status = MPI.Status()
    for names, slabs in _batches(sorted(arrays, key=offsets.__getitem__), arrays, block):
        depths = [prod(arrays[name].shape[2:]) for name in names]
        corner = (block.rows.start, block.columns.start, 0)
        windows = [
            MPI.DOUBLE.Create_subarray((*block.mesh_shape, depth), (*block.shape, depth), corner)
            for depth in depths
        ]
        starts = [offsets[name] - offsets[names[0]] for name in names]
        view = MPI.Datatype.Create_struct([1] * len(names), starts, windows).Commit()
        file.Set_view(offsets[names[0]], MPI.DOUBLE, view)
        for datatype in (view, *windows):
            datatype.Free()
        for slab in slabs:
            try:  # a rank that fails must still join the remaining collective calls
                file.Write_all([slab, MPI.DOUBLE], status)
                if slab.size and status.Get_count(MPI.DOUBLE) < slab.size:
                    raise OSError("a write was cut short")
            except (MPI.Exception, OSError) as error:
                failure = failure or error
    try:
        file.Sync()
    finally:
        file.Close()
    if failure:
        raise failure


def _fill_with_hdf5(path: str, arrays: Mapping[str, Array], block: Block) -> None:
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
    failure: OSError | None = None
    with h5py.File(path, "r+", driver="mpio", comm=block.comm) as file:
        for name, array in arrays.items():
            dataset = file[name].id
            for row, slab in _slabs(array, block):
                target, source = dataset.get_space(), h5py.h5s.create_simple((max(slab.size, 1),))
                if slab.size:
                    corner = (block.rows.start + row, block.columns.start, 0)[: slab.ndim]
                    target.select_hyperslab(corner[-dataset.rank :], slab.shape[-dataset.rank :])
                else:
                    target.select_none()
                    source.select_none()
                try:  # as above
                    dataset.write(source, target, slab if slab.size else np.zeros(1), dxpl=transfer)
                except OSError as error:
                    failure = failure or error
        file.flush()
    if failure:
        raise failure
