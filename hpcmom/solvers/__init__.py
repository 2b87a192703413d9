"""Time marching and the steady solver, on one scheme for moments and discrete velocities."""
