"""Cuts a Cartesian mesh by solids of any shape. Every rank does all of it, and finds the same."""
