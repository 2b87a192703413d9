"""The boundary rule of `kinds`, on one face's nodal values."""

from hpcmom.boundaries.faces import Faces
from hpcmom.boundaries.kinds import FIXED, NO_MASS_FLUX, NO_SOURCE
from hpcmom.compiled.jit import formula, inner
from hpcmom.compiled.lanes import Lanes, maximum, splat, total, where
from hpcmom.compiled.views import View, lanes, numbers
from hpcmom.velocity.grid import Nodes
from hpcmom.velocity.maxwellian import U, X, Y


@formula
def _outward(nodes: Nodes, side: int, n: int) -> Lanes:
    """The speed out of the cell through `side`, at vector `n`."""
    return lanes(nodes.speed)[side >> 1, n] * (2.0 * (side & 1) - 1.0)


@inner
def _level(nodes: Nodes, faces: Faces, face: int, side: int, leaving: View, source: View) -> float:
    kind, count, weight = faces.level[face], len(nodes.weight) >> 3, lanes(nodes.weight)
    if kind == FIXED:
        return 1.0
    first_function = count // nodes.functions
    needed = supplied = splat(0.0)
    if kind == NO_MASS_FLUX:
        for n in range(first_function):
            speed = _outward(nodes, side, n)
            needed += weight[n] * maximum(speed, 0.0) * leaving[n]
            supplied += weight[n] * maximum(-speed, 0.0) * source[n]
        return float(total(needed) / total(supplied))
    for n in range(count):
        cx = lanes(nodes.speed)[0, n] - faces.frames[face, X + U]
        cy = lanes(nodes.speed)[1, n] - faces.frames[face, Y + U]
        energy = weight[n] * (cx * cx + cy * cy) if n < first_function else weight[n]
        leaves = _outward(nodes, side, n) > 0.0
        needed += energy * (source[n] - where(leaves, leaving[n], 0.0))
        supplied += energy * where(leaves, 0.0, source[n])
    # Gas that leaves too fast, or at too high a pressure, cannot be held to the set one.
    level = total(needed) / total(supplied)
    faces.choked[face] = not 0.0 <= level <= 2.0
    return float(min(max(level, 0.0), 2.0))


@inner
def _diffuse(
    nodes: Nodes, faces: Faces, face: int, side: int, leaving: View, cell: View, source: View,
    out: View,
) -> None:  # fmt: skip
    """What the boundary would send in without its specular part."""
    if faces.level[face] == NO_SOURCE:
        for n in range(len(nodes.weight) >> 3):
            out[n] = faces.copied[face] * cell[n]
        return
    level = _level(nodes, faces, face, side, leaving, source)
    for n in range(len(nodes.weight) >> 3):
        out[n] = level * source[n]


@inner
def _mix_mirror(nodes: Nodes, side: int, specular: float, values: View, out: View) -> None:
    mirror, given, mixed = numbers(nodes.mirror), numbers(values), numbers(out)
    for n in range(len(nodes.weight) if specular else 0):
        mixed[n] = specular * given[mirror[side >> 1, n]] + (1.0 - specular) * mixed[n]


@inner
def cross(
    nodes: Nodes, faces: Faces, face: int, side: int, leaving: View, cell: View, source: View,
    entering: View, flux: View,
) -> None:  # fmt: skip
    """From the values `leaving` a cell through a face: those `entering`, and the outward `flux`."""
    _diffuse(nodes, faces, face, side, leaving, cell, source, entering)
    _mix_mirror(nodes, side, faces.specular[face], leaving, entering)
    for n in range(len(nodes.weight) >> 3):
        speed = _outward(nodes, side, n)
        flux[n] = speed * where(speed > 0.0, leaving[n], entering[n])


@inner
def ghost(
    nodes: Nodes, faces: Faces, face: int, side: int, cell: View, behind: View, source: View,
    out: View,
) -> None:  # fmt: skip
    """Values beyond a face that give `cell` a second-order slope; `behind` is its other neighbour.

    Values are extrapolated, except that at a sharp face the entering ones pass through the
    boundary's value. A specular face mirrors the cell.
    """
    count, sharp = len(nodes.weight) >> 3, faces.sharp[face]
    for n in range(count):
        out[n] = 1.5 * cell[n] - 0.5 * behind[n]
    if sharp:
        _diffuse(nodes, faces, face, side, out, cell, source, out)
    for n in range(count):
        leaves = _outward(nodes, side, n) > 0.0
        out[n] = where(leaves, 2.0 * cell[n] - behind[n], 2.0 * out[n] - cell[n])
    _mix_mirror(nodes, side, faces.specular[face], cell, out)
