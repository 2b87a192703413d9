"""The steady solver whose cells keep only moments, which transport sweeps close."""
