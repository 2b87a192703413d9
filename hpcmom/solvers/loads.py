"""What the scheme's last step carried through surfaces and sections. All of it is collective."""

from typing import Any

import numpy as np

from hpcmom.mesh.sections import shares
from hpcmom.problem import AXES, Array, Problem
from hpcmom.shape import distance_along
from hpcmom.solvers.scheme import Scheme
from hpcmom.velocity.gaussian import named_array

Fluxes = dict[str, dict[str, Any]]
"""By name: the mean `mass_flux`, `momentum_flux` and `energy_flux`."""


def surface_areas(scheme: Scheme) -> dict[str, float]:
    """Those that are wetted."""
    mesh = scheme.mesh
    areas = scheme.block.sum(np.bincount(mesh.face_surface, _area(scheme), len(mesh.surfaces)))
    return {mesh.surfaces[n].name: float(areas[n]) for n in _listed(scheme.problem)}


def surface_fluxes(scheme: Scheme) -> Fluxes:
    """Out of the gas."""
    mesh, problem = scheme.mesh, scheme.problem
    sums = np.zeros((len(mesh.surfaces), scheme.net.shape[1]))
    np.add.at(sums, mesh.face_surface, scheme.net * _area(scheme)[:, None])
    sums = scheme.block.sum(sums)
    # What leaves through one periodic side enters through the other.
    periodic = np.flatnonzero([side.kind == "periodic" for side in problem.sides])
    sums[periodic] -= sums[periodic ^ 1]
    return _means(scheme, sums[_listed(problem)], surface_areas(scheme))


def section_areas(scheme: Scheme) -> dict[str, float]:
    """Those that lie in gas."""
    mesh, sections = scheme.mesh, scheme.problem.sections
    once = _area(scheme) / (1 + mesh.face_open) * scheme.boundaries.faces.normal.T
    areas = scheme.block.sum([shares(mesh, each) @ once[each.axis] for each in sections])
    return {each.name: float(area) for each, area in zip(sections, areas, strict=True)}


def section_fluxes(scheme: Scheme) -> Fluxes:
    """Along the positive axis."""
    mesh, sections = scheme.mesh, scheme.problem.sections
    sums = [(shares(mesh, each) * _area(scheme)) @ scheme.net for each in sections]
    found = scheme.block.sum(np.reshape(sums, (len(sums), scheme.net.shape[1])))
    return _means(scheme, found, section_areas(scheme))


def along_walls(scheme: Scheme) -> dict[str, dict[str, Array]]:
    """On rank 0: by wall and by quantity, a value for each face. Normals point out of the gas.

    Faces are in the order of their sides and places; round a solid in 2D they go clockwise.
    """
    mesh, problem, boundaries = scheme.mesh, scheme.problem, scheme.boundaries
    walls = [n for n, surface in enumerate(mesh.surfaces) if surface.kind == "wall"]
    faces = np.flatnonzero(np.isin(mesh.face_surface, walls) & (_area(scheme) > 0.0))
    source = named_array(scheme.grid, boundaries.faces.sources[faces])
    normal, net = boundaries.faces.normal[faces].T, scheme.net[faces].T
    mass, momenta, energy = net[0], net[1:-1], net[-1]
    pressure, axes = (momenta * normal).sum(axis=0), AXES[: len(problem.axes)]
    shear = (momenta - pressure * normal)[: problem.velocity.components]
    columns = {
        **dict(zip(axes, boundaries.centres[:, faces], strict=False)),
        **{f"normal_{a}": each for a, each in zip(axes, normal, strict=False)},
        "area": boundaries.area[faces],
        "pressure": pressure,
        **{f"shear_{a}": each for a, each in zip(AXES, shear, strict=False)},
        "heat_flux": energy - (source.u * (momenta - 0.5 * source.u * mass)).sum(axis=0),
        "mass_flux": mass,
        "temperature": source.sigma[0] ** 2,
    }
    keys = mesh.face_surface[faces], *_order(scheme, faces)
    parts = scheme.block.collect((np.array(keys), np.array([*columns.values()])))
    if not parts:
        return {}
    order, table = (np.hstack(each) for each in zip(*parts, strict=True))
    table, surface = table[:, np.lexsort(order[::-1])], np.sort(order[0]).astype(int)
    return {
        mesh.surfaces[n].name: dict(zip(columns, table[:, surface == n], strict=True))
        for n in walls
    }


def _listed(problem: Problem) -> list[int]:
    """The numbers of the surfaces, side by side and then the solids."""
    count = len(problem.sides)
    side = [*range(count), *[count] * len(problem.solids), *(p.side for p in problem.side_parts)]
    return sorted(range(len(side)), key=side.__getitem__)


def _order(scheme: Scheme, faces: Array) -> list[Array]:
    """Keys to sort by, the weightiest first."""
    mesh, centres = scheme.mesh, scheme.boundaries.centres[:, faces]
    first, solid = mesh.face_side[faces].astype(float), mesh.face_surface[faces] - mesh.sides
    for number, images in enumerate(scheme.problem.images if mesh.sides == 4 else ()):
        first[solid == number] = -distance_along(images, centres[:, solid == number].T)
    return [first, *centres[::-1]]


def _area(scheme: Scheme) -> Array:
    """Of each face that this rank owns, and zero for the others."""
    return scheme.boundaries.area * (scheme.mesh.reach[scheme.mesh.face_cell] == 0)


def _means(scheme: Scheme, sums: Array, areas: dict[str, float]) -> Fluxes:
    count = scheme.problem.velocity.components
    means = sums / np.reshape([area or 1.0 for area in areas.values()], (-1, 1))
    return {
        name: {"mass_flux": mass, "momentum_flux": momentum[:count], "energy_flux": energy}
        for name, (mass, *momentum, energy) in zip(areas, means.tolist(), strict=True)
    }
