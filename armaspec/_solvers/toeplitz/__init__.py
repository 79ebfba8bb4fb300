"""Solvers for any real symmetric Toeplitz matrix, which need no generator."""
