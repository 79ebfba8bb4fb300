cdef extern from "covariance/factor.hpp" namespace "armaspec" nogil:
    ctypedef enum Operation:
        pass

    ctypedef enum Precision:
        pass

    ctypedef struct Layout:
        int64_t n
        const unsigned char* observed
        double root_unit
        int64_t budget

    cdef cppclass AnyFactor:
        int64_t failed_at, bytes
        double log_det
        cbool ends_steady
        void apply(
            Operation, const double*, int64_t, double*, double*, const unsigned char*
        ) except +

    AnyFactor* make_factor(
        const WideReal*, const WideReal*, const WideReal*, int, Layout&, cbool, Precision,
        const unsigned char*
    ) except +
    void c_conditional_residuals "armaspec::conditional_residuals"(
        const double*, const double*, int, double*, int64_t
    ) except +
    double c_sum_of_entries "armaspec::sum_of_entries"(const WideReal*, int64_t, int64_t)


cdef extern from "covariance/burg.hpp" namespace "armaspec" nogil:
    ctypedef struct BurgSums:
        double cross, energy, pairs

    BurgSums c_burg_step "armaspec::burg_step"(double*, double*, int64_t, double)


def burg_step(double[::1] forward, double[::1] backward, double reflection):
    """Apply one order to the errors in place, and return the sums for the next."""
    require(forward.shape[0] == backward.shape[0] > 0)
    cdef BurgSums sums
    with nogil:
        sums = c_burg_step(&forward[0], &backward[0], forward.shape[0], reflection)
    return sums.cross, sums.energy, sums.pairs


def conditional_residuals(const double[::1] a, const double[::1] b, double[::1] values):
    """Filter the values in place by the monic a over the monic b, as if their past were zero."""
    require(a.shape[0] == b.shape[0] > 0 and values.shape[0] > 0)
    with nogil:
        c_conditional_residuals(&a[0], &b[0], a.shape[0] - 1, &values[0], values.shape[0])


def sum_of_entries(const double[:, ::1] lags, int64_t n):
    """Of the Toeplitz matrix of size n with these wide lags, and zeros after them."""
    require(0 < lags.shape[0] <= n and lags.shape[1] == 2)
    return c_sum_of_entries(<const WideReal*>&lags[0, 0], lags.shape[0], n)


cdef class Factor:
    """A Cholesky factor. It does not change once built, so threads may share it."""

    cdef AnyFactor* factor
    cdef readonly int64_t n, failed_at, stored_bytes
    cdef readonly double log_det
    cdef readonly bint ends_steady

    def __cinit__(
        self,
        const double[:, :, ::1] terms,
        double root_unit,
        int64_t n,
        const unsigned char[::1] observed,
        bint windowed,
        int precision,
        int64_t budget,
        const unsigned char[::1] stop,
    ):
        """`terms` [3, m + 1, 2] are the wide a, c and lags; `observed` is None without gaps."""
        require(terms.shape[0] == 3 and terms.shape[1] > 0 and terms.shape[2] == 2 and n > 0)
        require(0 <= precision <= 2 and (observed is None or observed.shape[0] == n))
        cdef Layout layout
        layout.n, layout.root_unit, layout.budget = n, root_unit, budget
        layout.observed = <const unsigned char*>NULL if observed is None else &observed[0]
        with nogil:
            self.factor = make_factor(
                <const WideReal*>&terms[0, 0, 0], <const WideReal*>&terms[1, 0, 0],
                <const WideReal*>&terms[2, 0, 0], terms.shape[1] - 1, layout, windowed,
                <Precision>precision, &stop[0],
            )
        self.n, self.failed_at, self.stored_bytes = n, self.factor.failed_at, self.factor.bytes
        self.log_det, self.ends_steady = self.factor.log_det, self.factor.ends_steady

    def __dealloc__(self):
        del self.factor

    def apply(
        self,
        int operation,
        const double[:, ::1] series,
        double[:, ::1] out,
        const unsigned char[::1] stop,
    ):
        """Whiten (0), colour (1) or solve (2) each row of `series` into `out`.

        Returns the sums of squares of the whitened rows, for which `out` may be None.
        """
        require(self.failed_at < 0 and 0 <= operation <= 2)
        require(series.shape[0] > 0 and series.shape[1] == self.n)
        if out is None:
            require(operation == 0)
        else:
            require(out.shape[0] == series.shape[0] and out.shape[1] == self.n)
        squares = np.empty(series.shape[0])
        cdef double[::1] view = squares
        cdef double* target = <double*>NULL if out is None else &out[0, 0]
        with nogil:
            self.factor.apply(
                <Operation>operation, &series[0, 0], series.shape[0], target, &view[0], &stop[0]
            )
        return squares
