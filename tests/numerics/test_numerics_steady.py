"""The steady solver's preconditioner: a wrong one still finds the answer, only slowly."""

import numpy as np
import pytest
from numerics_support import SIDES, problem_for, using

from hpcmom.linear.anderson import Anderson
from hpcmom.linear.krylov import gmres
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.newton.jacobian import Jacobian
from hpcmom.solvers.volumes.newton.moment_system import MomentSystem
from hpcmom.solvers.volumes.newton.newton import contraction
from hpcmom.solvers.volumes.newton.settling import NewtonSolver
from hpcmom.solvers.volumes.newton.spaces.alike import kinds_of
from hpcmom.velocity.maxwellian import Primitive, maxwellians

SHIFT = 0.7
WALL = {"type": "wall", "temperature": 1.2}
ADIABATIC = {"type": "wall", "temperature": "adiabatic"}
REST = {"density": 1.5, "temperature": 1.2}
STIRRED = {
    "density": "2 + sin(5 * x + 3 * y)",
    "velocity": ["0.4 * cos(4 * x - y)", "0.3 * x - 0.2 * y"],
    "temperature": "1 + 0.4 * x * y",
}


def started(cells, initial, changes):
    problem = problem_for(cells, initial, changes)
    solver = NewtonSolver(problem, Block(problem, None), 1e-6)
    solver.start()
    return solver


def assembled(solver):
    """`shift - dR/dU` as `[cell, k, cell, l]`, with the mesh's neighbours worked out afresh."""
    blocks = Jacobian(solver.equations, SHIFT, np.float64).blocks
    (rows, columns), width = blocks.shape, blocks.diagonal.shape[-2]
    size, matrix = blocks.outflow.shape[-2], np.zeros((rows, columns, width) * 2)
    for j, i in np.ndindex(rows, columns):
        matrix[j, i, :, j, i] += blocks.diagonal[j, i, :, :width].T
        for side, (dj, di) in enumerate([(0, -1), (0, 1), (-1, 0), (1, 0)][: blocks.sides]):
            for h, block in enumerate(blocks.side(side)[j, i]):
                own = slice(h * size, (h + 1) * size)
                matrix[(j + dj) % rows, (i + di) % columns, own, j, i, own] -= block.T
    return matrix.reshape(rows * columns, width, rows * columns, width)


def assert_is_the_derivative(solver, changes):
    """Along each of some `changes[n, cell, k]` of the moments."""
    equations, matrix = solver.equations, assembled(solver)
    state, forward = solver.scheme.state[equations.cells], equations.space.reference.forward
    for change in changes:
        more, less = (equations.rate(state + step * change) for step in (1e-6, -1e-6))
        expected = (SHIFT * change - (more - less) / 2e-6) @ forward.T * equations.volume[:, None]
        found = np.tensordot(matrix, change @ forward.T / equations.density[:, None])
        assert abs(found - expected).max() < 1e-6 * abs(expected).max()


def any_changes(solver):
    """Of every Hermite moment of every cell."""
    back, cells = solver.equations.space.reference.back, len(solver.equations.cells)
    return 0.01 * np.random.default_rng(0).normal(size=(4, cells, len(back))) @ back.T


@pytest.mark.parametrize(
    "sides",
    [
        [WALL, {**WALL, "accommodation": 0.7}, WALL, {**WALL, "velocity": [0.3, 0]}],
        [{"type": "inflow", **REST}, {"type": "outflow"}, {"type": "symmetry"}, {"type": "vacuum"}],
        [{"type": "periodic"}, {"type": "periodic"}, WALL, WALL],
        [{**WALL, "sticking": 0.3, "accommodation": 0.6}, {**WALL, "outgassing": 0.2}, WALL, WALL],
        [ADIABATIC, {**ADIABATIC, "accommodation": 0.7}, {**ADIABATIC, "velocity": [0.3, 0]}, WALL],
    ],
    ids=["walls", "open", "channel", "pumped", "adiabatic"],
)
def test_the_jacobian_is_exact_under_l2(sides):
    """That closure's weight is fixed, so nothing is left out, however stirred the gas."""
    changes = {"boundary": dict(zip(SIDES, sides, strict=True)), "mesh.stretch": [2.0, 1.0]}
    changes |= {"gas.omega": 0.7, "gas.acceleration": [0.3, -0.2]}
    solver = started([3, 2], STIRRED, changes)
    assert_is_the_derivative(solver, any_changes(solver))


@pytest.mark.parametrize("cells", [[4], [3, 2]], ids=["line", "plane"])
def test_the_jacobian_is_exact_at_equilibrium_under_weighted_l2(cells):
    changes = {f"boundary.{side}": WALL for side in SIDES[: 2 * len(cells)]}
    solver = started(cells, REST, {**changes, **using("weighted-l2")})
    assert_is_the_derivative(solver, any_changes(solver))


@pytest.mark.parametrize("opening", SIDES)
def test_a_pressure_sides_jacobian_is_exact_for_a_change_of_maxwellian(opening):
    """It models the molecules that leave by the cell's mass, momentum and energy alone."""
    changes = {f"boundary.{side}": WALL for side in SIDES}
    changes[f"boundary.{opening}"] = {"type": "pressure", "pressure": 1.8, "temperature": 1.2}
    changes |= {**using("weighted-l2"), "velocity.range": [-9, 9], "velocity.nodes": 40}
    solver = started([3, 2], REST, changes)

    def moments(change):
        gas = Primitive(1.5 + change[0], change[1:3], 1.2 + change[3])
        gaussians = maxwellians(solver.scheme.grid, gas)[:, None]
        return solver.scheme.unknowns.equilibrium(gaussians, np.ones(1))

    nudges = np.random.default_rng(1).normal(0, 1e-5, (4, 4, 6))
    assert_is_the_derivative(solver, [(moments(n) - moments(-n)) / 2e-4 for n in nudges])


@pytest.mark.parametrize("cells", [[12], [5, 4], [14, 10]], ids=["line", "direct", "cycled"])
def test_in_dense_gas_the_moment_system_inverts_the_second_order_scheme(cells):
    """Its slopes leave out only the limiter, which a uniform stream does not feel."""
    changes = {f"boundary.{side}": "periodic" for side in SIDES[: 2 * len(cells)]}
    changes |= {**using("weighted-l2"), "method.order": 2, "gas.knudsen": 3e-4}
    changes |= {"method.moments": 4, "mesh.stretch": [2.0] * len(cells)}
    solver = started(cells, {**REST, "velocity": [0.1, 0.05][: len(cells)]}, changes)
    equations, change = solver.equations, any_changes(solver)[0]
    state, forward = solver.scheme.state[equations.cells], equations.space.reference.forward
    system = MomentSystem(equations, SHIFT)
    more, less = (equations.rate(state + step * change) for step in (1e-5, -1e-5))
    found = system.solve((SHIFT * change - (more - less) / 2e-5) @ forward.T)
    error = np.linalg.norm(found - change @ forward.T) / np.linalg.norm(found)
    assert error < (0.05 if cells == [14, 10] else 2e-3)


@pytest.mark.parametrize("seed", range(3))
def test_gmres_solves_a_random_system_and_finds_the_size_of_its_inverse(seed):
    rng = np.random.default_rng(seed)
    matrix, right = np.eye(12) + 0.2 * rng.normal(size=(12, 12)), rng.normal(size=(12, 1))
    block = Block(problem_for([2], REST, {}), None)
    found = gmres(block.sum, lambda x: matrix @ x, right, 1e-12, 12, np.float64)
    assert found.x == pytest.approx(np.linalg.solve(matrix, right), abs=1e-9)
    assert found.gain == pytest.approx(np.linalg.norm(np.linalg.inv(matrix), 2), rel=1e-6)
    early = gmres(block.sum, lambda x: matrix @ x, right, 0.1, 12, np.float64)
    assert early.reached <= 0.1 and early.iterations < 12
    assert np.linalg.norm(matrix @ early.x - right) == pytest.approx(early.reached * early.size)


@pytest.mark.parametrize("seed", range(3))
def test_anderson_solves_a_linear_problem_that_plain_iteration_cannot(seed):
    """With three distinct eigenvalues GMRES is exact in three steps, and so is it."""
    rng = np.random.default_rng(seed)
    basis, right = np.linalg.qr(rng.normal(size=(12, 12)))[0], rng.normal(size=(12, 1))
    matrix = basis * np.repeat([0.5, 1.0, 2.1], 4) @ basis.T
    anderson, x, small = Anderson(3, 12, np.asarray), np.zeros(12), 1e-6 * right[:, 0]
    for _ in range(4):
        x = x + anderson.step(x, small - matrix @ x)
    assert x == pytest.approx(np.linalg.solve(matrix, small), abs=1e-9)


@pytest.mark.parametrize("sizes", [[1, 11], [1, 3, 2, 1], [1, 0.9, 0.8, 0.7], [1, np.nan], [0]])
def test_anderson_gives_up_when_its_corrections_do_not_shrink(sizes):
    factors = [contraction(sizes[: n + 1]) for n in range(len(sizes))]
    assert [factor is None for factor in factors] == [False] * (len(sizes) - 1) + [True]


def test_cells_of_one_kind_are_alike():
    traits = np.random.default_rng(0).normal(0, 0.2, (500, 2))
    traits[:3, 0] = np.nan, np.inf, -np.inf
    first, of = kinds_of(traits)
    assert len(first) < 100 and of[first].tolist() == list(range(len(first)))
    assert abs(np.nan_to_num(traits[first[of]])[3:] - traits[3:]).max() < 0.12  # a NaN counts as 0


@pytest.mark.parametrize(
    ("closure", "knudsen", "most"),
    [
        ("split-l2", 0.01, 30),
        ("split-l2", 1.0, 45),
        ("weighted-l2", 0.01, 30),
        ("weighted-l2", 1.0, 61),
        ("dvm", 0.01, 30),
        ("dvm", 1.0, 79),
    ],
)
def test_a_cavity_takes_few_krylov_iterations(closure, knudsen, most):
    """The mesh is large enough for a coarser level. Each bound has a quarter to spare."""
    changes = {f"boundary.{side}": WALL for side in SIDES[:3]}
    changes["boundary.top"] = {**WALL, "velocity": [0.2, 0]}
    changes |= {**using(closure), "method.order": 2, "gas.knudsen": knudsen}
    solver = started([16, 16], REST, {**changes, "velocity.quadrature": "half-range"})
    while not solver.is_answer and solver.step < 12:
        solver.advance()
    assert solver.converged and solver.evaluations <= most, (solver.step, solver.evaluations)
