"""One rank's part of the band of volumes along the solids that cut the mesh."""

from typing import NamedTuple

import numpy as np

from hpcmom.compiled.records import record
from hpcmom.cutting.groups import bounds, labels, runs, sums
from hpcmom.cutting.volumes import Volumes
from hpcmom.mesh.layout import Layout
from hpcmom.mesh.sections import band_shares
from hpcmom.problem import Array

_UNSEEN = 0.1
"""No slope is taken in a direction in which the neighbours weigh less; one has the weight 1."""


@record
class Stencils(NamedTuple):
    """For least-squares slopes, volume `n` has the neighbours from `first[n]` to `first[n + 1]`.

    Each is stored in a `cell`, has a `weight`, and lies `apart[:, axis]` from the volume.
    `inverse[n]` is that of the normal equations.
    """

    first: Array
    cell: Array
    weight: Array
    apart: Array
    inverse: Array


@record
class Openings(NamedTuple):
    """Volume `n` has the faces from `first[n]` to `first[n + 1]`, at `arm[:, axis]` from it.

    A face has an `area`, and looks towards a `side`. The gas `beyond` it is in that cell, or -1.
    That is a `plain` cell, or else a volume whose change is kept in row `into`, or -1 for a ghost.
    `face` is as in `Links`.
    """

    first: Array
    arm: Array
    area: Array
    side: Array
    beyond: Array
    plain: Array
    into: Array
    face: Array


@record
class Band(NamedTuple):
    """The volumes that a step needs, with the `cells` that host them, and the `row` of each change.

    Ghosts have no row, and only their faces to owned cells. A volume's faces lie within
    `reach[n, axis]` of it, and `drain[n, axis]` is their projected area over its `volume`.
    """

    cells: Array
    row: Array
    volume: Array
    reach: Array
    drain: Array
    stencils: Stencils
    openings: Openings


def band_of(mesh: Layout, volumes: Volumes, listed: int) -> tuple[Band, Array, Array]:
    """Also the faces that it adds to the `listed` ones: their cells, and numbers in `volumes`."""
    faces, owned = volumes.faces, mesh.owned[mesh.banded[mesh.owned] >= 0]
    own, place = runs(volumes.first, mesh.banded[owned])
    needed = np.union1d(mesh.gas_within(1), owned[place] + volumes.offset[own] @ mesh.strides)
    cells = needed[mesh.banded[needed] >= 0].astype(np.int32)
    row, chosen = np.full(mesh.size, -1), mesh.banded[cells]
    row[owned] = np.arange(len(owned))
    every, place = runs(volumes.first, chosen)
    arm = faces.centre[every] - volumes.centre[chosen[place]]
    reach = np.abs(bounds(place, np.stack([arm, arm], axis=1))).max(axis=1)

    linked, layers = faces.other[every] >= 0, np.array(mesh.layers(cells)).T[place]
    target = (layers + volumes.offset[every]).clip(0, np.array(mesh.shape[::-1]) - 1)
    beyond, mine = np.where(linked, target @ mesh.strides, -1), row[cells[place]] >= 0
    near = linked & (mesh.problem.method.order == 2)
    stencils = _stencils(
        place[near], beyond[near], volumes.apart[every[near]], mesh.widths(cells).T
    )

    kept = mine | (linked & (mesh.reach[beyond] == 0))
    every, place, beyond, linked = every[kept], place[kept], beyond[kept], linked[kept]
    shares = [
        band_shares(mesh.problem, volumes, section, every) for section in mesh.problem.sections
    ]
    in_sections = np.any([0 * every, *shares], axis=0)
    counted = mine[kept] & ((faces.surface[every] >= 0) | in_sections)
    openings = Openings(
        np.searchsorted(place, np.arange(len(cells) + 1)),
        arm[kept],
        np.linalg.norm(faces.vector[every], axis=1),
        faces.side[every],
        beyond,
        linked & (mesh.banded[beyond] < 0),
        np.where(linked, row[beyond], -1),
        np.where(counted, listed + counted.cumsum() - 1, -1),
    )
    volume = volumes.volume[chosen]
    drain = volumes.projected[chosen] / volume[:, None]
    band = Band(cells, row[cells], volume, reach, drain, stencils, openings)
    return band, cells[place[counted]], every[counted]


def guests_of(mesh: Layout, volumes: Volumes) -> tuple[Array, Array]:
    """The block's cells whose gas another cell stores, and those hosts."""
    first = [index[ghosts] for index, ghosts in zip(mesh.index, mesh.ghosts, strict=True)]
    place = volumes.guests - first
    own = ((place >= 0) & (place < mesh.owned_shape[::-1])).all(axis=1)
    cells = (place[own] + mesh.ghosts) @ mesh.strides
    away = volumes.cells[volumes.guest_of[own]] - volumes.guests[own]
    return cells, cells + away @ mesh.strides


def _stencils(place: Array, cell: Array, apart: Array, widths: Array) -> Stencils:
    """Weighted by the inverse square of the distance in cells (Barth, AIAA paper 91-1548)."""
    once = np.unique(labels(place, cell), return_index=True)[1]
    place, cell, apart = place[once], cell[once], apart[once]
    scaled = apart / widths[place]
    weight = 1.0 / np.maximum((scaled**2).sum(axis=1), _UNSEEN)
    normal = sums(place, weight[:, None, None] * scaled[:, None] * scaled[..., None], len(widths))
    sizes, directions = np.linalg.eigh(normal)
    directions = directions / widths[..., None]
    inverse = directions * ((sizes > _UNSEEN) / np.maximum(sizes, _UNSEEN))[:, None]
    first = np.searchsorted(place, np.arange(len(widths) + 1))
    return Stencils(first, cell, weight, apart, np.ascontiguousarray(inverse @ directions.mT))
