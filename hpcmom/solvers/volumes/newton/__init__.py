"""Newton-Krylov on the scheme, with pseudo-time continuation and a multigrid preconditioner."""
