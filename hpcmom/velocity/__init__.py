"""Velocity space: quadrature, the grid and its parts, moments, and discrete Gaussians."""
