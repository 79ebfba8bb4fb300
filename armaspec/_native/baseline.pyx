"""The kernels, compiled for any processor."""

include "kernels.pxi"


cdef extern from "arithmetic/processor.hpp" namespace "armaspec":
    int widest_instruction_set()


def instruction_sets():
    """The builds that this processor can run, slowest first."""
    return ["baseline", "avx2", "avx512"][: widest_instruction_set() + 1]
