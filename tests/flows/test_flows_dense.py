"""Gas so dense that a step is many collision times long, and a cell many free paths wide."""

import numpy as np
import pytest
from flows_support import PERIODIC, box, line, steady

from hpcmom.case import problem_of
from hpcmom.collisions.models import Collision
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.dissipation import dissipation
from hpcmom.solvers.volumes.marching import Marching
from tools.validation import dense, waves
from tools.validation.runs import AUTO, DVM, SPLIT, build, example, label, solve, wall

WAVE = {"initial.velocity": [0, "0.001 * sin(2 * pi * x)"]}


def marched(case, steps):
    problem = problem_of(case)
    solver = Marching(problem, Block(problem, None))
    for _ in range(steps):
        solver.advance(problem.time_step)
    return solver


def too_viscous(run):
    return [text for text in run.summary["warnings"] if "its own viscosity" in text]


@pytest.mark.parametrize("method", [DVM, AUTO], ids=label)
@pytest.mark.parametrize(("model", "prandtl"), waves.MODELS[:3])
def test_long_steps_have_the_true_viscosity_and_conductivity(method, model, prandtl):
    gas = {"gas.knudsen": 1e-4, "gas.collision": model, "mesh.cells": [128]}
    run = solve(example("diffusion"), gas, {"time.end": 0.1, "output.interval": 0.01}, method)
    assert run.summary["time"] / run.summary["steps"] > 5e-4
    assert waves.transport(run) == pytest.approx((1, prandtl), rel=0.05)
    assert not too_viscous(run)


@pytest.mark.parametrize("steps", [2, 3, 4, 5])
def test_the_stress_is_newtons_from_the_second_step_on(steps):
    case = build(line(PERIODIC, PERIODIC, 64), WAVE, DVM, {"gas.knudsen": 1e-5})
    exact = -1e-5 * 2e-3 * np.pi * np.cos(2 * np.pi * problem_of(case).axes[0].centres())
    found = marched(case, steps).fields()["stress_xy"][0]
    assert abs(found - exact).max() < 0.01 * abs(exact).max()


@pytest.mark.parametrize("method", [DVM, SPLIT], ids=label)
@pytest.mark.parametrize("model", ["bgk", "shakhov", "es-bgk"])
def test_over_relaxed_rough_flow_is_positive_and_conservative(method, model):
    sides = dict.fromkeys(("left", "right", "bottom", "top"), PERIODIC)
    rough = {
        "initial.density": "where(x + y < 0.9, 5, 1)",
        "initial.velocity": ["0.5 * sin(2 * pi * y)", "where(x < 0.5, 0.5, -0.5)"],
        "gas": {"knudsen": 1e-5, "collision": model},
    }
    case = build(box((7, 6), **sides), rough, method)
    before, solver = marched(case, 0).totals(), marched(case, 30)
    assert solver.totals() == pytest.approx(before, rel=1e-12, abs=1e-13)
    assert solver.counts().get("blends", 0) == 0
    assert solver.scheme.unknowns.values(solver.scheme.mesh.owned).min() >= 0


@pytest.mark.parametrize("method", [DVM, SPLIT], ids=label)
def test_dense_gas_at_rest_stays_so_on_a_coarse_grid(method):
    grid = {"velocity": {"range": [-4.5, 4.5], "nodes": 10, "quadrature": "half-range"}}
    fields = marched(build(box(), grid, method, {"gas.knudsen": 1e-5}), 10).fields()
    assert abs(fields["velocity_x"]).max() < 1e-12
    assert abs(fields["temperature"] - 1).max() < 1e-12


@pytest.mark.parametrize(("order", "cells"), [(1, 32), (2, 16), (2, 24)])
def test_the_mesh_viscosity_that_is_estimated_is_what_damps_a_wave(order, cells):
    settings = {"gas.knudsen": 1e-4, "method.order": order, "time.cfl": 0.1}
    case = build(line(PERIODIC, PERIODIC, cells), WAVE, DVM, settings)
    early, late = marched(case, 50), marched(case, 100)
    of_mesh, of_gas, variance = dissipation(late.scheme)
    sizes = [np.linalg.norm(solver.fields()["velocity_y"]) for solver in (early, late)]
    rate = np.log(sizes[0] / sizes[1]) / (late.time - early.time)
    assert of_mesh > of_gas
    assert (of_mesh + of_gas) / variance == pytest.approx(rate, rel=0.1)


def test_a_run_warns_where_the_mesh_viscosity_has_marked_the_flow():
    case = build(line(PERIODIC, PERIODIC, 32), WAVE, DVM, {"gas.knudsen": 1e-4})
    (text,) = too_viscous(solve(case, {"method.order": 1}))
    assert "method.order = 2" in text
    assert not too_viscous(solve(case))  # more than the gas's, but too little to show yet
    assert too_viscous(solve(case, {"mesh.cells": [8], "time.end": 0.5}))
    assert not too_viscous(solve(case, {"mesh.cells": [8], "gas.knudsen": 0.1}))


@pytest.mark.parametrize("method", [DVM, AUTO], ids=label)
def test_argon_at_one_bar_flows_as_poiseuille_found(method):
    run = solve(dense.POISEUILLE, method)
    assert run["velocity_y"].max() == pytest.approx(0.876, rel=0.01)
    assert dense.parabola_share(run) == pytest.approx(1, rel=0.01)
    assert (
        run.summary["steps"] <= (15 if run.used == "transport" else 8)
        and not run.summary["warnings"]
    )


def test_a_wave_on_100_cells_of_140_free_paths_decays_at_the_true_rate():
    case = build(line(PERIODIC, PERIODIC, 100), WAVE, DVM, {"gas.knudsen": 5.7e-5})
    early, late = marched(case, 50), marched(case, 250)
    sizes = [np.linalg.norm(solver.fields()["velocity_y"]) for solver in (early, late)]
    rate = np.log(sizes[0] / sizes[1]) / (late.time - early.time)
    assert rate == pytest.approx(5.7e-5 * (2 * np.pi) ** 2, rel=0.05)


@pytest.mark.parametrize("seed", range(3))
def test_fully_centred_face_values_keep_a_step_positive(seed, monkeypatch):
    """Each node is as rough as centring allows, or far rougher."""
    monkeypatch.setattr("hpcmom.solvers.volumes.scheme.EXPLICIT", 1.0)
    sides = dict.fromkeys(("left", "right", "bottom", "top"), PERIODIC)
    scheme = marched(build(box((6, 5), **sides), DVM, {"gas.knudsen": 1e-5}), 0).scheme
    rng, cells, dt = np.random.default_rng(seed), scheme.mesh.owned, scheme.problem.time_step
    scheme.state *= np.exp(rng.normal(0, [0.1, 0.3, 3.0][seed], scheme.state.shape))
    before = scheme.conserved(cells).sum(axis=0)
    scheme.step(Collision(0.0), dt, scheme.state)
    assert scheme.state[cells].min() >= 0
    assert scheme.conserved(cells).sum(axis=0) == pytest.approx(before, rel=1e-12, abs=1e-12)


@pytest.mark.parametrize("closure", ["dvm", "split-l2"])
@pytest.mark.parametrize(("knudsen", "cells"), [(1e-5, 8), (1e-2, 40)])
def test_a_steady_run_warns_if_and_only_if_the_mesh_conducts_much_heat(knudsen, cells, closure):
    """Fourier's law gives 2.5 knudsen times the integral of the temperature."""
    settings = {"gas.knudsen": knudsen, "method.closure": closure}
    run = solve(line(wall(0.7), wall(1.4), cells), steady(), settings)
    excess = run.flux("left")[-1] / (1.25 * knudsen * (1.4**2 - 0.7**2)) - 1
    warned = any("its own viscosity" in text for text in run.summary["warnings"])
    assert warned == (excess > 0.1) == (cells == 8)
