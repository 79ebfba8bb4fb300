from libc.string cimport memcpy
from libcpp.pair cimport pair
from libcpp.vector cimport vector


cdef extern from "rational/symbol.hpp" nogil:
    cdef cppclass CSymbol "armaspec::Symbol":
        int m
        vector[WideReal] edges
        CSymbol(const WideComplex*, int, const WideComplex*, int, cbool, int, WideReal) except +
        void values(const double*, int64_t, double*)
        vector[pair[double, double]] find_edges() except +


cdef extern from "rational/ranks.hpp" namespace "armaspec" nogil:
    ctypedef struct Output:
        int64_t first, last
        double noise_variance, scale
        double* values
        signed char* parities
        double* shifts

    const double C_ZONE_SHARE "armaspec::ZONE_SHARE"
    void solve_ranks(CSymbol&, int64_t, Output&, const unsigned char*) except +
    void count_below(
        CSymbol&, int64_t, const WideReal*, int64_t, int64_t*, const unsigned char*
    ) except +


cdef extern from "rational/bracketing.hpp" namespace "armaspec" nogil:
    ctypedef struct SamplePoint:
        double shift

    vector[SamplePoint] bracketing_pass(
        CSymbol&, int64_t, const double*, int64_t, const unsigned char*
    ) except +


cdef extern from "rational/secular.hpp" nogil:
    void c_secular_weights "armaspec::secular_weights"(
        const double*, int64_t, int64_t, int64_t, double*, double*, const unsigned char*
    ) except +
    void c_secular_zeros "armaspec::secular_zeros"(
        const double*, const double*, const double*, int64_t, int64_t, int64_t, double*, double*,
        const unsigned char*,
    ) except +


cdef extern from "rational/determinant.hpp" namespace "armaspec" nogil:
    void log_determinants(
        CSymbol&, int64_t, int, const WideComplex*, int64_t, Complex*, double*, const unsigned char*
    ) except +


cdef extern from "rational/vectors.hpp" namespace "armaspec" nogil:
    ctypedef struct Eigenvalue:
        pass

    void eigenvectors(
        CSymbol&, int64_t, const Eigenvalue*, const signed char*, int64_t, int64_t, double*,
        double*, const unsigned char*,
    ) except +


ZONE_SHARE = C_ZONE_SHARE


cdef class Symbol:
    """A factored symbol. It does not change once built, so threads may share it."""

    cdef CSymbol* symbol
    cdef readonly int degree
    cdef readonly list edges, extremes

    def __cinit__(
        self,
        const double[:, ::1] alphas,
        const double[:, ::1] betas,
        bint doubled,
        int at_nyquist,
        gain,
        bint stationary,
    ):
        require(alphas.shape[1] == 4 and betas.shape[1] == 4)
        cdef WideReal wide_gain = wide_real(gain)
        cdef vector[pair[double, double]] extremes
        with nogil:
            self.symbol = new CSymbol(
                <const WideComplex*>&alphas[0, 0], alphas.shape[0],
                <const WideComplex*>&betas[0, 0], betas.shape[0],
                doubled, at_nyquist, wide_gain,
            )
            if stationary:
                extremes = self.symbol.find_edges()
        self.degree = self.symbol.m
        self.extremes = extremes
        self.edges = [(edge.hi, edge.lo) for edge in self.symbol.edges]

    def __dealloc__(self):
        del self.symbol

    def values(self, const double[::1] t):
        """The symbol at each t = tan(omega / 2)^2."""
        require(t.shape[0] > 0)
        values = np.empty(t.shape[0])
        cdef double[::1] view = values
        with nogil:
            self.symbol.values(&t[0], t.shape[0], &view[0])
        return values

    def solve(
        self,
        int64_t n,
        int64_t first,
        double noise_variance,
        double scale,
        double[::1] values,
        signed char[::1] parities,
        double[:, ::1] shifts,
        const unsigned char[::1] stop,
    ):
        """Fill the arrays from rank `first` on. Eigenvectors also need the `shifts`."""
        cdef int64_t total = values.shape[0]
        require(len(self.edges) > 1 and 0 <= first < first + total <= n)
        require(parities.shape[0] == total)
        require(shifts is None or (shifts.shape[0] == total and shifts.shape[1] == 3))
        cdef Output output
        output.first, output.last = first, first + total
        output.noise_variance, output.scale = noise_variance, scale
        output.values, output.parities = &values[0], &parities[0]
        output.shifts = <double*>NULL if shifts is None else &shifts[0, 0]
        with nogil:
            solve_ranks(self.symbol[0], n, output, &stop[0])

    def bracketing_pass(self, int64_t n, const double[::1] shifts, const unsigned char[::1] stop):
        """Rows that hold a shift, and then pairs of counts, mantissas, exponents and errors."""
        require(self.degree > 0 and shifts.shape[0] > 0)
        cdef vector[SamplePoint] found
        with nogil:
            found = bracketing_pass(self.symbol[0], n, &shifts[0], shifts.shape[0], &stop[0])
        rows = np.empty((found.size(), sizeof(SamplePoint) // sizeof(double)))
        cdef double[:, ::1] view = rows
        memcpy(&view[0, 0], found.data(), found.size() * sizeof(SamplePoint))
        return rows

    def count(
        self,
        int64_t n,
        const double[:, ::1] shifts,
        int64_t[:, ::1] counts,
        const unsigned char[::1] stop,
    ):
        """Fill `counts` [total, 2] for the wide `shifts` [total, 2]."""
        cdef int64_t total = shifts.shape[0]
        require(self.degree > 0 and counts.shape[0] == total)
        require(shifts.shape[1] == counts.shape[1] == 2)
        with nogil:
            count_below(
                self.symbol[0], n, <const WideReal*>&shifts[0, 0], total, &counts[0, 0], &stop[0]
            )

    def log_determinants(
        self,
        int64_t n,
        int exponent,
        const double[:, ::1] shifts,
        double complex[:, ::1] logs,
        double[::1] losses,
        const unsigned char[::1] stop,
    ):
        """Fill `logs` [total, 2] and `losses` for the wide complex `shifts` [total, 4]."""
        cdef int64_t total = shifts.shape[0]
        require(self.degree > 0 and logs.shape[0] == losses.shape[0] == total)
        require(shifts.shape[1] == 4 and logs.shape[1] == 2)
        with nogil:
            log_determinants(
                self.symbol[0], n, exponent, <const WideComplex*>&shifts[0, 0], total,
                <Complex*>&logs[0, 0], &losses[0], &stop[0],
            )

    def eigenvectors(
        self,
        const double[:, ::1] eigenvalues,
        const signed char[::1] parities,
        int64_t seed,
        double[:, ::1] out,
        double[::1] errors,
        const unsigned char[::1] stop,
    ):
        """Fill `out` [total, n] and `errors` for the rows of `eigenvalues` [total, 4]."""
        cdef int64_t total = eigenvalues.shape[0]
        require(self.degree > 0 and total > 0 and eigenvalues.shape[1] == 4 and out.shape[1] > 0)
        require(parities.shape[0] == out.shape[0] == errors.shape[0] == total)
        with nogil:
            eigenvectors(
                self.symbol[0], out.shape[1], <const Eigenvalue*>&eigenvalues[0, 0], &parities[0],
                total, seed, &out[0, 0], &errors[0], &stop[0],
            )


def secular_weights(
    const double[::1] nodes,
    int64_t first,
    int64_t last,
    double[::1] mantissas,
    double[::1] exponents,
    const unsigned char[::1] stop,
):
    """Divide the entries from `first` to `last` by their nodes' distances to all the others."""
    cdef int64_t total = nodes.shape[0]
    require(0 <= first < last <= total and mantissas.shape[0] == exponents.shape[0] == total)
    with nogil:
        c_secular_weights(&nodes[0], total, first, last, &mantissas[0], &exponents[0], &stop[0])


def secular_zeros(
    const double[::1] nodes,
    const double[::1] weights,
    const double[::1] weight_errors,
    int64_t first,
    int64_t last,
    double[::1] zeros,
    double[::1] errors,
    const unsigned char[::1] stop,
):
    """Fill the entries from `first` to `last` of `zeros` and `errors` [len(nodes) - 1]."""
    cdef int64_t total = nodes.shape[0]
    require(0 <= first < last < total and weights.shape[0] == weight_errors.shape[0] == total)
    require(zeros.shape[0] == errors.shape[0] == total - 1)
    with nogil:
        c_secular_zeros(
            &nodes[0], &weights[0], &weight_errors[0], total, first, last, &zeros[0], &errors[0],
            &stop[0],
        )
