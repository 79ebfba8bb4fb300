"""Validated, immutable descriptions of matrices."""
