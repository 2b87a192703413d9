"""The numba layer: compiler flags, the compile cache, the vector type and tools for it."""
