"""The numba layer: compiler flags, the vector type and the compile cache."""
