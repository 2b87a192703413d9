"""One HDF5 file from all ranks.

Rank 0 lays the file out in memory, with room for contiguous datasets. HDF5 never touches the disk:
the ranks write its bytes together with their own.
"""

import io
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcmom.parallel import files
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.problem import Array
from hpcmom.storage import shared


def reserve(file: h5py.File, name: str, shape: tuple[int, ...]) -> h5py.Dataset:
    """A float64 dataset with a place in the file but no values yet."""
    options = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    options.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    options.set_fill_time(h5py.h5d.FILL_TIME_NEVER)
    options.set_obj_track_times(False)
    space = h5py.h5s.create_simple(shape)
    return h5py.Dataset(
        h5py.h5d.create(file.id, name.encode(), h5py.h5t.IEEE_F64LE, space, dcpl=options)
    )


def write(
    path: Path,
    describe: Callable[[h5py.File], None],
    arrays: Mapping[str, Array | files.Rows],
    block: Block,
    team: Team,
    previous: Path | None = None,
) -> None:
    """Collective. On rank 0 `describe` sets attributes and `reserve`s a dataset for each array.

    A file already at `path` is kept as `previous`, if that is given.
    """
    image = _SparseFile()

    def lay_out() -> tuple[dict[str, int], int]:
        with h5py.File(image, "w", libver=("v108", "v108")) as file:
            describe(file)
            offsets = {name: file[name].id.get_offset() for name in arrays}
        return offsets, image.seek(0, os.SEEK_END)

    offsets, size = team.on_root(lay_out)
    pieces = image.pieces()
    for name, array in arrays.items():
        for first, row in files.rows(array, block):
            pieces.append((offsets[name] + first * row[0].nbytes, row))
    shared.write(path, files.stripes(size, pieces, block), team, previous)


class _SparseFile(io.RawIOBase):
    """A file in memory that holds only the bytes written to it."""

    def __init__(self) -> None:
        self._pieces: list[tuple[int, bytes]] = []
        self._at = self._size = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._at = offset + (0, self._at, self._size)[whence]
        return self._at

    def truncate(self, size: int | None = None) -> int:
        self._size = self._at if size is None else size
        return self._size

    def write(self, data: Any) -> int:
        self._pieces.append((self._at, bytes(data)))
        self._at += len(data)
        self._size = max(self._size, self._at)
        return len(data)

    def readinto(self, buffer: Any) -> int:
        result = bytearray(len(buffer))
        for start, data in self._pieces:
            low, high = max(start, self._at), min(start + len(data), self._at + len(result))
            if low < high:
                result[low - self._at : high - self._at] = data[low - start : high - start]
        memoryview(buffer).cast("B")[:] = result
        self._at += len(result)
        return len(result)

    def pieces(self) -> list[files.Piece]:
        """What was written, in order, less what was truncated away."""
        kept = ((start, data[: max(self._size - start, 0)]) for start, data in self._pieces)
        return [(start, np.frombuffer(data, np.uint8)[:, None]) for start, data in kept if data]
