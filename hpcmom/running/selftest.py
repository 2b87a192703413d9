"""A quick trial of everything a parallel run relies on, apart from the numerics."""

import socket
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hpcmom.backends.kernels import Kernel
from hpcmom.backends.tracing import Span, in_parallel
from hpcmom.case import Case, problem_of
from hpcmom.compiled import cache
from hpcmom.errors import SetupError
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.parallel.team import Team
from hpcmom.running.devices import device_named
from hpcmom.storage import atomic, checkpoint, shared
from hpcmom.storage.folder import Folder
from hpcmom.storage.reading import open_afresh, reading

_PART_BYTES = 1 << 16


@Kernel
def _square(values: Any) -> None:
    for n, _ in in_parallel(Span(0, values.rows), 1):
        values[n] *= values[n]


def self_test(scratch: Path, team: Team, device: str) -> Iterator[str]:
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
                    f"the self-test of {what} gave a wrong result on rank {team.rank}, on "
                    f"{socket.gethostname()}. Try another MPI library or file system"
                )
        return what

    yield expect(block.sum(np.prod(block.shape)) == ny * nx, "reduction")

    j, i = (np.arange(r.start - 1, r.stop + 1) for r in block.spans)
    numbers = (j[:, None, None] % ny * nx + i[:, None] % nx).astype(float)
    owned = numbers[1:-1, 1:-1]
    exchanged, halo = np.pad(owned, ((1, 1), (1, 1), (0, 0))), Halo(block, 1)
    halo.fill(exchanged)
    yield expect(np.array_equal(exchanged, numbers), "halo exchange")

    if device == "gpu":
        gpu = device_named(device, block)
        with team.apart():
            _square(values := gpu.put(np.arange(1000.0)))
        used, ranks = len(set(block.gather((socket.gethostname(), gpu.address)))), team.size
        named = f"a kernel on {used} GPU{'s' * (used > 1)}, for {ranks} rank{'s' * (ranks > 1)}"
        yield expect(values.sum() == 999 * 1000 * 1999 / 6, named)

    with team.apart():
        cache.configure()
    yield "a folder for compiled code on every node"

    with team.apart():
        atomic.write_text(scratch / f"rank{team.rank}", "trial")
    yield "writing and renaming a file on every rank"

    joint = "writing one file from all ranks, replacing it and reading it back"
    for turn in (1, 2):
        expect(_write_jointly(scratch / "joint", turn, team), joint)
    folder = Folder(scratch)
    record = checkpoint.Record(0.0, 0, "", {}, {})
    checkpoint.write(folder.checkpoint, record, {"numbers": owned}, block, team)
    header = team.on_root(lambda: checkpoint.read_header(folder.checkpoint))
    read = checkpoint.read_block(header, block, team)["numbers"]
    yield expect(np.array_equal(read, owned), joint)

    nodes = block.gather(socket.gethostname())
    rival = team.rank == nodes.index(nodes[team.rank])
    with ExitStack() as stack:
        stack.callback(folder.release)
        warnings = team.on_root(lambda: folder.claim(reuse=True))
        with team.apart():
            refused = not rival or _is_refused(Folder(scratch))
        passed = expect(refused, "keeping a second run out of a folder, from every node")
    yield "; but ".join([passed, *warnings])


def _write_jointly(path: Path, turn: int, team: Team) -> bool:
    """Every rank writes a part, as only a large file would make it, and reads its neighbour's."""

    def part(rank: int) -> bytes:
        return np.full(_PART_BYTES // 8, turn * team.size + rank, "<i8").tobytes()

    shared.write(path, [(team.rank * _PART_BYTES, part(team.rank))], team)
    neighbour = (team.rank + 1) % team.size
    with team.apart(), reading(path), open_afresh(path) as file:
        file.seek(neighbour * _PART_BYTES)
        found = file.read(_PART_BYTES)
    return found == part(neighbour)


def _is_refused(folder: Folder) -> bool:
    try:
        folder.claim(reuse=True)
    except SetupError:
        if not folder.lock.alive:
            raise
        return True
    folder.release()
    return False
