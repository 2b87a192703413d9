"""What a solver's last step carried through surfaces and sections. All of it is collective."""

from typing import Any, NamedTuple

import numpy as np

from hpcmom.cutting.groups import means
from hpcmom.parallel.decomposition import Block
from hpcmom.problem import AXES, Array, Problem
from hpcmom.shape import distance_along

Fluxes = dict[str, dict[str, Any]]
"""By name: the mean `mass_flux`, `momentum_flux` and `energy_flux`."""


class Crossings(NamedTuple):
    """Faces on the problem's surfaces, and on sections, whose `surface` is one past those.

    `net[face]` is the mass, momenta and energy that the gas loses there, per time and area. An
    `inner` face is there once for the gas on each side, with what leaves that. A face faces most
    nearly its `side`, and its `area` is zero if another rank counts it. A wall has the `velocity`
    and `theta`. Those and the `centres` are `[axis, face]`, and the `normal` is `[face, axis]`.
    Faces of the same `pool` are shown with their mean loads.
    """

    surface: Array
    side: Array
    inner: Array
    area: Array
    centres: Array
    normal: Array
    net: Array
    velocity: Array
    theta: Array
    pool: Array

    def less_pressure(self, block: Block) -> tuple["Crossings", float]:
        """Collective. Without the mean pressure on the bounding faces; and its whole load."""
        area, net = self.area * ~self.inner, self.net.copy()
        wetted, pressing = block.sum([area.sum(), area @ (net[:, 1:-1] * self.normal).sum(axis=1)])
        net[:, 1:-1] -= (
            self.normal / (1 + self.inner)[:, None] * (pressing / wetted if wetted else 0.0)
        )
        return self._replace(net=net), float(pressing)


def surface_areas(problem: Problem, block: Block, faces: Crossings) -> dict[str, float]:
    """Those that are wetted."""
    areas = block.sum(np.bincount(faces.surface, faces.area, len(problem.surfaces) + 1))
    return {problem.surfaces[n].name: float(areas[n]) for n in _listed(problem)}


def surface_fluxes(problem: Problem, block: Block, faces: Crossings) -> Fluxes:
    """Out of the gas."""
    sums = np.zeros((len(problem.surfaces) + 1, faces.net.shape[1]))
    np.add.at(sums, faces.surface, faces.net * faces.area[:, None])
    sums = block.sum(sums)
    # What leaves through one periodic side enters through the other.
    periodic = np.flatnonzero([side.kind == "periodic" for side in problem.sides])
    sums[periodic] -= sums[periodic ^ 1]
    return _means(problem, sums[_listed(problem)], surface_areas(problem, block, faces))


def section_areas(
    problem: Problem, block: Block, faces: Crossings, shares: list[Array]
) -> dict[str, float]:
    """Those that lie in gas."""
    once, sections = faces.area / (1 + faces.inner) * faces.normal.T, problem.sections
    areas = block.sum([own @ once[each.axis] for own, each in zip(shares, sections, strict=True)])
    return {each.name: float(area) for each, area in zip(sections, areas, strict=True)}


def section_fluxes(problem: Problem, block: Block, faces: Crossings, shares: list[Array]) -> Fluxes:
    """Along the positive axis."""
    sums = [(own * faces.area) @ faces.net for own in shares]
    found = block.sum(np.reshape(sums, (len(sums), faces.net.shape[1])))
    return _means(problem, found, section_areas(problem, block, faces, shares))


def along_walls(problem: Problem, block: Block, faces: Crossings) -> dict[str, dict[str, Array]]:
    """On rank 0: by wall and by quantity, a value for each face. Normals point out of the gas.

    Faces are in the order of their sides and places; round a solid in 2D they go clockwise.
    """
    walls = [n for n, surface in enumerate(problem.surfaces) if surface.kind == "wall"]
    own = np.flatnonzero(np.isin(faces.surface, walls) & (faces.area > 0.0))
    normal, net, velocity = faces.normal[own].T, faces.net[own].T, faces.velocity[:, own]
    mass, momenta, energy = net[0], net[1:-1], net[-1]
    pressure, axes = (momenta * normal).sum(axis=0), AXES[: len(problem.axes)]
    shear = (momenta - pressure * normal)[: problem.velocity.components]
    columns = {
        **dict(zip(axes, faces.centres[:, own], strict=False)),
        **{f"normal_{a}": each for a, each in zip(axes, normal, strict=False)},
        "area": faces.area[own],
        "pressure": pressure,
        **{f"shear_{a}": each for a, each in zip(AXES, shear, strict=False)},
        "heat_flux": energy - (velocity * (momenta - 0.5 * velocity * mass)).sum(axis=0),
        "mass_flux": mass,
        "temperature": faces.theta[own],
    }
    pool = np.unique(faces.pool[own], return_inverse=True)[1]
    for name in (name for name in columns if name.startswith(("pressure", "shear", "heat"))):
        columns[name] = means(pool, columns[name][:, None], faces.area[own])[pool, 0]
    keys = faces.surface[own], *_order(problem, faces, own)
    parts = block.collect((np.array(keys), np.array([*columns.values()])))
    if not parts:
        return {}
    order, table = (np.hstack(each) for each in zip(*parts, strict=True))
    table, surface = table[:, np.lexsort(order[::-1])], np.sort(order[0]).astype(int)
    return {
        problem.surfaces[n].name: dict(zip(columns, table[:, surface == n], strict=True))
        for n in walls
    }


def _listed(problem: Problem) -> list[int]:
    """The numbers of the surfaces, side by side and then the solids."""
    count = len(problem.sides)
    side = [*range(count), *[count] * len(problem.solids), *(p.side for p in problem.side_parts)]
    return sorted(range(len(side)), key=side.__getitem__)


def _order(problem: Problem, faces: Crossings, own: Array) -> list[Array]:
    """Keys to sort by, the weightiest first."""
    centres, first = faces.centres[:, own], faces.side[own].astype(float)
    solid = faces.surface[own] - len(problem.sides)
    for number, images in enumerate(problem.images if len(problem.axes) == 2 else ()):
        first[solid == number] = -distance_along(images, centres[:, solid == number].T)
    return [first, *centres[::-1]]


def _means(problem: Problem, sums: Array, areas: dict[str, float]) -> Fluxes:
    count = problem.velocity.components
    found = sums / np.reshape([area or 1.0 for area in areas.values()], (-1, 1))
    return {
        name: {"mass_flux": mass, "momentum_flux": momentum[:count], "energy_flux": energy}
        for name, (mass, *momentum, energy) in zip(areas, found.tolist(), strict=True)
    }
