"""`fields_NNNNNN.h5`: the flow at one time, in the user's units."""

import zlib
from collections.abc import Callable, Mapping
from pathlib import Path

import h5py

from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.team import Team
from hpcmom.problem import AXES, Array
from hpcmom.storage import checksums, hdf5
from hpcmom.version import __version__

FORMAT_VERSION = 2
GAS_FRACTION, LEVEL, MOMENTS_KEPT = "gas_fraction", "level", "moments_kept"
DISTRIBUTIONS = "distributions"


def write(
    path: Path,
    fields: Mapping[str, Array],
    centres: Callable[[], list[Array]],
    label: Callable[[str], str],
    attributes: Mapping[str, object],
    block: Block,
    team: Team,
    distributions: Mapping[str, Array] | None = None,
) -> None:
    """Collective. `fields` are local `(..., ny, nx)` blocks; `label` gives a quantity's unit.

    `centres` gives the cell centres along each mesh axis. Only rank 0 calls it. The
    `distributions` are small arrays for the group of that name.
    """
    sums = checksums.of_blocks(fields, block)

    def describe(file: h5py.File) -> None:
        file.attrs.update(attributes, format_version=FORMAT_VERSION, hpcmom_version=__version__)
        if "case" in attributes:
            file.attrs["case_checksum"] = zlib.crc32(str(attributes["case"]).encode())
        scales: list[h5py.Dataset] = []
        for name, values in zip(AXES, centres(), strict=False):
            scale = file.create_dataset(name, data=values)
            scale.make_scale(name)
            scale.attrs["units"] = label("length")
            scale.attrs["checksum"] = checksums.of_cells(values[:, None])
            scales.insert(0, scale)
        for name in fields:
            dataset = hdf5.reserve(file, name, tuple(scale.size for scale in scales))
            dataset.attrs["units"] = label(name)
            dataset.attrs["checksum"] = sums[name]
            for dimension, scale in zip(dataset.dims, scales, strict=True):
                dimension.attach_scale(scale)
        for name, values in (distributions or {}).items():
            dataset = file.create_dataset(f"{DISTRIBUTIONS}/{name}", data=values)
            dataset.attrs["checksum"] = checksums.of_cells(values.reshape(-1, 1))

    hdf5.write(path, describe, fields, block, team)


def read_values(file: h5py.File, name: str) -> Array:
    """A dataset, compared with its checksum. The earliest snapshots have none."""
    dataset = file[name]
    values = dataset[()]
    if "checksum" in dataset.attrs:
        found = checksums.of_cells(values.reshape(-1, 1))
        checksums.expect(found, dataset.attrs["checksum"], f"dataset {name!r}")
    return values


def read_case(file: h5py.File) -> str:
    """The case's TOML, likewise."""
    text = file.attrs["case"]
    data = text if isinstance(text, bytes) else text.encode()
    if "case_checksum" in file.attrs:
        checksums.expect(zlib.crc32(data), file.attrs["case_checksum"], "case")
    return data.decode()
