"""A steady run has converged only once what enters the gas also leaves it."""

import numpy as np
import pytest
from flows_support import PERIODIC, box, line, steady

from hpcmom.case import problem_of
from hpcmom.parallel.decomposition import Block
from hpcmom.solvers.volumes.newton.settling import NewtonSolver
from hpcmom.solvers.volumes.warmup import warm_up
from tools.validation import channel, plates
from tools.validation.runs import DVM, SPLIT, build, example, inflow, label, solve, wall


def started(case):
    problem = problem_of(case)
    warm_up(problem, True)
    solver = NewtonSolver(problem, Block(problem, None), 1e-6)
    solver.start()
    return solver


@pytest.mark.parametrize("method", [DVM, SPLIT], ids=label)
def test_a_channel_5000_heights_long_carries_the_published_flow_from_end_to_end(method):
    mesh = {"mesh.cells": [32, 6], "mesh.stretch": 1}
    run = solve(example("channel"), channel.LONG, mesh, method)
    assert abs(channel.imbalance(run)) < channel.BALANCE_BOUND
    assert max(run.summary["balances"].values()) < run.case.time.tolerance
    published = plates.PUBLISHED["poiseuille", "bgk"][10]
    assert channel.reduced_rate(run) == pytest.approx(published, rel=channel.RATE_BOUND)


def test_gas_that_only_enters_is_out_of_balance_in_all_but_momentum():
    """Each side lets in `m = 1 / sqrt(2 pi)` net, and the energy `2 m`, which sets the scale."""
    found = started(build(line(inflow(2), inflow(2)), DVM, steady(), {"method.order": 1})).balances
    assert found == pytest.approx({"mass": 2 / 4, "momentum": 0, "energy": 4 / 6}, abs=1e-3)


def test_the_force_counts_until_the_walls_hold_the_gas_back():
    duct = box((3, 4), left=PERIODIC, right=PERIODIC)
    solver = started(build(duct, DVM, steady(), {"gas.acceleration": [0.05, 0]}))
    assert solver.balances == pytest.approx({"mass": 0, "momentum": 1, "energy": 0}, abs=1e-6)
    while not solver.converged:
        solver.advance()
    drag = sum(solver.fluxes()[0][side]["momentum_flux"][0] for side in ("bottom", "top"))
    assert drag == pytest.approx(0.05, rel=2e-6)


def test_the_summary_has_the_balances_of_its_own_fluxes():
    """Stopped early, so that they are not zero. All the heat crosses the gap."""
    run = solve(line(wall(1.5)), DVM, steady(1e-2))
    flows = np.array([run.flux(side)[-1] for side in ("left", "right")])
    expected = abs(flows.sum()) / (abs(flows.sum()) + abs(flows).sum() / 2)
    assert 1e-9 < expected < 1e-2
    assert run.summary["balances"]["energy"] == pytest.approx(expected, rel=1e-4)
