"""The kernels, compiled for any processor."""

include "kernels.pxi"


cdef extern from *:
    """
    #if defined(__x86_64__)
    #define HAS_AVX2 (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    #define HAS_AVX512 (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") \
                        && __builtin_cpu_supports("avx512vl"))
    #else
    #define HAS_AVX2 0
    #define HAS_AVX512 0
    #endif
    """
    bint HAS_AVX2, HAS_AVX512


def instruction_sets():
    """The builds that this processor can run, slowest first."""
    wider = {"avx2": HAS_AVX2, "avx512": HAS_AVX2 and HAS_AVX512}
    return ["baseline", *(name for name, present in wider.items() if present)]
