"""Solvers for band Toeplitz and class-H matrices, and for the inverses of the latter."""
