"""Ever coarser unions of the elements, for the correction's multigrid."""

import numpy as np

from hpcmom.backends.memory import Lists
from hpcmom.cutting.groups import components, labels, means, sums
from hpcmom.cutting.lattice import Lattice
from hpcmom.cutting.tree import CELL
from hpcmom.linear.fronts import fronts_of
from hpcmom.linear.multigrid import Level
from hpcmom.parallel.ghosts import Ghosts
from hpcmom.parallel.ranks import Ranks
from hpcmom.problem import Array
from hpcmom.solvers.sweeps.bases import Basis, Points, arms_of
from hpcmom.solvers.sweeps.elements import Elements

_ALIKE = 2.5
"""Boxes are paired along the axes on which they are within this factor of the typical narrowest."""
_FEW, _EACH = 300, 8
"""All ranks take on a whole level once it has so few items, and so many more for each of them."""


def levels_of(elements: Elements, unknowns: int) -> list[Level]:
    """Collective. Neighbours are joined only if gas connects them, and they lie in one block.

    The last level is solved directly, with so many `unknowns` in an item.
    """
    lattice, live, ghosts, own = (
        elements.lattice,
        elements.live,
        elements.ghosts,
        slice(elements.owned),
    )
    volume, boxes, points = (
        elements.volume[own],
        elements.pieces.boxes[own],
        elements.points.only(own),
    )
    low, size = boxes[:, 0], np.ptp(boxes, axis=1)
    points = points._replace(position=points.position[..., live])
    links = np.c_[elements.owner, elements.faces.other]
    links, levels = links[(elements.twin >= 0) & (elements.owner < elements.owned)], list[Level]()
    while True:
        ranks, within = ghosts.ranks, links[links[:, 1] < len(low)]
        fronts = fronts_of(np.lexsort(low.T[::-1]), Lists.by(within[:, 0], len(low), within[:, 1:]))
        count, chain = ranks.sum([len(low), fronts.max() + 1])
        lines = [np.unique(ranks.joined(np.unique(along))) for along in low.T]
        level = Level(fronts, count / min(max(map(len, lines)), chain), ghosts)
        several, most = np.array(list(map(len, lines))) > 1, ranks.max(size.max(axis=0)).astype(int)
        last = not (several.any() or ranks.any((size < most).any()))
        last |= level.is_slender(unknowns)
        if ranks.size > 1 and (last or count <= _FEW + _EACH * ranks.size):
            levels.append(level)
            low, size, volume, links = map(
                ranks.joined, (low, size, volume, ghosts.numbers()[links])
            )
            points, ghosts = Points._make(map(ranks.joined, points)), Ghosts(Ranks(), len(low))
            continue
        if last:
            return [*levels, level]
        size = np.where(several, size, most)
        size = _grown(lattice, low, size, several, ranks) if several.any() else size
        home = labels(*(low // size).T, *size.T)
        parent = components(len(low), within[home[within[:, 0]] == home[within[:, 1]]])
        whole, first = sums(parent, volume), np.unique(parent, return_index=True)[1]
        share, size, low = volume / whole[parent], size[first], (low // size * size)[first]
        points, expansion = _joined(points, parent, share, _widths(lattice, low, size)[:, live])
        expansion, (ghosts, parent) = ghosts.extended(expansion), ghosts.united(parent)
        if ranks.any(len(whole) < len(volume)):
            levels.append(level._replace(parent=parent, share=share, expansion=expansion))
        volume, links = whole, parent[links]
        links = links[np.unique(labels(*links.T), return_index=True)[1]]


def _widths(lattice: Lattice, low: Array, size: Array) -> Array:
    """Of the boxes of that `size` round these points, as if the mesh went on beyond its end."""
    ends = ((low // size)[:, None] + np.arange(2)[:, None]) * size[:, None]
    ends = np.minimum(ends, CELL * lattice.counts)
    return np.asarray(lattice.sizes(ends) * size / (ends[:, 1] - ends[:, 0]))


def _grown(lattice: Lattice, low: Array, size: Array, several: Array, ranks: Ranks) -> Array:
    """At least half of them do. Those that are finer than most catch up first."""
    own = np.median(_widths(lattice, low, 2 * size)[:, several].min(axis=1))
    typical = 0.5 * np.median(ranks.gather(own))
    while (behind := several & (_widths(lattice, low, 2 * size) < 1.5 * typical)).any():
        size = size << behind
    return size << (several & (_widths(lattice, low, 2 * size) < 2.0 * _ALIKE * typical))


def _joined(fine: Points, parent: Array, share: Array, widths: Array) -> tuple[Points, Array]:
    """The parents' points, and their functions in terms of their children's."""
    centre = means(parent, np.einsum("np,npa->na", fine.share, fine.position), share)
    arms = fine.position - centre[parent, None]
    spread = sums(parent, (arms * (share[:, None] * fine.share)[..., None]).swapaxes(1, 2) @ arms)
    position = centre[:, None] + arms_of(spread)
    equal = np.full(position.shape[:2], 1.0 / position.shape[1])
    basis = Basis.on(position, equal, widths, fine.basis.shape[1] - 1)
    return Points(position, equal, basis.at(position)), fine.coefficients(
        basis.at(fine.position, parent)
    )
