"""A positive L2 closure handed to a general QP solver, as the paper does."""

import warnings

import numpy as np

from hpcmom.closures.dense import Dense
from hpcmom.closures.dual import TOLERANCE
from hpcmom.problem import Array

_QUADPROG_NODES = 200
"""quadprog is exact but cubic in the nodes; larger problems go to PIQP."""

_MOST_NODES = 5000
"""Beyond this PIQP takes minutes over the problems that reach it, so they go to the blends."""


def solve_general(dense: Dense) -> Array | None:
    """The `value >= 0` with least `sum weight (value - r)^2`; None if it misses the tolerance."""
    from qpsolvers import solve_qp
    from scipy.sparse import csc_matrix, identity

    j, i = dense.weight.nonzero()
    root, count = np.sqrt(dense.weight[j, i]), len(i)
    if count > _MOST_NODES:
        return None
    basis = (dense.x[dense.p][:, i] * dense.y[dense.q][:, j] * root).T
    orthonormal, upper = np.linalg.qr(basis)
    wanted = np.linalg.lstsq(upper.T, dense.target, rcond=0.0)[0]
    linear, lower = -root * dense.r[j, i], np.zeros(count)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the result is checked below
        if count <= _QUADPROG_NODES:
            options = {"P": np.eye(count), "A": orthonormal.T, "solver": "quadprog"}
        else:
            sparse = {"P": identity(count, format="csc"), "A": csc_matrix(orthonormal.T)}
            options = {**sparse, "solver": "piqp", "eps_abs": 1e-13, "eps_rel": 1e-13}
        scaled = solve_qp(q=linear, b=wanted, lb=lower, **options)  # type: ignore[arg-type]
    if scaled is None:
        return None
    scaled, values = np.maximum(scaled, 0.0), np.zeros(dense.weight.shape)
    values[j, i] = scaled / root
    return (
        values if (np.abs(scaled @ basis - dense.target) <= TOLERANCE * dense.scale).all() else None
    )
