"""Solvers. They take and return arrays, and know nothing of frames or of statsmodels."""
