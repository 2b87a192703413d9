"""The steady solver: Newton-Krylov with pseudo-time continuation and a multigrid preconditioner."""

from hpcmom.solvers.steady.newton import Steady

__all__ = ["Steady"]
