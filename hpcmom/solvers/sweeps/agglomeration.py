"""Ever coarser unions of the elements, for the correction's multigrid."""

import numpy as np

from hpcmom.cutting.groups import components, labels, means, sums
from hpcmom.linear.multigrid import Level
from hpcmom.problem import Array
from hpcmom.solvers.sweeps.bases import Basis, Points, arms_of
from hpcmom.solvers.sweeps.elements import Elements

_ALIKE = 2.5
"""Cells are paired along the axes on which they are within this factor of their narrowest."""


def levels_of(elements: Elements) -> list[Level]:
    """Neighbours are joined only if gas connects them."""
    cells, widths, volume = (
        elements.pieces.cells[:, elements.live],
        elements.widths,
        elements.volume,
    )
    points = elements.points._replace(position=elements.points.position[..., elements.live])
    links = np.c_[elements.owner, elements.faces.other][elements.twin >= 0]
    levels, none = [], np.zeros(0)
    while (several := np.ptp(cells, axis=0) > 0).any():
        typical = np.exp(np.log(widths).mean(axis=0))
        paired = (several & (typical < _ALIKE * typical[several].min())).astype(int)
        coarse = cells >> paired
        home = labels(*coarse.T)
        parent = components(len(cells), links[home[links[:, 0]] == home[links[:, 1]]])
        whole, first = sums(parent, volume), np.unique(parent, return_index=True)[1]
        share, widths = volume / whole[parent], (widths * (1 + paired))[first]
        points, expansion = _joined(points, parent, share, widths)
        levels.append(Level(cells, parent, share, expansion))
        cells, volume, links = coarse[first], whole, np.unique(parent[links], axis=0)
    return [*levels, Level(cells, none, none, none)]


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
