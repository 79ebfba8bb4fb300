"""Pisarenko's method, on data and on a covariance sequence."""
