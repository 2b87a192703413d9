"""Iterations on vectors and block matrices. They know of no solver."""
