cdef extern from "recurrence.hpp" nogil:
    void c_continue_recurrence "armaspec::continue_recurrence"(
        const double*, int, const WideReal*, int64_t, double*, double*, int64_t,
        const unsigned char*
    ) except +


def continue_recurrence(
    const double[::1] a,
    const double[:, ::1] known,
    double[:, ::1] parts,
    const unsigned char[::1] stop,
):
    """Fill the zeroed `parts` [1 or 2, total] with the high, and perhaps the low, parts."""
    require(known.shape[0] >= a.shape[0] > 0 and known.shape[1] == 2 and parts.shape[1] > 0)
    cdef double* lows = &parts[1, 0] if parts.shape[0] > 1 else <double*>NULL
    with nogil:
        c_continue_recurrence(
            &a[0], a.shape[0] - 1, <const WideReal*>&known[0, 0], known.shape[0],
            &parts[0, 0], lows, parts.shape[1], &stop[0],
        )
