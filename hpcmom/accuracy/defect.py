"""How far a steady answer is from that of a finer `dvm`, without solving for the latter.

The answer is handed to the finer method, where it leaves a residual, its *defect*. A transport
sweep corrects what flies freely, and the answer's own multigrid what dense gas then amplifies.
This is defect correction (Stetter, Numer. Math. 29, 1978), stopped once its size is known.
"""

import numpy as np

from hpcmom.compiled.views import aligned_zeros
from hpcmom.errors import NumericalError
from hpcmom.parallel.team import Team
from hpcmom.problem import Array, Problem
from hpcmom.solvers.handover import hand_over
from hpcmom.solvers.scheme import Scheme
from hpcmom.solvers.steady import Steady
from hpcmom.solvers.steady.equations import Equations
from hpcmom.solvers.steady.sweeps import sweep_nodes, upwind_of
from hpcmom.velocity.grid import build_parts
from hpcmom.velocity.monomials import conserved_weights
from hpcmom.velocity.projection import build_projection, moments_of, unrolled


def corrected(answer: Steady, finer: Problem, team: Team) -> Array:
    """Collective. Each owned cell's mass, momenta and energy, as `finer` would about have them."""
    inverse = answer.undamped_inverse()
    with team.together():
        scheme = Scheme(finer, answer.block)
    with team.together():
        hand_over(answer.scheme, scheme)
    equations, grid, degree = Equations(scheme), scheme.grid, inverse.reference.monomials.degree
    state = scheme.state[equations.cells]
    state += _swept(scheme, inverse.shift + answer.equations.frequency, _defect(equations, state))
    whole = unrolled(grid, degree), build_projection(grid, degree, build_parts(grid, False))
    response = inverse.response(moments_of(*whole, _defect(equations, state)))
    change = response @ inverse.reference.back.T @ conserved_weights(grid, degree)
    return answer.invariants.levelled(scheme.conserved(equations.cells) + change)


def _defect(equations: Equations, state: Array) -> Array:
    rate = equations.rate(state)
    if not np.isfinite(equations.norm(rate)):
        raise NumericalError("the finer velocity grid cannot hold the gas")
    return rate


def _swept(scheme: Scheme, loss: Array, right: Array) -> Array:
    """Across all ranks: each round of sweeps carries the result one block further."""
    x, upwind = aligned_zeros(*scheme.state.shape), upwind_of(scheme.mesh)
    for crossed in range(1 + sum(count - 1 for count in scheme.block.blocks)):
        if crossed:
            scheme.halo.start(scheme.mesh.padded(x))
            scheme.halo.finish()
        sweep_nodes(scheme.unknowns.nodes, upwind, loss, right, x)
    return x[scheme.mesh.owned]
