"""Collisions and the body force: everything that happens inside one cell."""
