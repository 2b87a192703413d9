"""`checkpoint.h5`: the whole state of a run, in a form that any number of ranks can read."""

import hashlib
import json
import math
import mmap
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from hpcmom.errors import CaseError, DamageError, StorageError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.files import row_starts
from hpcmom.parallel.team import Team
from hpcmom.problem import Array
from hpcmom.storage import checksums, hdf5
from hpcmom.storage.migration import migrated
from hpcmom.storage.reading import hdf5_file, open_afresh, reading
from hpcmom.version import __version__

FORMAT_VERSION = 3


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
    shape: tuple[int, ...]
    checksum: int


@dataclass(frozen=True)
class Header:
    """A verified record, where its arrays over the cells lie, and each other table's digest."""

    path: Path
    record: Record
    datasets: dict[str, _Dataset]
    tables: dict[str, str]

    @property
    def spans(self) -> list[range]:
        """Those of the whole mesh."""
        return list(map(range, next(iter(self.datasets.values())).shape[:-1]))


def write(
    path: Path,
    record: Record,
    arrays: Mapping[str, Array],
    block: Block,
    team: Team,
    previous: Path | None = None,
    tables: Mapping[str, Array] | None = None,
) -> None:
    """Collective. `arrays` are local `(..., ny, nx, k)` blocks. Rank 0 has the `tables`."""
    sums = checksums.of_blocks(arrays, block)

    def describe(file: h5py.File) -> None:
        digests = {name: _digest(table) for name, table in (tables or {}).items()}
        text = json.dumps({**asdict(record), "checksums": sums, "tables": digests}).encode()
        for name, table in (tables or {}).items():
            file.create_dataset(name, data=table, dtype="<f8", track_times=False)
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
            hdf5.reserve(file, name, (*block.mesh_shape, array.shape[-1]))

    hdf5.write(path, describe, arrays, block, team, previous)


def read_header(path: Path | str) -> Header:
    """Serial. Raises `DamageError` if the file is damaged."""
    with hdf5_file(path) as file:
        version = int(file.attrs["format_version"])
        if version <= FORMAT_VERSION:
            text = bytes(file.attrs["record"])
            digest = hashlib.sha256(text).hexdigest().encode()
            checksums.expect(digest, file.attrs["record_sha256"], "record")
            content = migrated(json.loads(text), bytes(file.attrs["hpcmom_version"]).decode())
            datasets = {
                name: _Dataset(int(file[name].id.get_offset()), file[name].shape, checksum)
                for name, checksum in content.pop("checksums").items()
            }
            tables = content.pop("tables")
            return Header(Path(path), Record(**content), datasets, tables)
    raise CaseError(
        f"{path} has checkpoint format {version}, but hpcmom {__version__} reads only up to "
        f"{FORMAT_VERSION}. Upgrade hpcmom"
    )


def read_block(header: Header, block: Block, team: Team) -> dict[str, Array]:
    """Collective. This rank's verified cells, mapped from the file so that they take no memory."""
    try:
        with team.apart(), reading(header.path), open_afresh(header.path) as file:
            shares = _checksums(file, header, block.spans)
            arrays = _map(file, header, block.spans)
        _compare(header, block.sum(shares, np.int64))
    except DamageError as error:
        if team.size == 1:
            raise
        team.on_root(lambda: _check_whole(header))
        raise StorageError(
            f"{header.path} is whole, but some node reads other bytes under its name, as one with "
            "a stale cache does. Try again in a minute"
        ) from error
    return arrays


def read_tables(header: Header) -> dict[str, Array]:
    """Serial. Raises `DamageError` if one is damaged."""
    with hdf5_file(header.path) as file:
        found = {name: file[name][...] for name in header.tables}
        for name, digest in header.tables.items():
            checksums.expect(_digest(found[name]), digest, f"dataset {name!r}")
    return found


def _digest(table: Array) -> str:
    return hashlib.sha256(np.ascontiguousarray(table, "<f8").data).hexdigest()


def read_whole(header: Header, team: Team) -> dict[str, Array]:
    """Collective. All the cells, mapped from the file, once the first rank has verified them."""
    team.on_root(lambda: _check_whole(header))
    with team.apart(), reading(header.path), open_afresh(header.path) as file:
        return _map(file, header, header.spans)


def read_cell(header: Header, *index: int) -> dict[str, Array]:
    """Serial: the arrays of the cell at this `index` of the mesh's shape."""
    if not all(map(range.__contains__, header.spans, index)):
        raise CaseError(f"{header.path} has no cell at the index {index}")
    cell = int(np.ravel_multi_index(index, list(map(len, header.spans))))
    with reading(header.path), open(header.path, "rb") as file:
        return {name: _read(file, dataset, cell, 1)[0] for name, dataset in header.datasets.items()}


def _read(file: BinaryIO, dataset: _Dataset, first: int, count: int) -> Array:
    depth = dataset.shape[-1]
    file.seek(dataset.offset + 8 * depth * first)
    data = file.read(8 * depth * count)
    if len(data) < 8 * depth * count:
        raise ValueError("it is cut short")
    return np.frombuffer(data, "<f8").reshape(-1, depth).copy()


def _checksums(file: BinaryIO, header: Header, spans: Sequence[range]) -> Array:
    """Those cells' shares. They are read, since a disk's error in a mapped page is a crash."""
    shares = np.zeros(len(header.datasets), np.int64)
    for index, dataset in enumerate(header.datasets.values()):
        step, count = max(1, checksums.CHUNK_BYTES // (8 * dataset.shape[-1])), len(spans[-1])
        for first in row_starts(spans, dataset.shape[:-1]).ravel().tolist():
            for i in range(0, count, step):
                cells = _read(file, dataset, first + i, min(step, count - i))
                shares[index] += checksums.of_cells(cells, first + i)
    return shares


def _compare(header: Header, found: Array) -> None:
    with reading(header.path):
        for (name, dataset), checksum in zip(header.datasets.items(), found, strict=True):
            checksums.expect(checksum, dataset.checksum, f"dataset {name!r}")


def _check_whole(header: Header) -> None:
    with reading(header.path), open(header.path, "rb") as file:
        _compare(header, _checksums(file, header, header.spans))


def _map(file: BinaryIO, header: Header, spans: Sequence[range]) -> dict[str, Array]:
    """Read-only views of the file, or copies where the system will not map it."""
    arrays = {}
    for name, dataset in header.datasets.items():
        layer = 8 * math.prod(dataset.shape[1:])
        start, size = dataset.offset + layer * spans[0].start, layer * len(spans[0])
        lead = start % mmap.ALLOCATIONGRANULARITY
        try:
            band = mmap.mmap(
                file.fileno(), lead + size, mmap.MAP_PRIVATE, mmap.PROT_READ, offset=start - lead
            )
        except OSError:
            arrays[name] = np.empty((*map(len, spans), dataset.shape[-1]))
            for row, first in np.ndenumerate(row_starts(spans, dataset.shape[:-1])):
                arrays[name][row] = _read(file, dataset, int(first), len(spans[-1]))
        else:
            values = np.frombuffer(band, "<f8", offset=lead).reshape(-1, *dataset.shape[1:])
            arrays[name] = values[:, *(slice(span.start, span.stop) for span in spans[1:])]
    return arrays
