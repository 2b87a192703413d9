"""Notice when the gas outgrows the velocity grid, the collision model or a boundary."""

import numpy as np

from hpcmom.boundaries.faces import sample
from hpcmom.boundaries.kinds import NO_HEAT_FLUX
from hpcmom.problem import Array, capacity_ratio
from hpcmom.solvers.scheme import Scheme
from hpcmom.velocity.gaussian import named_array
from hpcmom.velocity.maxwellian import primitive
from hpcmom.velocity.quadrature import rules

_REACH = 3.3
"""The range should extend this many `sqrt(theta)` beyond the gas's velocity. There a Maxwellian
loses 0.05% of its mass and 0.6% of its energy in that direction."""

_SPACING = 1.6
"""Nodes this many `sqrt(theta)` apart misjudge a Maxwellian's energy by about 1%."""

_NEGLIGIBLE = 1e-4
"""Gas thinner than this share of the densest is not worth a warning."""

_BEAMS = 0.02
"""With fewer collisions in a crossing of the mesh, the gas round a solid is a mixture of beams,
whose Maxwellian never forms."""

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
    "model's heat flux and stress, so the Prandtl number there was nearer 1 than gas.prandtl. "
    "Mass, momentum and energy were kept. Compare with another gas.collision to see whether it "
    "matters."
)
_CAPACITY = (
    "Somewhere the temperature is outside the range in which the gas has the constant heat "
    "capacity that is assumed: it is too {}. Look at temperature_internal, and if that gas "
    "matters, set gas.internal to its value there."
)
_LEEWAY = 1.01
"""Data at the very end of that range must not be warned of."""
_UNMET = {
    "pressure": (
        "The gas crosses boundary '{}' too fast, or at too different a pressure, to be held at the "
        "pressure set there. Move that boundary further out, or give a reservoir as type inflow."
    ),
    "mass-flow": (
        "The gas at inlet '{}' is faster than sound. It gets its mass flow, but as a sonic jet at "
        "the set temperature. For another speed, give the whole state as type inflow."
    ),
    "wall": (
        "The velocity grid cannot hold the gas that the adiabatic or specular wall '{}' must send "
        "back, so some energy has passed it. Widen velocity.range if the gas is hot; raise "
        "velocity.nodes if it is cold."
    ),
}
_SUBSONIC = (
    "The gas at boundary '{}' is slower than sound, so that side acts back on the flow, but type "
    'outflow sets no pressure there and the result is arbitrary. Use type = "pressure" for an '
    "outlet, or an inflow with the free stream for a far field."
)

_DISTURBED = 0.01
"""A relative change of the initial gas that counts as a wave's arrival."""


def outflow_warnings(scheme: Scheme, steady: bool) -> list[str]:
    """Collective. Outflow sides that lie mostly in subsonic gas, which has felt the flow."""
    mesh, grid = scheme.mesh, scheme.grid
    faces = np.flatnonzero((scheme.boundaries.faces.copied > 0) & (mesh.reach[mesh.face_cell] == 0))
    cells, area = mesh.face_cell[faces], scheme.boundaries.area[faces]
    gas = primitive(grid, scheme.conserved(cells))
    subsonic = (gas.velocity**2).sum(axis=0) < capacity_ratio(grid.freedom) * gas.temperature
    if len(cells) and not steady:
        first = sample(grid, scheme.problem.initial, mesh.centres(cells), 0.0)
        moved = np.linalg.norm(gas.velocity - first.velocity, axis=0) / np.sqrt(first.temperature)
        subsonic &= np.maximum(moved, abs(gas.density / first.density - 1)) > _DISTURBED
    votes = np.bincount(mesh.face_surface[faces], area * (2 * subsonic - 1), len(mesh.surfaces))
    found = zip(mesh.surfaces, scheme.block.sum(votes), strict=True)
    return [_SUBSONIC.format(surface.name) for surface, vote in found if vote > 0]


def limit_warnings(scheme: Scheme) -> list[str]:
    """Collective. Where the collision model or a boundary had to give way."""
    texts = [_WEAKENED, *(_UNMET.get(s.kind, "").format(s.name) for s in scheme.mesh.surfaces)]
    found = scheme.block.max(np.r_[scheme.unknowns.weakened, scheme.boundaries.unmet()])
    return [text for text, flag in zip(texts, found, strict=True) if flag]


def capacity_warnings(scheme: Scheme) -> list[str]:
    """Collective. If the internal energy is where the real gas has another heat capacity."""
    low, high = scheme.problem.gas.temperatures
    if (low, high) == (0.0, np.inf):
        return []
    cells = scheme.mesh.owned
    internal = scheme.temperatures(cells[_matters(scheme, scheme.conserved(cells)[:, 0])])[1]
    beyond = internal < low / _LEEWAY, internal > high * _LEEWAY
    found = scheme.block.max([float(each.any()) for each in beyond])
    return [_CAPACITY.format(w) for w, flag in zip(("cold", "hot"), found, strict=True) if flag]


def _matters(scheme: Scheme, density: Array) -> Array:
    """Collective."""
    return np.asarray(density >= _NEGLIGIBLE * scheme.block.max([density.max(initial=0.0)])[0])


def grid_warnings(scheme: Scheme) -> list[str]:
    """Collective. Of the gas, and of the adiabatic walls, whose temperatures no case gives."""
    grid, faces = scheme.grid, scheme.boundaries.faces
    density, velocity, temperature = primitive(grid, scheme.conserved(scheme.mesh.owned))
    if grid.internal:
        temperature = scheme.temperatures(scheme.mesh.owned)[0]
    matters = _matters(scheme, density)
    if scheme.problem.solids and not scheme.forced:
        model, size = scheme.unknowns.model, max(a.high - a.low for a in scheme.problem.axes)
        matters &= model.frequency * size * density > _BEAMS * abs(temperature) ** (
            model.omega - 0.5
        )
    settled = (faces.strength == NO_HEAT_FLUX) & faces.sources.any(axis=1)
    walls = named_array(grid, faces.sources[settled])
    sigma = np.r_[np.sqrt(np.abs(temperature[matters])), walls.sigma[0]]
    velocity = np.hstack([velocity[:, matters], walls.u])
    narrow = coarse = False
    space = scheme.problem.velocity
    lines = zip(space.ranges, rules(space), velocity[: grid.moving], strict=False)
    for (low, high), rule, u in lines:
        narrow |= (np.minimum(u - low, high - u) < _REACH * sigma).any()
        coarse |= (np.interp(u, *rule) > _SPACING * sigma).any()
    found = scheme.block.max([float(narrow), float(coarse)])
    return [text for text, flag in zip((_TOO_NARROW, _TOO_COARSE), found, strict=True) if flag]
