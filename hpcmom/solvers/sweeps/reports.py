"""From elements and tallies to the fields, and to what crosses surfaces and sections."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import numpy as np

from hpcmom.cutting.faces import INNER, Faces
from hpcmom.cutting.groups import largest, means, runs
from hpcmom.cutting.volumes import lattice_of
from hpcmom.mesh.sections import shares_of
from hpcmom.mesh.solids import holds_gas
from hpcmom.physics.moments import (
    Freedom,
    State,
    moved,
    pressure_of,
    reflected,
    seen_from,
    state_of,
)
from hpcmom.problem import AXES, TEMPERATURES, Array, Problem
from hpcmom.solvers.loads import Crossings
from hpcmom.solvers.sweeps.elements import Elements
from hpcmom.solvers.sweeps.iteration import Iteration, Swept
from hpcmom.solvers.sweeps.itinerary import EMITTED, FLUX, LEAVING
from hpcmom.solvers.sweeps.targets import EMPTY

_SLIVER, _ALIKE = 0.3, 0.95
"""The share of its neighbour's size below which a face is one, and the cosine of their normals."""


def section_shares(elements: Elements) -> Array:
    """`[section, face]`, for the elements' faces and then their idle ones."""
    faces = Faces.joined(elements.faces, elements.idle)
    wrapped = (
        np.sign(faces.vector).astype(int) * ((faces.other >= 0) & (faces.surface != INNER))[:, None]
    )
    given = elements.pieces, np.arange(elements.count), faces, wrapped
    found = [shares_of(elements.problem, section, *given) for section in elements.problem.sections]
    return np.reshape(found, (len(found), len(faces.owner)))


def cells_of(problem: Problem, elements: Elements) -> Array:
    """The number of the problem's cell that holds each element."""
    lattice, corners = lattice_of(problem), elements.lattice.corner(elements.pieces.cells)
    pairs = zip(lattice.edges, corners.T, strict=True)
    return lattice.number(np.transpose([np.searchsorted(*each, "right") - 1 for each in pairs]))


def on_cells(problem: Problem, elements: Elements, moments: Array) -> Array:
    """`[*cell, row]`: the mean moments of the gas in each cell, or zeros if it has none."""
    numbers, label = np.unique(cells_of(problem, elements), return_inverse=True)
    found = np.zeros((*problem.shape, len(moments)))
    found.reshape(-1, len(moments))[numbers] = means(label, moments[:, 0].T, elements.volume)
    return found


def shown(problem: Problem, spans: Sequence[range]) -> Array:
    """Which cells of a block have values in the results."""
    index = np.meshgrid(*spans, indexing="ij")
    return holds_gas(problem, [each.ravel() for each in index[::-1]]).reshape(index[0].shape)


def fields_of(freedom: Freedom, moments: Array, densest: float) -> dict[str, Array]:
    """Every field, from `moments[row, ...]`. A vacuum has neither velocity nor temperature."""
    m = freedom.named(moments)
    mass = np.maximum(m.density, EMPTY * densest + 1e-300)
    _, velocity, theta = state_of(freedom, m, mass)
    pressure = pressure_of(freedom, seen_from(m, velocity))
    temperatures = theta, pressure / mass, 2.0 * m.internal / (freedom.internal or 1.0) / mass
    fields = {"density": m.density, "pressure": pressure}
    fields |= zip(TEMPERATURES, temperatures, strict=True)
    fields = {name: np.maximum(values, 0.0) for name, values in fields.items()}
    tensor, none = freedom.tensor(m.stress), 0.0 * mass
    across = -sum(tensor[d][d] for d in range(freedom.moving)) / max(freedom.across, 1)
    for d, e in combinations_with_replacement(range(len(AXES)), 2):
        stress = tensor[d][e] if e < freedom.moving else across * (d == e)
        fields[f"stress_{AXES[d]}{AXES[e]}"] = stress + none
    heat = np.add(m.heat, m.internal_heat or 0.0)
    for d, axis in enumerate(AXES):
        fields[f"velocity_{axis}"] = velocity[d] if d < freedom.moving else none
        fields[f"heat_flux_{axis}"] = heat[d] if d < freedom.moving else none
    return fields


def padded(rows: Array, components: int) -> Array:
    """From `[conserved row, n]` to `[n, row]`, with so many momenta."""
    return np.vstack(
        [rows[:-1], np.zeros((components + 2 - len(rows), rows.shape[1])), rows[-1:]]
    ).T


def _pools(elements: Elements) -> Array:
    """A sliver's loads are erratic. It joins the largest face nearby that is alike."""
    pools = np.arange(len(elements.twin) + len(elements.idle.owner))
    faces, owner = elements.faces, elements.owner
    size = elements.area / np.maximum(elements.lattice.depth_at(faces.centre), 1e-300)
    walls = np.flatnonzero((elements.twin < 0) & ~elements.pieces.whole[owner])
    main = np.full(elements.count, -1)
    widest = walls[largest(owner[walls], size[walls])]
    main[owner[widest]] = widest
    around, place = runs(np.searchsorted(owner, np.arange(elements.count + 1)), owner[walls])
    own, host = walls[place], main[np.where(faces.other >= 0, faces.other, owner)[around]]
    joins = (
        (host >= 0)
        & (size[own] < _SLIVER * size[host])
        & (faces.surface[own] == faces.surface[host])
    )
    joins &= (elements.normal[own] * elements.normal[host]).sum(axis=1) > _ALIKE
    own, host = own[joins], host[joins]
    best = largest(own, size[host])
    pools[own[best]] = host[best]
    return pools[pools]


class Loads:
    """Makes `Crossings` of the watched faces, then the idle ones. Only one rank `counts` them."""

    def __init__(self, iteration: Iteration, counts: bool) -> None:
        self._iteration, elements, problem = iteration, iteration.elements, iteration.problem
        self.faces = np.r_[
            iteration.watch.faces, len(elements.twin) + np.arange(len(elements.idle.owner))
        ]
        faces = Faces.joined(elements.faces.only(iteration.watch.faces), elements.idle)
        area, none = np.linalg.norm(faces.vector, axis=1), np.zeros(0)
        normal = faces.vector / area[:, None]
        normal[: len(iteration.watch.faces), elements.live] = elements.normal[iteration.watch.faces]
        surface = np.where(faces.surface == INNER, len(problem.surfaces), faces.surface)
        self.fixed = Crossings(
            surface, faces.side, faces.other >= 0, area * counts, faces.centre.T, normal,
            none, none, none, _pools(elements)[self.faces],
        )  # fmt: skip

    def of(self, swept: Swept) -> Crossings:
        moments = swept.moments
        iteration, freedom = self._iteration, self._iteration.freedom
        surfaces, count = iteration.surfaces, len(iteration.surfaces.faces)
        leaving, emitted = swept.tallies[[LEAVING, EMITTED], FLUX, : freedom.conserved, 0]
        emitted[:, :count] = surfaces.emitted(swept.seen)
        net, returned = leaving - emitted, leaving[:, :count].copy()
        returned[1:-1] = reflected(list(returned[1:-1]), list(surfaces.normal))
        returned[:, iteration.slanted] = swept.sent
        net[:, :count] -= surfaces.specular * returned
        if swept.excess:
            back = np.zeros((freedom.conserved, len(iteration.elements.twin)))
            back[:, swept.excess.faces] = swept.excess.flux[: freedom.conserved, 0]
            net -= back[:, iteration.watch.faces]
        if len(iteration.elements.idle.owner):
            net = np.hstack([net, self._idle(swept.mean.state, moments)])
        components = self.fixed.normal.shape[1]
        source = np.zeros((freedom.conserved, net.shape[1]))
        source[:, :count] = swept.seen.source[:, 0]
        source = padded(source, components).T
        return self.fixed._replace(
            net=padded(net, components), velocity=source[1:-1], theta=source[-1]
        )

    def _idle(self, state: State, moments: Array) -> Array:
        """Each of an element's two faces across an idle axis has half of its gas's flux."""
        freedom, idle = self._iteration.freedom, self._iteration.elements.idle
        own = seen_from(freedom.named(moments[:, 0]), state.velocity)
        m = moved(freedom, own, state, State(0.0, [0.0] * freedom.moving, 0.0))
        tensor, pressure = freedom.tensor(m.stress), pressure_of(freedom, m)
        energy = np.add(m.heat, m.internal_heat or 0.0)
        for d in range(freedom.moving):
            tensor[d][d] = tensor[d][d] + pressure
        fluxes = np.array([[m.momentum[d], *line, energy[d]] for d, line in enumerate(tensor)])
        return fluxes[idle.side // 2, :, idle.owner].T * (idle.side % 2 - 0.5)
