"""Checks that the ranks on each node fit into its memory, before anything is allocated."""

import os
import resource
import socket
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from hpcmom.backends.cpu import CPU
from hpcmom.backends.device import Device
from hpcmom.errors import SetupError
from hpcmom.parallel import address_space
from hpcmom.parallel.ranks import Ranks

_SHARED = 120_000_000
"""The part of a rank's need that is libraries, which the ranks on a node share."""


def check(ranks: Ranks, needed: float, device: Device = CPU) -> None:
    """Collective. Raises on every rank if a node or a GPU lacks what its ranks need.

    That is `needed` bytes for this one.
    """
    if device.address:
        check_gpus(ranks, needed, device)
    reports = ranks.gather((socket.gethostname(), needed, available(), address_space.usable()))
    demand: dict[str, float] = {}
    for node, need, _, limit in reports:
        demand[node] = demand.get(node, _SHARED) + need - _SHARED
        if need > limit:
            source = "that ulimit -v leaves beside the libraries. Raise that limit"
            raise _shortage(need, "for one rank", max(limit, 0.0), source)
    for node, _, free, _ in reports:
        if demand[node] > free:
            raise _shortage(demand[node], f"on {node}", free, "it has available. Free some")


def can_grow(ranks: Ranks, gained: float) -> bool:
    """Collective. Whether ranks that are running can each take so many bytes more.

    A job's limit also counts what they hold already, of which their peak is a measure.
    """
    node, held = socket.gethostname(), 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    reports = [each for each in ranks.gather((node, gained, held - _SHARED)) if each[0] == node]
    _, gains, holdings = zip(*reports, strict=True)
    left = (limit - _SHARED - sum(holdings) for limit in _cgroup_limits())
    return not ranks.any(
        sum(gains) > min([available(), *left]) or held + gained > address_space.usable()
    )


def check_gpus(ranks: Ranks, needed: float, device: Device) -> None:
    reports = ranks.gather(
        (f"{device.address} of {socket.gethostname()}", needed, device.available())
    )
    demand: dict[str, float] = defaultdict(float)
    for gpu, need, free in reports:
        demand[gpu] += need
        if demand[gpu] > free:
            raise SetupError(
                f"the run needs about {_gigabytes(demand[gpu])} GB on the GPU {gpu}, more than the "
                f"{_gigabytes(free)} GB that it has free. Use more GPUs with a rank for each, "
                "lower mesh.cells, or use --device cpu"
            )


def available() -> float:
    """The bytes this node can still give, within the limits of a batch job or container."""
    free = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(OSError):
        for line in Path("/proc/meminfo").read_text().splitlines():
            if line.startswith("MemAvailable:"):
                free = 1024 * int(line.split()[1])
    return min([free, *_cgroup_limits()])


def _cgroup_limits() -> Iterator[int]:
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers in ("", "memory"):
                name = "memory.limit_in_bytes" if controllers else "memory.max"
                for level in (Path(group), *Path(group).parents):
                    with suppress(OSError, ValueError):  # absent, or "max"
                        yield int(Path(f"/sys/fs/cgroup/{controllers}{level}", name).read_text())


def _shortage(need: float, where: str, have: float, source: str) -> SetupError:
    return SetupError(
        f"the run needs about {_gigabytes(need)} GB of memory {where}, more than the "
        f"{_gigabytes(have)} GB {source}, use more nodes, or lower mesh.cells or method.moments "
        "(velocity.nodes for the dvm)"
    )


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.{1 + (size < 1e9)}f}"
