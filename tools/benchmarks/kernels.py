"""The whole bubble run under both L2 closures, interleaved with the baselines."""

import numpy as np
from qpsolvers import solve_qp
from scipy.sparse import csc_matrix, identity
from validation.report import Checked, Report

from benchmarks.common import marching, seconds, step_cost
from hpcmom.solvers.volumes.marching import Marching
from hpcmom.solvers.volumes.unknowns.moments import Moments
from hpcmom.velocity.grid import outer, unpack


def piqp_cost(solver: Marching, cell: int) -> float:
    """Microseconds for sparse PIQP, at its default tolerances, to solve a cell's two closures."""
    scheme, unknowns = solver.scheme, solver.scheme.unknowns
    assert isinstance(unknowns, Moments)
    monomials, (nodes, weights) = unknowns.monomials, scheme.grid.along(0)
    legendre = np.polynomial.legendre.legvander(nodes / nodes.max(), monomials.degree - 1)
    matrix = outer(list((legendre.T * weights)[monomials.power.T])).reshape(monomials.size, -1)
    nothing, sparse = np.zeros(matrix.shape[1]), csc_matrix(matrix)
    unit, spent = identity(len(nothing), format="csc"), 0.0
    for values in unpack(scheme.grid, unknowns.values(scheme.mesh.owned[[cell]]))[0]:
        options = {"A": sparse, "b": matrix @ values.ravel(), "lb": nothing, "solver": "piqp"}
        spent += seconds(lambda: solve_qp(unit, nothing, **options))  # type: ignore[arg-type] # noqa: B023
    return 1e6 * spent


def study(report: Report) -> None:
    solvers = {n: marching("bubble", {"method.closure": n}) for n in ("l2", "weighted-l2", "dvm")}
    state, random = solvers["dvm"].scheme.state, np.random.default_rng(0)
    copy, cells = state.copy(), len(solvers["l2"].scheme.mesh.owned)
    step_cost(solvers["dvm"])
    rounds = []
    for _ in range(21):  # of 20 steps each: the whole run
        rounds.append(
            [
                step_cost(solvers["l2"], 20),
                step_cost(solvers["weighted-l2"], 20),
                step_cost(solvers["dvm"]),
                1e6 * seconds(lambda: np.copyto(copy, state)) / len(state),
                piqp_cost(solvers["l2"], int(random.integers(cells))),
            ]
        )
    l2, weighted, dvm, copying, piqp = np.mean(rounds, axis=0)
    rows = [
        ("`l2` against two PIQP solves", l2, piqp, 1 / 4000),
        ("`l2` against `dvm`", l2, dvm, 1.0),
        ("`dvm` against copying its state", dvm, copying, 3.0),
        ("`weighted-l2` against `l2`", weighted, l2, 1.5),
    ]

    def ratio(value: float) -> str:
        return f"{value:.2f}" if value > 0.01 else f"1/{1 / value:.0f}"

    report.whole_table(
        ["Cell-step", "µs", "Baseline, µs", "Ratio", "Target, at most"],
        [
            [name, f"{a:.1f}", f"{b:.1f}", Checked(ratio(a / b), a / b <= most), ratio(most)]
            for name, a, b, most in rows
        ],
    )
