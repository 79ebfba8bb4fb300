"""Sinusoids in data: Pisarenko's method, and the least-squares fit."""
