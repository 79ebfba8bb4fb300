"""The one solver for band Toeplitz and class-H matrices that are not real symmetric."""
