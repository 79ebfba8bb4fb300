"""Fits to generators. Nothing else in armaspec knows the insides of other libraries."""
