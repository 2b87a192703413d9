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
from hpcmom.parallel.files import Rows, row_starts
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

    @property
    def spans(self) -> list[range]:
        return list(map(range, self.shape[:-1]))


@dataclass(frozen=True)
class Header:
    """A verified record, where its arrays over the cells lie, and where its other `tables` do."""

    path: Path
    record: Record
    datasets: dict[str, _Dataset]
    tables: dict[str, _Dataset]

    @property
    def spans(self) -> list[range]:
        """Those of the whole mesh."""
        return next(iter(self.datasets.values())).spans


def write(
    path: Path,
    record: Record,
    arrays: Mapping[str, Array | Rows],
    block: Block,
    team: Team,
    previous: Path | None = None,
) -> None:
    """Collective. `arrays` are local `(..., ny, nx, k)` blocks, or a rank's rows of tables."""
    sums = checksums.of_blocks(arrays, block)
    tables = {name: sums.pop(name) for name, each in arrays.items() if isinstance(each, Rows)}

    def describe(file: h5py.File) -> None:
        text = json.dumps({**asdict(record), "checksums": sums, "tables": tables}).encode()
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
            if isinstance(array, Rows):
                hdf5.reserve(file, name, (array.total, array.values.shape[1]))
            else:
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
            datasets, tables = (
                {
                    name: _Dataset(file[name].id.get_offset() or 0, file[name].shape, checksum)
                    for name, checksum in content.pop(key).items()
                }
                for key in ("checksums", "tables")
            )
            return Header(Path(path), Record(**content), datasets, tables)
    raise CaseError(
        f"{path} has checkpoint format {version}, but hpcmom {__version__} reads only up to "
        f"{FORMAT_VERSION}. Upgrade hpcmom"
    )


def read_block(header: Header, block: Block, team: Team) -> dict[str, Array]:
    """Collective. This rank's cells and all the tables, verified, and mapped from the file so that
    they take no memory."""
    try:
        with team.apart(), reading(header.path), open_afresh(header.path) as file:
            shares = _checksums(file, header, block.spans, block.rank, block.size)
            arrays = _map(file, header.datasets, block.spans) | _map(file, header.tables)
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
    _check_whole(header)
    with reading(header.path), open(header.path, "rb") as file:
        return _map(file, header.tables)


def read_whole(header: Header, team: Team) -> dict[str, Array]:
    """Collective. All the cells and tables, mapped from the file, once rank 0 has verified them."""
    team.on_root(lambda: _check_whole(header))
    with team.apart(), reading(header.path), open_afresh(header.path) as file:
        return _map(file, header.datasets | header.tables)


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


def _checksums(
    file: BinaryIO, header: Header, spans: Sequence[range], part: int = 0, parts: int = 1
) -> Array:
    """The shares of those cells, and of that part of each table.

    They are read, since a disk's error in a mapped page is a crash.
    """
    own = [(dataset, spans) for dataset in header.datasets.values()]
    for table in header.tables.values():
        own.append((table, [range(*(table.shape[0] * n // parts for n in (part, part + 1)))]))
    shares = np.zeros(len(own), np.int64)
    for index, (dataset, spans) in enumerate(own):
        step, count = max(1, checksums.CHUNK_BYTES // (8 * dataset.shape[-1])), len(spans[-1])
        for first in row_starts(spans, dataset.shape[:-1]).ravel().tolist() if count else ():
            for i in range(0, count, step):
                cells = _read(file, dataset, first + i, min(step, count - i))
                shares[index] += checksums.of_cells(cells, first + i)
    return shares


def _compare(header: Header, found: Array) -> None:
    with reading(header.path):
        for (name, dataset), checksum in zip(
            (header.datasets | header.tables).items(), found, strict=True
        ):
            checksums.expect(checksum, dataset.checksum, f"dataset {name!r}")


def _check_whole(header: Header) -> None:
    with reading(header.path), open(header.path, "rb") as file:
        _compare(header, _checksums(file, header, header.spans))


def _map(
    file: BinaryIO, datasets: Mapping[str, _Dataset], block: Sequence[range] = ()
) -> dict[str, Array]:
    """Read-only views of the file, or copies where the system will not map it."""
    arrays = {name: np.zeros(each.shape) for name, each in datasets.items() if not each.shape[0]}
    for name, dataset in ((name, each) for name, each in datasets.items() if each.shape[0]):
        layer, spans = 8 * math.prod(dataset.shape[1:]), block or dataset.spans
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
