cdef extern from "even_odd.hpp" namespace "armaspec" nogil:
    ctypedef struct Sweep:
        int64_t counts[2]
        Complex logs[2]
        double margin, last_margin

    Sweep c_even_odd_sweep "armaspec::even_odd_sweep"(
        const double*, int64_t, WideComplex, cbool, int64_t, double*, const unsigned char*
    ) except +


def even_odd_sweep(
    const double[::1] lags,
    double complex x,
    double low_part,
    bint wide,
    int64_t most,
    double[::1] vector,
    const unsigned char[::1] stop,
):
    """One pass at x + low_part: (counts, logs, margin, last margin).

    A `vector` other than None is replaced by (T - x I)^-1 times itself.
    """
    require(lags.shape[0] > 0)
    require(vector is None or vector.shape[0] == lags.shape[0])
    cdef double* rhs = <double*>NULL if vector is None else &vector[0]
    cdef WideComplex shift
    cdef Sweep sweep
    shift.re, shift.im = wide_real((x.real, low_part)), wide_real((x.imag, 0))
    with nogil:
        sweep = c_even_odd_sweep(&lags[0], lags.shape[0], shift, wide, most, rhs, &stop[0])
    return (
        (sweep.counts[0], sweep.counts[1]),
        (complex(sweep.logs[0].re, sweep.logs[0].im), complex(sweep.logs[1].re, sweep.logs[1].im)),
        sweep.margin,
        sweep.last_margin,
    )
