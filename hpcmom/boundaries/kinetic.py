"""The boundary rule of `kinds`, on one face's nodal values."""

from hpcmom.boundaries.kinds import NO_SOURCE, strength
from hpcmom.boundaries.sources import Faces, outward
from hpcmom.compiled.jit import inner
from hpcmom.compiled.lanes import WIDTH, splat, total, where
from hpcmom.compiled.views import View, lanes, numbers, row, scratch
from hpcmom.velocity.grid import Grid, Nodes


@inner
def diffuse(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, leaving: View, cell: View, source: View,
    out: View,
) -> None:  # fmt: skip
    """What the boundary would send in without its specular part."""
    if faces.strength[face] == NO_SOURCE:
        factor, values = faces.copied[face], cell
    else:
        factor, values = strength(grid, nodes, faces, face, leaving, source), source
    for n in range(len(nodes.weight) // WIDTH):
        out[n] = factor * values[n]


@inner
def add_mirror(nodes: Nodes, axis: int, specular: float, values: View, out: View) -> None:
    mirror, given, mixed = row(numbers(nodes.mirror), axis), numbers(values), numbers(out)
    for n in range(len(nodes.weight) if specular else 0):
        mixed[n] += specular * given[mirror[n]]


@inner
def cross(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, axis: int, leaving: View, cell: View,
    source: View, entering: View, net: View,
) -> None:  # fmt: skip
    """From the values `leaving` a cell through a face across `axis`, those `entering`."""
    diffuse(grid, nodes, faces, face, leaving, cell, source, entering)
    add_mirror(nodes, axis, faces.specular[face], leaving, entering)
    tally(grid, nodes, faces, face, leaving, entering, net)


@inner
def tally(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, leaving: View, entering: View, net: View
) -> None:
    """`net` gets the mass, momenta and energy that the gas loses at a face, per time and area."""
    sums = scratch(1, len(grid.size) + 2)
    for k in range(len(grid.size) + 2):
        sums[k] = splat(0.0)
    for n in range(len(nodes.weight) // WIDTH):
        speed = outward(grid, nodes, faces, face, n)
        flux = speed * where(speed > 0.0, leaving[n], entering[n])
        for k in range(len(grid.size) + 2):
            sums[k] += flux * lanes(nodes.conserved)[k, n]
    for k in range(len(grid.size) + 2):
        net[k] = total(sums[k])


@inner
def ghost(
    grid: Grid, nodes: Nodes, faces: Faces, face: int, axis: int, cell: View, behind: View,
    closeness: float, source: View, out: View,
) -> None:  # fmt: skip
    """Values beyond a face that give `cell` a second-order slope.

    They are extrapolated from `behind`, its other neighbour, which has that `closeness`. But at a
    pinned face the entering ones pass through the boundary's value, and a specular face mirrors.
    """
    count, rough = len(nodes.weight) // WIDTH, 1.0 - faces.specular[face]
    for n in range(count):
        out[n] = cell[n] + (0.5 * closeness) * (cell[n] - behind[n])
    if faces.pinned[face]:
        diffuse(grid, nodes, faces, face, out, cell, source, out)
    twice = 2.0 if faces.pinned[face] else 2.0 * rough
    for n in range(count):
        leaves = outward(grid, nodes, faces, face, n) > 0.0
        extrapolated = cell[n] + closeness * (cell[n] - behind[n])
        out[n] = where(leaves, rough * extrapolated, twice * out[n] - rough * cell[n])
    add_mirror(nodes, axis, faces.specular[face], cell, out)
