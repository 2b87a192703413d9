"""When a rank sweeps each batch, and which it sweeps at once.

A batch enters a block one step of time after it entered those upwind, so the blocks form a pipeline
(Koch, Baker and Alcouffe, Trans. Am. Nucl. Soc. 65, 1992). Several families of batches set out
together, from different corners if they can.
"""

import heapq
import math
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from hpcmom.solvers.sweeps.nodes import Batch
from hpcmom.solvers.sweeps.territory import Territory

_MOST_BERTHS = 64


class Turn(NamedTuple):
    """These `batches` are swept at once, each in the *berth* of its place in the list."""

    time: int
    batches: list[int]


class Timetable(NamedTuple):
    """While a family is under way, what its batches leave each other lies in its *harbour*."""

    turns: list[Turn]
    harbours: list[int]


def berths_for(territory: Territory, axes: int) -> int:
    """So many batches keep the device busy, on the elements of a typical front."""
    front = max(territory.largest, 1.0) ** (1 - 1 / axes) / axes
    return min(math.ceil(territory.device.visits / max(front, 1.0)), _MOST_BERTHS)


def timetable(batches: list[Batch], territory: Territory, live: list[int]) -> Timetable:
    counts, position = territory.counts[live], territory.position[live]
    families = [list(own) for _, own in groupby(range(len(batches)), lambda n: batches[n].family)]
    berths, corners = (
        berths_for(territory, len(live)),
        len({batches[f[0]].octant for f in families}),
    )
    abreast = max(berths, corners if territory.blocks.size > 1 else 1)
    abreast = math.ceil(len(families) / math.ceil(len(families) / abreast)) if families else 1
    times: list[int] = []
    for number, family in enumerate(families):
        ups = [batches[n].octant >> np.arange(len(live)) & 1 for n in family]
        # A batch that turns back must wait until the one before has crossed all the blocks.
        leads = np.cumsum([0, *(1 + (a != b) @ (counts - 1) for a, b in pairwise(ups))])
        behind = np.where(ups, position, counts - 1 - position).sum(axis=1)
        times += (number // abreast * len(family) + leads + behind).tolist()
    turns = []
    for time, due in groupby(sorted(range(len(times)), key=times.__getitem__), times.__getitem__):
        own = list(due)
        turns += [Turn(time, own[first : first + berths]) for first in range(0, len(own), berths)]
    return Timetable(turns, _harbours([(times[own[0]], times[own[-1]]) for own in families]))


def _harbours(spans: list[tuple[int, int]]) -> list[int]:
    """As few as keep apart the families whose spans of time overlap."""
    found, taken = [0] * len(spans), list[tuple[int, int]]()
    for family in sorted(range(len(spans)), key=spans.__getitem__):
        first, last = spans[family]
        found[family] = heapq.heappop(taken)[1] if taken and taken[0][0] < first else len(taken)
        heapq.heappush(taken, (last, found[family]))
    return found
