"""Free flight between cells: reconstruction and the kinetic upwind flux."""
