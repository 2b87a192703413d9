"""A dataset's checksum: the sum over cells of each cell's CRC-32, seeded with the cell's number.

Any split of the mesh gives the same sum.
"""

import zlib
from collections.abc import Mapping

import numpy as np

from hpcmom.parallel import files
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import Array

CHUNK_BYTES = 1 << 20


def of_cells(cells: Array, first: int = 0) -> int:
    """The share of consecutive cells, shaped `(n, k)`, from the one numbered `first` on."""
    width, total = 8 * cells.shape[1], 0
    step = max(1, CHUNK_BYTES // width)
    for start in range(0, len(cells), step):
        chunk = np.ascontiguousarray(cells[start : start + step], "<f8").view(f"V{width}").ravel()
        total += sum(map(zlib.crc32, chunk.tolist(), range(first + start, first + len(cells))))
    return total


def of_blocks(arrays: Mapping[str, Array | files.Rows], block: Block) -> dict[str, int]:
    """Collective: the checksums of the datasets whose local blocks are `arrays`."""
    shares = [
        sum(of_cells(row, first) for first, row in files.rows(array, block))
        for array in arrays.values()
    ]
    return dict(zip(arrays, block.sum(shares, np.int64).tolist(), strict=True))


def expect(found: object, stored: object, what: str) -> None:
    """Raises the `ValueError` that `reading` reports as damage."""
    if found != stored:
        raise ValueError(f"its {what} does not match its checksum")
