"""Notice when the gas outgrows the velocity grid, the collision model or a boundary."""

import numpy as np

from hpcmom.solvers.scheme import Scheme
from hpcmom.velocity.maxwellian import primitive

_REACH = 3.3
"""The range should extend this many `sqrt(theta)` beyond the gas's velocity. There a Maxwellian
loses 0.05% of its mass and 0.6% of its energy in that direction."""

_SPACING = 1.6
"""Nodes this many `sqrt(theta)` apart misjudge a Maxwellian's energy by about 1%."""

_NEGLIGIBLE = 1e-4
"""Gas thinner than this share of the densest is not worth a warning."""

_TOO_NARROW = (
    "The gas has outgrown the velocity grid: somewhere it is too hot or too fast for the range, "
    "and its tails are cut off. Widen velocity.range, and raise velocity.nodes in proportion."
)
_TOO_COARSE = (
    "The gas has outgrown the velocity grid: somewhere it is too cold for the spacing of the "
    "nodes. Raise velocity.nodes."
)
_WEAKENED = (
    "Somewhere the gas was so far from equilibrium that no non-negative collision target had the "
    "model's heat flux, so the Prandtl number there was nearer 1 than gas.prandtl. Mass, momentum "
    "and energy were kept. Compare with another gas.collision to see whether it matters."
)
_CHOKED = (
    "The gas crosses boundary '{}' too fast, or at too different a pressure, to be held at the "
    "pressure set there. Move that boundary further out, or give a reservoir as type inflow."
)


def limit_warnings(scheme: Scheme) -> list[str]:
    """Collective. Where the collision model or a pressure boundary had to give way."""
    texts = [_WEAKENED, *(_CHOKED.format(surface.name) for surface in scheme.mesh.surfaces)]
    found = scheme.block.max(np.r_[scheme.weakened, scheme.boundaries.choked()])
    return [text for text, flag in zip(texts, found, strict=True) if flag]


def grid_warnings(scheme: Scheme) -> list[str]:
    """Collective."""
    grid = scheme.grid
    density, *velocity, temperature = primitive(grid, scheme.conserved(scheme.mesh.owned))
    matters = density >= _NEGLIGIBLE * scheme.block.max([density.max(initial=0.0)])[0]
    sigma = np.sqrt(np.abs(temperature[matters]))
    narrow = coarse = False
    ranges = scheme.problem.velocity.ranges
    for (low, high), direction, u in zip(ranges, (grid.x, grid.y), velocity, strict=False):
        narrow |= (np.minimum(u - low, high - u)[matters] < _REACH * sigma).any()
        nodes, gaps = direction.nodes[: direction.size], direction.weights[: direction.size]
        coarse |= (np.interp(u[matters], nodes, gaps) > _SPACING * sigma).any()
    found = scheme.block.max([float(narrow), float(coarse)])
    return [text for text, flag in zip((_TOO_NARROW, _TOO_COARSE), found, strict=True) if flag]
