"""`checkpoint.h5`: the whole state of a run, in a form that any number of ranks can read."""

import hashlib
import json
import zlib
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hpcmom.errors import CaseError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.problem import Array
from hpcmom.storage import hdf5
from hpcmom.storage.reading import reading
from hpcmom.version import __version__

FORMAT_VERSION = 2


@dataclass(frozen=True)
class Record:
    """All but the arrays. `solver` and `run` are the JSON state of the solver and the run loop."""

    time: float
    step: int
    case: str
    solver: dict[str, Any]
    run: dict[str, Any]


@dataclass(frozen=True)
class _Dataset:
    offset: int
    shape: tuple[int, int, int]
    checksum: int


@dataclass(frozen=True)
class Header:
    """A verified record, and where its arrays lie."""

    path: Path
    record: Record
    datasets: dict[str, _Dataset]


def write(
    path: Path,
    record: Record,
    arrays: Mapping[str, Array],
    block: Block,
    team: Team,
    previous: Path | None = None,
) -> None:
    """Collective. `arrays` are local `(ny, nx, k)` blocks."""
    checksums = _checksums(arrays, block)

    def describe(file: h5py.File) -> None:
        text = json.dumps({**asdict(record), "checksums": checksums}).encode()
        # Fixed-length strings stay out of HDF5's heap, which it reads without a checksum.
        file.attrs.update(
            format_version=FORMAT_VERSION,
            hpcmom_version=np.bytes_(__version__),
            time=record.time,
            step=record.step,
            record=np.bytes_(text),
            record_sha256=np.bytes_(hashlib.sha256(text).hexdigest()),
        )
        for name, array in arrays.items():
            hdf5.reserve(file, name, (*block.mesh_shape, array.shape[2]))

    hdf5.write(path, describe, arrays, block, team, previous)


def read_header(path: Path | str) -> Header:
    """Serial. Raises `StorageError` if the file is damaged."""
    with reading(path), h5py.File(path, "r", locking=False) as file:
        version = int(file.attrs["format_version"])
        if version <= FORMAT_VERSION:
            text = bytes(file.attrs["record"])
            if hashlib.sha256(text).hexdigest().encode() != file.attrs["record_sha256"]:
                raise ValueError("its record does not match its checksum")
            content = json.loads(text)
            datasets = {
                name: _Dataset(int(file[name].id.get_offset()), file[name].shape, checksum)
                for name, checksum in content.pop("checksums").items()
            }
            return Header(Path(path), Record(**content), datasets)
    raise CaseError(
        f"{path} has checkpoint format {version}, but hpcmom {__version__} reads only up to "
        f"{FORMAT_VERSION}. Upgrade hpcmom"
    )


def read_block(header: Header, block: Block, team: Team) -> dict[str, Array]:
    """Collective. This rank's verified cells, mapped from the file so that they take no memory."""
    with team.together(), reading(header.path):
        arrays = _map(header, block.rows, block.columns)
    with reading(header.path):
        for name, checksum in _checksums(arrays, block).items():
            if checksum != header.datasets[name].checksum:
                raise ValueError(f"its dataset {name!r} does not match its checksum")
    return arrays


def read_cell(header: Header, j: int, i: int) -> dict[str, Array]:
    """Serial: the arrays of the cell in row `j`, column `i`."""
    for ny, nx, _ in (dataset.shape for dataset in header.datasets.values()):
        if not (0 <= j < ny and 0 <= i < nx):
            raise CaseError(f"{header.path} has no cell in row {j}, column {i}")
    with reading(header.path):
        arrays = _map(header, range(j, j + 1), range(i, i + 1))
    return {name: array[0, 0].copy() for name, array in arrays.items()}


def _map(header: Header, rows: range, columns: range) -> dict[str, Array]:
    arrays = {}
    for name, dataset in header.datasets.items():
        _, nx, depth = dataset.shape
        start = dataset.offset + 8 * rows.start * nx * depth
        band = np.memmap(header.path, "<f8", "c", start, (len(rows), nx, depth))
        arrays[name] = np.asarray(band)[:, columns.start : columns.stop]
    return arrays


def _checksums(arrays: Mapping[str, Array], block: Block) -> dict[str, int]:
    """Collective: the sum over cells of each cell's CRC-32, seeded with the cell's number."""
    totals = np.zeros(len(arrays), np.int64)
    for index, array in enumerate(arrays.values()):
        for j, row in zip(block.rows, array, strict=True):
            first = j * block.mesh_shape[1] + block.columns.start
            cells: Any = np.ascontiguousarray(row, "<f8")
            totals[index] += sum(map(zlib.crc32, cells, range(first, first + len(row))))
    return dict(zip(arrays, block.sum(totals).tolist(), strict=True))
