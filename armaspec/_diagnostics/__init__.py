"""Conditioning, and the report on one model or many."""
