"""Marching in which each cell holds few moments, split moments or nodal values."""
