"""The solver for rationally generated symmetric Toeplitz matrices (Trench 1987)."""
