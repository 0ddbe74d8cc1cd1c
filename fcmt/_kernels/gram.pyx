"""From raw curves to standardised curves and their Gram matrices."""

cimport cython
from libc.math cimport INFINITY, fabs, fmax, isnan, sqrt
from libc.string cimport memcpy

import numpy as np

include "blas.pxi"


cdef extern from "gram_loops.h" nogil:
    void multiply(double* x, Py_ssize_t count, double factor)
    void widen_range(const double* x, Py_ssize_t n, Py_ssize_t points,
                     double* low, double* high, double* poison)
    double centre(double* x, Py_ssize_t n, Py_ssize_t points, const double* weight, double* work)
    void pack_shifted(const double* square, const double* shift, Py_ssize_t n, double* packed)


cdef enum:
    STRIP = 24


cdef void _load(
    const cython.floating[:, :, :] values, Py_ssize_t j, double* out
) noexcept nogil:
    """out[:] = values[:, j, :]"""
    cdef Py_ssize_t i, t, points = values.shape[2]
    for i in range(values.shape[0]):
        if cython.floating is double and values.strides[2] == sizeof(double):
            memcpy(out + i * points, &values[i, j, 0], points * sizeof(double))
        else:
            for t in range(points):
                out[i * points + t] = values[i, j, t]


def variation(const cython.floating[:, :, :] values):
    """Return each variable's largest range over subjects, relative to the values' size there.

    It is NaN for a variable with a value that is not finite.
    """
    cdef Py_ssize_t n = values.shape[0], points = values.shape[2], j, t
    result = np.zeros(values.shape[1])
    cdef double[::1] out = result, work = np.empty((n + 3) * points)
    cdef double* low = &work[n * points]
    cdef double* high = low + points
    cdef double* poison = high + points
    with nogil:
        for j in range(values.shape[1]):
            _load(values, j, &work[0])
            for t in range(points):
                low[t] = high[t] = work[t]
                poison[t] = 0
            widen_range(&work[0], n, points, low, high, poison)
            for t in range(points):
                if isnan(poison[t]):
                    out[j] = poison[t]
                    break
                if high[t] > low[t]:
                    out[j] = fmax(out[j], (high[t] - low[t]) / fmax(fabs(low[t]), fabs(high[t])))
    return result


def standardise(
    const cython.floating[:, :, :] values,
    const Py_ssize_t[::1] variables,
    const double[::1] root_weights,
):
    """Return centred, weighted curves (variable, subject, time) of largest size 1, and that unit."""
    cdef Py_ssize_t n = values.shape[0], points = values.shape[2], j
    curves, units = np.empty((variables.shape[0], n, points)), np.empty(variables.shape[0])
    cdef double[:, :, ::1] x = curves
    cdef double[::1] unit = units, work = np.empty(3 * points)
    with nogil:
        for j in range(variables.shape[0]):
            _load(values, variables[j], &x[j, 0, 0])
            unit[j] = centre(&x[j, 0, 0], n, points, &root_weights[0], &work[0])
            if unit[j] > 0:
                multiply(&x[j, 0, 0], n * points, 1 / unit[j])
    return curves, units


cdef void _upper_product(
    double* x, int n, int points, bint across, double* work, double* out
) noexcept nogil:
    """out = x @ x.T on and above the diagonal; or x.T @ x, if x lies `across`."""
    cdef double one = 1, zero = 0
    cdef int strip, start, rows, columns, i, t
    if <double> n * points * STRIP > 1e6:
        if across:
            dsyrk("L", "N", &n, &points, &one, x, &n, &zero, out, &n)
        else:
            dsyrk("L", "T", &n, &points, &one, x, &points, &zero, out, &n)
        return
    # OpenBLAS multiplies small matrices in place, at twice the speed, but only through gemm.
    if not across:
        for t in range(points):
            for i in range(n):
                work[t * n + i] = x[i * points + t]
        x = work
    for strip in range((n + STRIP - 1) // STRIP):
        start = strip * STRIP
        rows, columns = min(STRIP, n - start), n - start
        dgemm("N", "T", &columns, &rows, &points, &one, x + start, &n, x + start, &n,
              &zero, out + start * n + start, &n)


def gram(
    const double[:, :, ::1] curves,
    bint u_centre,
    double[:, ::1] packed,
    double[:, ::1] diagonal,
    double[:, :] sizes,
    bint across=False,
):
    """Write the Gram matrix A of each variable's centred curves, in a unit of its own.

    `packed` gets the entries above the diagonal, row after row, U-centred if asked; `diagonal`
    gets that of A. The unit is the root mean square of the matrix that is tested, which keeps
    sixth powers within the range of float32. The rows of `sizes` get that unit, and in it the
    trace and the Frobenius norm of A. Curves that lie `across` are (variable, time, subject).
    """
    cdef int n = curves.shape[1 + across], points = curves.shape[2 - across]
    cdef int size = packed.shape[1], step = 1
    cdef double trace, squares, tested, unit
    cdef Py_ssize_t i, j
    cdef double[:, ::1] square = np.empty((n, n))
    cdef double[::1] shift = np.zeros(n), transposed = np.empty(n * points)
    with nogil:
        for j in range(curves.shape[0]):
            _upper_product(<double*> &curves[j, 0, 0], n, points, across, &transposed[0],
                           &square[0, 0])
            trace = squares = 0
            for i in range(n):
                diagonal[j, i] = square[i, i]
                trace += square[i, i]
                squares += square[i, i] * square[i, i]
            if u_centre:  # off the diagonal, row i of a centred Gram matrix sums to -A[i, i]
                for i in range(n):
                    shift[i] = (diagonal[j, i] - trace / (2 * (n - 1))) / (n - 2)
            pack_shifted(&square[0, 0], &shift[0], n, &packed[j, 0])
            tested = 2 * ddot(&size, &packed[j, 0], &step, &packed[j, 0], &step)
            if u_centre:
                squares = tested + (n * squares - trace * trace / (n - 1)) / (n - 2)
            else:
                squares = tested = tested + squares
            unit = sqrt(tested) / n
            sizes[0, j], sizes[1, j], sizes[2, j] = unit, 0, INFINITY
            if unit > 0:
                sizes[1, j], sizes[2, j] = trace / unit, sqrt(squares) / unit
                multiply(&packed[j, 0], size, 1 / unit)
                multiply(&diagonal[j, 0], n, 1 / unit)
