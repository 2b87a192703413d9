"""Free flight between cells: the mesh, the sweep order, reconstruction and kinetic fluxes."""
