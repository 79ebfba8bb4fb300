cdef extern from "wide_dense.hpp" nogil:
    void c_tridiagonalize "armaspec::tridiagonalize"(
        const WideReal*, int, int, WideReal*, const unsigned char*
    ) except +
    void c_refine_values "armaspec::refine_values"(
        const WideReal*, int, double*, double, double, const unsigned char*
    ) except +


def tridiagonalize(const double[:, ::1] lags, int parity, const unsigned char[::1] stop):
    """[order, 4]: the wide diagonal and squared subdiagonal for the wide `lags` [n, 2]."""
    cdef int n = lags.shape[0]
    require(lags.shape[1] == 2 and 0 <= parity <= 1 and n > parity)
    form = np.empty((n // 2 if parity else n - n // 2, 4))
    cdef double[:, ::1] view = form
    with nogil:
        c_tridiagonalize(<const WideReal*>&lags[0, 0], n, parity, <WideReal*>&view[0, 0], &stop[0])
    return form


def refine_values(
    const double[:, ::1] form,
    double[::1] values,
    double error,
    double floor,
    const unsigned char[::1] stop,
):
    """Refine in place the eigenvalues of a form from `tridiagonalize`."""
    require(form.shape[0] == values.shape[0] > 0 and form.shape[1] == 4 and floor > 0)
    with nogil:
        c_refine_values(
            <const WideReal*>&form[0, 0], form.shape[0], &values[0], error, floor, &stop[0]
        )
