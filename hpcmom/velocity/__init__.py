"""Velocity space: quadrature, the moment basis and the discrete Maxwellian."""
