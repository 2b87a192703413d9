"""Closures: from a cell's moments back to nodal values."""
