"""The kernels, compiled for AVX2."""

include "bindings.pxi"
