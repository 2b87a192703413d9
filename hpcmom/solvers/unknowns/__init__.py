"""What a cell holds, moments or nodal values, and all that depends on which."""
