"""Three velocity directions and three mesh axes, piece by piece."""

import numpy as np
import pytest
from numerics_oracle import Velocities
from numerics_support import closed, mixtures

from hpcmom.closures.field import ClosureField
from hpcmom.closures.ladder import Ladder
from hpcmom.mesh.cells import Mesh
from hpcmom.mesh.layout import NONE
from hpcmom.mesh.schedule import EMIT, PREPARE, UPDATE, plan
from hpcmom.parallel.decomposition import Block
from hpcmom.parallel.halo import Halo
from hpcmom.problem import Axis, Boundary, Gas, Method, Problem, Solid, VelocitySpace
from hpcmom.solvers.volumes.fields import macroscopic
from hpcmom.velocity.gaussian import mixture_moments, mixture_values
from hpcmom.velocity.grid import build_grid, build_nodes, build_parts, pack, unpack
from hpcmom.velocity.maxwellian import Primitive, maxwellians, maxwellians_holding
from hpcmom.velocity.monomials import monomials_of
from hpcmom.velocity.projection import PLAIN, build_projection, moments_of, unrolled

pytestmark = pytest.mark.long

M = 4
CUBE = Velocities(((-4.5, 5.0), (-5.0, 4.5), (-4.0, 4.2)), (11, 10, 9))
SPACE = VelocitySpace(3, CUBE.ranges, CUBE.counts, "gauss-legendre")
GRID = build_grid(SPACE)
STORED = [CUBE.powers(M).index(tuple(power)) for power in monomials_of(GRID, M).power]


def packed(values):
    return pack(GRID, values.reshape(len(values), 1, *CUBE.counts[::-1]))


def test_the_node_tables_in_three_directions():
    values, nodes = mixtures(CUBE, 0, 3), build_nodes(GRID)
    tests = np.array([np.ones(len(CUBE.w)), *CUBE.xi, (CUBE.xi**2).sum(axis=0) / 2])
    stored = packed(values)
    np.testing.assert_allclose(stored @ nodes.conserved.T, values * CUBE.w @ tests.T, rtol=1e-12)
    for d in range(3):
        mirrored = unpack(GRID, stored[:, nodes.mirror[d]])
        np.testing.assert_array_equal(mirrored, np.flip(unpack(GRID, stored), -1 - d))


@pytest.mark.parametrize("split", [False, True], ids=["whole", "octants"])
def test_moments_and_fluxes_in_three_directions(split):
    values = np.random.default_rng(1).uniform(0, 1, (3, len(CUBE.w)))
    projection = build_projection(GRID, M, build_parts(GRID, split), 6)
    speeds = [np.maximum(sign * xi, 0) for xi in CUBE.xi for sign in (-1, 1)]
    for side, speed in [(PLAIN, 1), *enumerate(speeds)]:
        expected = (CUBE.split_moments if split else CUBE.moments)(values * speed, M)[..., STORED]
        found = moments_of(unrolled(GRID, M), projection, packed(values), side)
        np.testing.assert_allclose(found, expected.reshape(3, -1), rtol=1e-12, atol=1e-10)


def test_the_discrete_maxwellian_in_three_directions():
    random, one = np.random.default_rng(2), np.ones(1)
    gas = Primitive(*(random.uniform(*r) for r in [(1, 9, 9), (-1, 1, (3, 9)), (0.8, 2, 9)]))
    found = maxwellians(GRID, gas)[:, None]
    states = zip(gas.density, gas.velocity.T, gas.temperature, strict=True)
    expected = np.array([CUBE.maxwellian(*state)[0] for state in states])
    values = mixture_values(GRID, found, one).reshape(expected.shape)
    np.testing.assert_allclose(values, expected, rtol=1e-11)
    moments = mixture_moments(GRID, found, one, monomials_of(GRID, M), build_parts(GRID, True))
    by_octant = CUBE.split_moments(expected, M)[..., STORED]
    np.testing.assert_allclose(moments[:, :, 0], by_octant, rtol=1e-11)


def test_the_fields_in_three_directions():
    (values,) = mixtures(CUBE, 3, 1)
    fields = macroscopic(GRID, CUBE.moments(values[None], M)[:, STORED])
    density, velocity, temperature = CUBE.state(CUBE.moments(values[None], 3))
    c, mass = CUBE.xi - velocity[:, None], values * CUBE.w
    stress = c * mass @ c.T - density * temperature * np.eye(3)
    heat = c @ (mass * (c**2).sum(axis=0)) / 2
    expected = density, *velocity, temperature, density * temperature
    expected += (*stress[np.triu_indices(3)], *heat)
    assert [fields[name].item() for name in SPACE.fields] == pytest.approx(expected, rel=1e-10)


def test_a_closure_in_three_directions_equals_quadprog():
    """By the dense solver, which is not compiled again for a third direction."""
    space = Velocities(CUBE.ranges, (7, 6, 6))
    grid = build_grid(VelocitySpace(3, space.ranges, space.counts, "gauss-legendre"))
    field = ClosureField("l2", M, grid, np.ones(1, bool))
    given = space.gaussian(1, [1, -0.5, 0.5], 1.5) + space.gaussian(2, [-1, 0, 0.5], 1.2)
    moments = space.moments(given[None], M)
    weight = np.r_[maxwellians_holding(grid, moments[:, STORED] @ field.conserved_weights)[0], 0.0]
    ladder = Ladder(field.dual, grid, field.parts.span[0], weight, field.dual.cold[None])
    found, expected = ladder.climb(moments[:, STORED]).values.ravel(), space.l2(moments[0], M)
    assert abs(found - expected).max() < 1e-8 * expected.max() and found.min() == 0


def test_the_split_closure_has_the_moments_of_each_octant():
    """Through `close`, with rows in the order that it documents."""
    space = Velocities([(-5.0, 5.0)] * 3, (10, 10, 8))
    given = mixtures(space, 5, 4)
    powers = [p[::-1] for n in range(M) for p in np.ndindex(M, M, M) if sum(p) == n]
    order = [space.powers(M).index(power) for power in powers]
    moments = space.split_moments(given, M)
    found = closed(space, moments[..., order].reshape(4, -1), "split-l2")
    scale = abs(moments).max(axis=(1, 2), keepdims=True)
    np.testing.assert_allclose(space.split_moments(found, M) / scale, moments / scale, atol=1e-12)
    assert found.min() >= 0
    assert (abs(found - given).sum(axis=1) < 0.1 * given.sum(axis=1)).all()


KINDS = ("wall", "vacuum", "wall", "wall", "periodic", "periodic")
BOX = Problem(
    Gas(0.1),
    (Axis(0, 2, 5, 2.0), Axis(0, 3, 4), Axis(-1, 4, 3)),
    SPACE,
    Method(),
    None,
    tuple(Boundary(f"side {n}", kind) for n, kind in enumerate(KINDS)),
    (Solid(((1, 3), (1, 2), (0, 2)), Boundary("block", "wall")),),
)
WHOLE = [range(cells) for cells in BOX.shape]


def test_a_mesh_of_three_axes_links_each_cell_to_its_neighbours():
    mesh = Mesh(BOX, WHOLE, 2)

    def place(cell):
        return tuple(int(index[n]) for index, n in zip(mesh.index, mesh.layers(cell), strict=True))

    gas = set(np.ndindex(5, 4, 3)) - {(i, 1, k) for i in (1, 2) for k in (0, 1)}
    assert sorted(map(place, mesh.owned)) == sorted(gas)
    for cell in mesh.owned:
        for side in range(6):
            i, j, k = place(cell) + (2 * (side % 2) - 1) * np.eye(3, dtype=int)[side // 2]
            beyond, face = mesh.links.beyond[cell, side], mesh.links.face[cell, side]
            expected = (i, j, k % 3) if (i, j, k % 3) in gas else None
            assert (None if beyond == NONE else place(beyond)) == expected
            inside = 0 <= i < 5 and 0 <= j < 4
            surface = 6 if inside and not expected else None if inside and 0 <= k < 3 else side
            assert (None if face == NONE else mesh.face_surface[face]) == surface


def test_the_faces_of_a_mesh_of_three_axes_enclose_its_volume():
    """By the divergence theorem. Along z some periodic faces belong to the solid."""
    mesh = Mesh(BOX, WHOLE, 1)
    x = BOX.axes[0].edges()
    volume = 2 * 3 * 5 - (x[3] - x[1]) * (3 / 4) * (10 / 3)
    assert mesh.volumes(mesh.owned).sum() == pytest.approx(volume, rel=1e-13)
    centres, normals, areas = mesh.face_geometry()
    enclosed = (centres * normals) @ areas
    np.testing.assert_allclose(enclosed[:2], volume, rtol=1e-13)


@pytest.mark.parametrize("order", [1, 2])
def test_a_schedule_of_three_axes_readies_each_cells_neighbours_in_time(order):
    mesh = Mesh(BOX, WHOLE, order)
    schedule = plan(mesh, (2, 2, 2), 4)
    tile = np.full((3, mesh.size), np.inf)
    for stage, n in np.ndindex(3, schedule.tiles):
        tile[stage, schedule.stage(stage, n)] = n
    updated = [schedule.stage(UPDATE, n) for n in range(schedule.tiles)]
    assert sorted(np.concatenate(updated)) == sorted(mesh.owned)
    assert schedule.tiles > 8
    for cell in mesh.owned:
        around = [cell, *(other for other in mesh.links.beyond[cell] if other != NONE)]
        assert tile[PREPARE, around if order == 2 else [cell]].max() <= tile[EMIT, cell]
        assert tile[EMIT, around].max() <= tile[UPDATE, cell]
        assert len(set(schedule.slot[around])) == len(around)


@pytest.mark.parametrize("depth", [1, 2])
def test_a_halo_of_three_axes_wraps_the_periodic_ones(depth):
    block = Block(BOX)
    block.periodic = (True, False, True)
    owned = np.random.default_rng(4).uniform(1, 2, (*BOX.shape, 2))
    ghosts, none = (depth, depth), (0, 0)
    array, halo = np.pad(owned, [ghosts, ghosts, ghosts, none]), Halo(block, depth)
    halo.start(array)
    halo.finish()
    wrapped = np.pad(owned, [ghosts, none, ghosts, none], "wrap")
    np.testing.assert_array_equal(array, np.pad(wrapped, [none, ghosts, none, none]))
