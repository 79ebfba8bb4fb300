cdef extern from "zeros.hpp" nogil:
    void c_polynomial_zeros "armaspec::polynomial_zeros"(
        const WideComplex*, int, WideComplex*, double*
    ) except +


def polynomial_zeros(const double[:, ::1] coefficients):
    """Zeros [degree, 4] and error estimates of wide complex coefficients [degree + 1, 4]."""
    cdef int degree = coefficients.shape[0] - 1
    require(degree >= 1 and coefficients.shape[1] == 4)
    zeros, radii = np.empty((degree, 4)), np.empty(degree)
    cdef double[:, ::1] zeros_view = zeros
    cdef double[::1] radii_view = radii
    with nogil:
        c_polynomial_zeros(
            <const WideComplex*>&coefficients[0, 0], degree,
            <WideComplex*>&zeros_view[0, 0], &radii_view[0],
        )
    return zeros, radii
