"""Where the gas is in the whole mesh. Unless solids cut it, no rank holds all its cells."""

from collections.abc import Sequence

import numpy as np

from hpcmom.cutting.groups import components
from hpcmom.cutting.volumes import volumes_of
from hpcmom.problem import AXES, Array, Problem, within

_NARROW = (
    "Near {} the solids leave a gap or a corner that is narrower than half a cell ({} such places "
    "in all). It is taken to hold that much gas, and the flow in it is not resolved. If that "
    "matters, refine the mesh there; if the gap is not meant, let the solids overlap."
)
_FILLED = (
    "Near {} the solids wall off gas that has no cell of its own ({} such places in all). It is "
    "taken to be solid, so nothing flows there. If that matters, refine the mesh there."
)


def solid_at(problem: Problem, *indices: Array) -> Array:
    """The first solid that each cell lies in, or -1, given the `indices` along each dimension.

    On a cut mesh, every cell that hosts no volume counts as the first solid.
    """
    if volumes := volumes_of(problem):
        inside = (index.clip(0, n - 1) for index, n in zip(indices, problem.shape, strict=True))
        return -volumes.hosts[np.ix_(*inside)].astype(np.int32)
    found = np.full([len(index) for index in indices], -1, np.int32)
    for number, solid in [*enumerate(problem.solids)][::-1]:
        pairs = zip(indices, solid.spans[::-1], strict=True)
        found[np.ix_(*((low <= index) & (index < high) for index, (low, high) in pairs))] = number
    return found


def holds_gas(problem: Problem, index: Sequence[Array]) -> Array:
    """Whether results have values in the cells with this `index` along each axis."""
    if volumes := volumes_of(problem):
        numbers = volumes.lattice.number(np.transpose(index))
        guests = volumes.lattice.number(volumes.guests)
        return volumes.hosts.flat[numbers] | np.isin(numbers, guests)
    inside = [within(solid.spans, index) for solid in problem.solids]
    return ~np.any([np.zeros(len(index[0]), bool), *inside], axis=0)


def gas_fraction(problem: Problem, spans: Sequence[range]) -> Array:
    """The share of each cell of a block that is gas; about an axis, of its revolved volume."""
    indices = [np.array(span) for span in spans]
    fraction = (solid_at(problem, *indices) < 0).astype(float)
    if volumes := volumes_of(problem):
        lattice, pieces = volumes.lattice, volumes.pieces
        local = pieces.cells[:, ::-1] - [span.start for span in spans]
        shown = ((local >= 0) & (local < fraction.shape)).all(axis=1)
        shown &= holds_gas(problem, list(pieces.cells.T))
        widths = lattice.widths(pieces.cells)
        whole = widths.prod(axis=1) * lattice.depth_at(lattice.corner(pieces.cells) + 0.5 * widths)
        share, cells = (
            pieces.volume * lattice.depth_at(pieces.centre) / whole,
            tuple(local[shown].T),
        )
        fraction[cells] = 0.0
        np.add.at(fraction, cells, np.where(pieces.whole, 1.0, share)[shown])
    return np.minimum(fraction, 1.0)


def gap_warnings(problem: Problem) -> list[str]:
    """Where solids leave the gas less room than the mesh resolves."""
    if not (volumes := volumes_of(problem)):
        return []
    found = []
    for text, places in ((_NARROW, volumes.centre[volumes.narrow]), (_FILLED, volumes.filled)):
        for place in problem.length_unit * places[:1, : len(problem.axes)]:
            near = ", ".join(f"{a} = {each:.4g}" for a, each in zip(AXES, place, strict=False))
            found.append(text.format(near, len(places)))
    return found


def ends(problem: Problem) -> list[Array]:
    """By dimension, the grid lines where the mesh, boxes on its lines and sides' parts end."""
    spans = [s.spans for s in problem.solids if s.spans] + [p.spans for p in problem.side_parts]
    return [
        np.unique([0, cells, *(end for each in spans for end in each[-1 - n])])
        for n, cells in enumerate(problem.shape)
    ]


def patches(problem: Problem) -> tuple[list[Array], Array]:
    """The mesh in few boxes that are all gas or all solid: each dimension's lines, and the gas."""
    lines = ends(problem)
    if volumes := volumes_of(problem):
        for n, along in enumerate(lines):
            others = tuple(d for d in range(len(lines)) if d != n)
            changes = np.flatnonzero(np.diff(volumes.hosts, axis=n).any(axis=others)) + 1
            banded = volumes.cells[volumes.band, -1 - n]
            lines[n] = np.unique(np.r_[along, changes, banded, banded + 1])
    return lines, solid_at(problem, *(along[:-1] for along in lines)) < 0


def patch_of(lines: list[Array], index: Sequence[Array] | Array) -> tuple[Array, ...]:
    """Where the cells with this `index` along each axis lie among the `patches`."""
    pairs = zip(lines, index[::-1], strict=True)
    return tuple(np.searchsorted(along, i, "right") - 1 for along, i in pairs)


def regions(problem: Problem) -> tuple[list[Array], Array]:
    """The lines of the `patches`, and a label for each connected region of gas; -1 is solid."""
    lines, gas = patches(problem)
    labels = np.where(gas, np.cumsum(gas).reshape(gas.shape) - 1, -1)
    plain, links = labels.copy(), []
    if volumes := volumes_of(problem):
        faces, own = volumes.faces, labels[patch_of(lines, volumes.cells.T)]
        links.append(own[np.array([faces.owner, faces.other])[:, faces.other >= 0]])
        plain[patch_of(lines, volumes.cells[volumes.band].T)] = -1
    for along, wraps in enumerate(problem.periodic):
        pairs = np.array([plain, np.roll(plain, 1, along)]).swapaxes(1, 1 + along)
        pairs = pairs[:, int(not wraps) :].reshape(2, -1)
        links.append(pairs[:, (pairs >= 0).all(axis=0)])
    labels[gas] = components(gas.sum(), np.hstack(links).T)
    return lines, labels
