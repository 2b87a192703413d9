"""Rarefied gas flow by positive moment methods and discrete velocities."""
