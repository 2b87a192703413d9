"""The finite-volume scheme, whose cells hold nodal values or moments that a closure closes."""
