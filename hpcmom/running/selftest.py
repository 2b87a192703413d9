"""A quick trial of everything a parallel run relies on, apart from the numerics."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from hpcmom.case import Case, problem_of
from hpcmom.errors import SetupError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.parallel.team import Team
from hpcmom.storage import checkpoint
from hpcmom.storage.folder import Folder


def self_test(scratch: Path, team: Team) -> Iterator[str]:
    """Collective: names each trial as it passes. `scratch` is an empty folder."""
    side = {"type": "periodic"}
    case = {
        "gas": {"knudsen": 1.0},
        "mesh": {"x": [0, 1], "y": [0, 1], "cells": [team.size + 7, 9]},
        "initial": {"density": 1.0, "temperature": 1.0},
        "boundary": {"left": side, "right": side, "bottom": side, "top": side},
        "time": {"end": 0.01},
    }
    block = Block(problem_of(Case.from_dict(case)), team.comm)
    ny, nx = block.mesh_shape

    def expect(holds: bool, what: str) -> str:
        with team.together():
            if not holds:
                raise SetupError(
                    f"the self-test of {what} gave a wrong result on rank {team.rank}. "
                    "Try another MPI library or file system"
                )
        return what

    yield expect(block.sum(np.prod(block.shape)) == ny * nx, "reduction")

    j, i = (np.arange(r.start - 1, r.stop + 1) for r in (block.rows, block.columns))
    numbers = (j[:, None, None] % ny * nx + i[:, None] % nx).astype(float)
    owned = numbers[1:-1, 1:-1]
    exchanged, halo = np.pad(owned, ((1, 1), (1, 1), (0, 0))), Halo(block, 1)
    halo.start(exchanged)
    halo.finish()
    yield expect(np.array_equal(exchanged, numbers), "halo exchange")

    folder = Folder(scratch)
    try:
        warnings = team.on_root(lambda: folder.claim(reuse=False))
        record = checkpoint.Record(0.0, 0, "", {}, {})
        checkpoint.write(folder.checkpoint, record, {"numbers": owned}, block, team)
    finally:
        folder.release()
    header = team.on_root(lambda: checkpoint.read_header(folder.checkpoint))
    read = checkpoint.read_block(header, block, team)["numbers"]
    yield expect(np.array_equal(read, owned), "writing one file from all ranks and reading it")
    yield f"carrying on, but {warnings[0]}" if warnings else "locking a results folder"
