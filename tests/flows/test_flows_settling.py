"""The steady solver from poor starts, and what "converged" promises."""

import numpy as np
import pytest
from flows_support import box, line, steady

from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.running.swept_start import sweepable, swept_answer
from hpcmom.solvers.volumes.newton.settling import NewtonSolver
from tools.validation import convergence, reynolds
from tools.validation.runs import AUTO, DVM, SPLIT, build, label, solve, wall
from tools.validation.steady_cases import draw


def started(case, tolerance=1e-6):
    problem = problem_of(case)
    solver = NewtonSolver(problem, Block(problem, None), tolerance)
    solver.take_over(swept_answer(problem, lambda: False))
    solver.start()
    return solver


def settled(solver, tolerance):
    solver.tolerance, solver.converged, most = tolerance, False, solver.step + 30
    while not solver.is_answer and solver.step < most:
        solver.advance()
    assert solver.converged
    fields = solver.fields()
    scalars = np.array([fields["density"], fields["temperature"]])
    return scalars, np.array([fields["velocity_x"], fields["velocity_y"]])


def size(field):
    return np.sqrt(np.nanmean(field**2))


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        *[(2, DVM), (6, SPLIT), (29, SPLIT), (38, DVM)],
        *(
            pytest.param(seed, method, marks=pytest.mark.long)
            for seed in (1, 11, 18, 22, 26, 42, 46, 50, 58, 62)
            for method in (DVM, SPLIT)
        ),
    ],
    ids=lambda value: label(value) if isinstance(value, dict) else None,
)
def test_a_converged_flow_is_within_the_tolerance_of_a_tighter_solve(seed, method):
    """The cases are long channels, dense and rarefied, cavities and a body."""
    solver = started(build(draw(seed), method), 1e-3)
    (scalars, velocity), (final, final_velocity) = settled(solver, 1e-3), settled(solver, 1e-6)
    assert size(velocity - final_velocity) < 1e-3 * size(final_velocity)
    assert size(scalars - final) < 1e-3 * np.hypot(size(final - 1), size(final_velocity))


@pytest.mark.parametrize(("seed", "method"), [(42, DVM), (26, AUTO)], ids=["stagnant", "noisy"])
def test_going_on_into_round_off_does_not_spoil_an_answer(seed, method):
    """In these dense channels the acceleration stagnates, or a step answers noise."""
    assert convergence.outcome(draw(seed), method).error < 1


@pytest.mark.parametrize("method", [DVM, SPLIT], ids=label)
def test_dense_gas_beside_a_wall_six_times_hotter_conducts_as_fourier_found(method):
    """With `omega = 1` the conductivity is `2.5 knudsen T`."""
    gas = {"gas": {"knudsen": 1e-4, "omega": 1, "collision": "bgk"}, "mesh.stretch": [6]}
    solver = started(build(line(wall(6), wall(), 64), gas, method, steady()))
    settled(solver, 1e-6)
    flux = solver.fluxes()[0]["right"]["energy_flux"]
    assert flux == pytest.approx(2.5e-4 * (6**2 - 1) / 2, rel=0.02)


def test_the_swept_start_has_few_cells_and_a_weak_force_and_can_be_stopped():
    case = build(box((46, 46), left=wall(1.1)), {"gas.acceleration": [0, 2]}, SPLIT, steady())
    start = sweepable(problem_of(case))
    assert start.shape == (22, 22) and start.method.swept
    assert start.gas.acceleration == pytest.approx((0, 0.1 / 0.2))
    assert swept_answer(problem_of(case), lambda: True) is None


def test_newtons_method_starts_from_sweeps_and_on_a_fine_mesh_ends_where_they_do():
    case = build(line(wall(10), wall(), 64), {"gas.knudsen": 0.01}, steady())
    fine = solve(case, DVM, {"mesh.cells": [1024]})
    assert fine.snapshots[0].fields["temperature"].max() > 9 and fine.summary["steps"] <= 4
    assert solve(case).flux("right") == pytest.approx(fine.flux("right"), rel=2e-3, abs=1e-12)


@pytest.mark.long
def test_a_residual_that_flickers_about_round_off_ends_the_solve():
    """A dense cavity with a hot floor, whose tighter solve cannot reach its tolerance."""
    converged, _, error = convergence.outcome(draw(5), DVM)
    assert converged and error < 1


@pytest.mark.parametrize("seed", [51, 56])
@pytest.mark.long
def test_the_default_settles_flows_far_from_equilibrium(seed):
    """A hot body in a supersonic stream, and rarefied gas under a force between plates."""
    converged, iterations, error = convergence.outcome(draw(seed), AUTO)
    assert converged and iterations <= convergence.SWEEPS and error < 1


@pytest.mark.long
def test_the_dense_cavity_at_re_100_is_that_of_navier_and_stokes():
    flow = reynolds.FLOWS[0]
    assert reynolds.sequence(flow, AUTO)[-1][1] == pytest.approx(flow.least, rel=reynolds.BOUND)
