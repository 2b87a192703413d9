"""The steady solver: Newton-Krylov with pseudo-time continuation and a multigrid preconditioner."""

from hpcmom.solvers.steady.settling import Steady

__all__ = ["Steady"]
