"""Axisymmetric meshes: the polar grid, the turning of molecules, and what a step keeps."""

import numpy as np
import pytest
from numerics_support import march, march_to, using

from hpcmom import Case
from hpcmom.case import problem_of
from hpcmom.mesh.cells import Mesh
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.transport.turning import turning_of
from hpcmom.velocity.grid import build_grid, build_nodes, pack

METHODS = ["dvm", "split-l2"]
MIRROR = {"type": "wall", "temperature": 1, "accommodation": 0}


def problem_for(changes, inner=0.0):
    """A pipe that is periodic along its axis, or with an `inner` radius an annulus."""
    tables = {
        "gas": {"knudsen": 0.1},
        "mesh": {"x": [0, 1], "y": [inner, 1], "cells": [3, 6], "axisymmetric": True},
        "velocity": {"range": [-7, 7], "nodes": [14, 12, 10]},
        "initial": {"density": 1, "temperature": 1},
        "boundary": {"left": "periodic", "right": "periodic", "top": MIRROR},
        "time": {"end": 1},
    }
    tables["boundary"] |= {"bottom": MIRROR} if inner else {}
    return problem_of(Case(tables, overrides=changes))


def solver_for(changes, inner=0.0):
    problem = problem_for(changes, inner)
    return Marching(problem, Block(problem, None))


def parts_of(angles, order=2, inner=0.0):
    problem = problem_for({"velocity.nodes": [14, 32, angles], "method.order": order}, inner)
    mesh, grid = Mesh(problem, [range(n) for n in problem.shape], 1), build_grid(problem.velocity)
    return problem, mesh, grid, turning_of(mesh, grid)


def test_the_polar_grid_sums_a_maxwellian():
    grid = build_grid(problem_for({"velocity.nodes": 32}).velocity)
    square = (grid.speed(0) - 0.5) ** 2 + (grid.speed(1) + 0.7) ** 2 + grid.speed(2) ** 2
    values = pack(grid, 2 * np.exp(-0.5 * square)[None] / (2 * np.pi) ** 1.5)
    expected = [2, 1, -1.4, 0, 3 + 0.5**2 + 0.7**2]
    np.testing.assert_allclose(build_nodes(grid).conserved @ values, expected, atol=1e-6)


@pytest.mark.parametrize("power", [0, 1, 2])
def test_turning_is_exact_up_to_a_stress(power):
    """It is `-zeta d(sin(angle) f) / d(angle)`."""
    *_, grid, turning = parts_of(16)
    cosine, speed = np.repeat(grid.cosines, 16), np.tile(grid.speeds, 16)
    exact = speed * (power * cosine ** abs(power - 1) * (1 - cosine**2) - cosine ** (power + 1))
    np.testing.assert_allclose(turning.matrix(False) @ cosine**power, exact, atol=1e-9)


@pytest.mark.parametrize("inner", [0.0, 0.01, 0.5])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("angles", [4, 10, 32, 96])
def test_the_time_step_bounds_what_every_node_loses(angles, order, inner):
    """At first order the turning value is up to 1.5 times the node's."""
    problem, mesh, grid, turning = parts_of(angles, order, inner)
    opening, most = (
        mesh.links.opening[mesh.owned],
        np.maximum(turning.passing, turning.passing[::-1]),
    )
    radial = np.outer(opening[:, 3], abs(grid.cosines))
    radial += np.outer(turning.curvature[mesh.owned], most / turning.arc) * (2 - order / 2)
    fastest = grid.speeds[-1] * radial.max() + grid.nodes[0].max() * opening[:, 0].max()
    assert 0.5 * problem.method.cfl < fastest * problem.time_step <= problem.method.cfl


def test_rings_have_their_volumes_and_areas():
    solid = {"name": "ring", "x": [0, 1 / 3], "y": [0.5, 5 / 6], "temperature": 1}
    problem = problem_for({"solid": [solid]})
    mesh = Mesh(problem, [range(n) for n in problem.shape], 1)
    annulus, areas = np.pi * (25 / 36 - 1 / 4), mesh.face_geometry()[2]
    assert mesh.volumes(mesh.owned).sum() == pytest.approx(np.pi - annulus / 3, rel=1e-13)
    wetted = np.bincount(mesh.face_surface, areas)[2:]
    np.testing.assert_allclose(wetted, [0, 2 * np.pi, 2 * annulus + 8 * np.pi / 9], rtol=1e-13)


@pytest.mark.long
@pytest.mark.parametrize("collision", ["bgk", "shakhov", "es-bgk"])
@pytest.mark.parametrize("inner", [0.0, 0.3])
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("closure", METHODS)
def test_a_stream_along_the_axis_stays_uniform(closure, order, inner, collision):
    state = {"density": 1.3, "velocity": [0.8], "temperature": 1.2}
    changes = {"initial": state, "method.order": order, "gas.collision": collision}
    changes |= {f"boundary.{side}": {"type": "inflow", **state} for side in ("left", "right")}
    changes |= {"boundary.top": {"type": "wall", "velocity": [0.8], "temperature": 1.2}}
    solver = solver_for({**changes, "mesh.stretch": 3, **using(closure)}, inner)
    fields = march(solver, 20).fields()
    for name, value in {
        "density": 1.3,
        "velocity_x": 0.8,
        "velocity_y": 0,
        "temperature": 1.2,
    }.items():
        np.testing.assert_allclose(fields[name], value, rtol=0, atol=1e-13, err_msg=name)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("closure", METHODS)
def test_a_violent_flow_stays_positive_and_keeps_its_totals(closure, seed):
    random = np.random.default_rng(seed)
    inside = f"y < {random.uniform(0.4, 0.8):.3f} and x < 0.6"
    first = [10 ** random.uniform(-4, 0), *random.uniform(-1.2, 1.2, 2), random.uniform(0.8, 1.6)]
    density, u, v, theta = (
        f"where({inside}, {a:.5g}, {b})" for a, b in zip(first, [1, 0, -1, 1], strict=True)
    )
    changes = {
        "initial": {"density": density, "velocity": [u, v], "temperature": theta},
        "gas": {
            "knudsen": 10 ** random.uniform(-5, 1),
            "collision": ("shakhov", "es-bgk")[seed // 3],
        },
        "method.order": 1 + seed % 2,
        "time.cfl": 0.5 if seed % 2 else 1.0,
    }
    solver = solver_for({**changes, **using(closure)}, 0.2 * (seed % 3 == 0))
    before, scheme = solver.totals(), solver.scheme
    after = march(solver, 60).totals()
    for name in ("mass", "momentum_x", "energy"):
        assert after[name] == pytest.approx(before[name], rel=1e-12, abs=1e-13), name
    values = scheme.unknowns.to_values(scheme.state[scheme.mesh.owned], scheme.breakdown)
    assert values.min() >= 0 and not solver.counts().get("blends")
    assert after["momentum_y"] != pytest.approx(before["momentum_y"], rel=0.01)


@pytest.mark.long
@pytest.mark.parametrize(("closure", "cells"), [("dvm", 50), ("split-l2", 25)])
def test_a_cloud_spreads_from_the_axis_as_free_molecules_do(closure, cells):
    """Its variance grows by `theta t^2`. The error is of second order, beside the axis too."""
    changes = {
        "gas.knudsen": "inf",
        "mesh.cells": [1, cells],
        "initial.density": "1 + exp(-y**2 / 0.02)",
        "velocity": {
            "range": [-5.5, 5.5],
            "nodes": [8, 16, 12],
            "quadrature": "half-range-hermite",
        },
    }
    solver = march_to(solver_for({**changes, **using(closure)}), 0.1)
    squares = solver.problem.axes[1].edges() ** 2
    exact = 1 - 0.02 * np.diff(np.exp(-squares / 0.04)) / np.diff(squares)
    error = abs(solver.fields()["density"][:, 0] - exact)
    assert error.max() < 10 / cells**2 and error @ np.diff(squares) < 0.15 / cells**2
