"""The small matrices of stepwise regression, where a call to LAPACK costs more than the work."""

from libc.math cimport fabs, sin, sqrt

import numpy as np

include "blas.pxi"


def gains(
    double[:, :, ::1] squares,
    double[:, :, ::1] cross,
    const double[:, :, ::1] shared,
    const double[:, ::1] explained,
    double ridge,
):
    """Return the sum of squares that each variable's first 1, 2, ... columns would explain.

    Let C be a variable's m candidate columns, R the n × T residual, and Q the r orthonormal
    regressors that were just added. Q is first regressed out of C'C and C'R. With
    LL' = C'C + ridge · I, the gain of the first a columns is the sum of squares of the first a rows
    of L⁻¹C'R.

    Source: step 1 in docs/method.md, "The robust method".
    Slow twin: tests/_kernels/test_stepwise.py::test_gains_are_those_of_least_squares.

    Parameters
    ----------
    squares : float64, shape (p, m, m), C order
        C'C. Overwritten with C'(I - QQ')C.
    cross : float64, shape (p, m, T), C order
        C'R. Overwritten with C'(I - QQ')R.
    shared : float64, shape (p, m, r), C order
        C'Q.
    explained : float64, shape (r, T), C order
        Q'R.
    ridge : float
        Keeps L invertible where columns are zero or collinear.

    Returns
    -------
    float64, shape (p, m), C order
    """
    cdef int count = squares.shape[1], added = shared.shape[2], points = cross.shape[2], a, b, c
    cdef Py_ssize_t j
    cdef double one = 1, minus = -1, zero = 0, total, entry
    cdef double[:, ::1] lower = np.empty((count, count)), inverse = np.zeros((count, count))
    cdef double[:, ::1] whitened = np.empty((count, points))
    cdef int step = 1
    result = np.empty((squares.shape[0], count))
    cdef double[:, ::1] out = result
    with nogil:
        for j in range(squares.shape[0]):
            dgemm("T", "N", &count, &count, &added, &minus, <double*> &shared[j, 0, 0], &added,
                  <double*> &shared[j, 0, 0], &added, &one, &squares[j, 0, 0], &count)
            dgemm("N", "N", &points, &count, &added, &minus, <double*> &explained[0, 0], &points,
                  <double*> &shared[j, 0, 0], &added, &one, &cross[j, 0, 0], &points)
            for a in range(count):  # Cholesky's factor, and its inverse, a row at a time
                for b in range(a + 1):
                    entry = squares[j, a, b]
                    for c in range(b):
                        entry -= lower[a, c] * lower[b, c]
                    lower[a, b] = entry * inverse[b, b] if b < a else sqrt(max(entry, 0) + ridge)
                inverse[a, a] = 1 / lower[a, a]
                for b in range(a):
                    entry = 0
                    for c in range(b, a):
                        entry -= lower[a, c] * inverse[c, b]
                    inverse[a, b] = entry * inverse[a, a]
            dgemm("N", "N", &points, &count, &count, &one, &cross[j, 0, 0], &points,
                  &inverse[0, 0], &count, &zero, &whitened[0, 0], &points)
            total = 0
            for a in range(count):
                total += ddot(&points, &whitened[a, 0], &step, &whitened[a, 0], &step)
                out[j, a] = total
    return result


cdef double _largest_root(const double* d, const double* e, int size, double x) noexcept nogil:
    """Return the top eigenvalue of the tridiagonal matrix with diagonal d and off-diagonal e.

    This is Newton's method on det(xI - matrix), from an x above all `size` eigenvalues.
    """
    cdef double pivot, slope, total, ratio
    cdef int i
    for _ in range(200):
        pivot, slope, total = 1, 0, 0
        for i in range(size):
            ratio = e[i - 1] * e[i - 1] / pivot if i else 0
            pivot, slope = x - d[i] - ratio, 1 + ratio * slope / pivot
            if pivot <= 0:
                return x
            total += slope / pivot
        x -= 1 / total
        if 1 / total < 1e-15 * x:
            break
    return x


def largest_eigenvalue(const double[:, ::1] matrix, double bound):
    """Return the largest eigenvalue of a positive semidefinite matrix, by Lanczos's method.

    The search for neighbours needs it to bound what useless columns would explain. The iteration
    stops when four more steps change the result by under 1e-11 of itself.

    Source: step 1 in docs/method.md, "The robust method".
    Slow twin: tests/_kernels/test_stepwise.py::test_largest_eigenvalue.

    Parameters
    ----------
    matrix : float64, shape (size, size), C order
    bound : float
        An upper bound on the eigenvalue, such as the Frobenius norm.
    """
    cdef int size = matrix.shape[0], step = 1, used = 1, i
    cdef double[:, ::1] work = np.empty((size + 4, size))
    cdef double* q = &work[0, 0]  # the orthonormal Lanczos vectors, as rows
    cdef double* d = &work[size + 1, 0]  # the tridiagonal matrix: diagonal d, off-diagonal e
    cdef double* e = d + size
    cdef double* weights = e + size
    cdef double* latest = q
    cdef double one = 1, minus = -1, zero = 0, factor, top = 0, before
    if not bound > 0:
        return 0.0
    with nogil:
        for i in range(size):  # any start will do that is not orthogonal to the eigenvector
            q[i] = (1 + 0.5 * sin(1.0 + i * i)) * matrix[i, i] / bound
        factor = 1 / sqrt(ddot(&size, q, &step, q, &step))
        for used in range(1, size + 1):
            dscal(&size, &factor, latest, &step)
            dgemv("T", &size, &size, &one, <double*> &matrix[0, 0], &size, latest, &step, &zero,
                  latest + size, &step)
            latest += size
            for i in range(2):  # twice is enough to stay orthogonal
                dgemv("T", &size, &used, &one, q, &size, latest, &step, &zero, weights, &step)
                dgemv("N", &size, &used, &minus, q, &size, weights, &step, &one, latest, &step)
                d[used - 1] = d[used - 1] + weights[used - 1] if i else weights[used - 1]
            e[used - 1] = sqrt(ddot(&size, latest, &step, latest, &step))
            if used % 4 == 0 or used == size or e[used - 1] <= 1e-14 * bound:
                before, top = top, _largest_root(d, e, used, 1.001 * bound)
                if fabs(top - before) <= 1e-11 * top or e[used - 1] <= 1e-14 * bound:
                    break
            factor = 1 / e[used - 1]
    return top
