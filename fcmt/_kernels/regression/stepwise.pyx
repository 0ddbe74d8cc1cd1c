"""The small matrices of stepwise regression, for which a call to LAPACK costs more than the work."""

from libc.math cimport fabs, sin, sqrt

import numpy as np

include "blas.pxi"


def gains(
    double[:, :, ::1] squares,
    double[:, :, ::1] pulls,
    const double[:, :, ::1] shared,
    const double[:, ::1] explained,
    double ridge,
):
    """Return what the first 1, 2, ... of each variable's columns explain of a residual.

    `squares` has the columns' products with each other, and `pulls` those with the residual. Both
    first lose, in place, what belongs to some orthonormal regressors, whose products are `shared`
    with the columns and `explained` with the residual.
    """
    cdef int count = squares.shape[1], new = shared.shape[2], rank = pulls.shape[2], a, b, c
    cdef Py_ssize_t j
    cdef double one = 1, minus = -1, zero = 0, total, entry
    cdef double[:, ::1] lower = np.empty((count, count)), inverse = np.zeros((count, count))
    cdef double[:, ::1] whitened = np.empty((count, rank))
    cdef int step = 1
    result = np.empty((squares.shape[0], count))
    cdef double[:, ::1] out = result
    with nogil:
        for j in range(squares.shape[0]):
            dgemm("T", "N", &count, &count, &new, &minus, <double*> &shared[j, 0, 0], &new,
                  <double*> &shared[j, 0, 0], &new, &one, &squares[j, 0, 0], &count)
            dgemm("N", "N", &rank, &count, &new, &minus, <double*> &explained[0, 0], &rank,
                  <double*> &shared[j, 0, 0], &new, &one, &pulls[j, 0, 0], &rank)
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
            dgemm("N", "N", &rank, &count, &count, &one, &pulls[j, 0, 0], &rank,
                  &inverse[0, 0], &count, &zero, &whitened[0, 0], &rank)
            total = 0
            for a in range(count):
                total += ddot(&rank, &whitened[a, 0], &step, &whitened[a, 0], &step)
                out[j, a] = total
    return result


cdef double _largest_root(const double* d, const double* e, int size, double x) noexcept nogil:
    """Newton's method on a tridiagonal matrix's determinant, from an x above its eigenvalues."""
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
    """Return that of a positive semidefinite matrix, which is at most `bound`, by Lanczos's method."""
    cdef int size = matrix.shape[0], step = 1, used = 1, i
    cdef double[:, ::1] work = np.empty((size + 4, size))
    cdef double* q = &work[0, 0]
    cdef double* d = &work[size + 1, 0]
    cdef double* e = d + size
    cdef double* weights = e + size
    cdef double* new = q
    cdef double one = 1, minus = -1, zero = 0, factor, top = 0, before
    if not bound > 0:
        return 0.0
    with nogil:
        for i in range(size):  # any start will do that is not orthogonal to the eigenvector
            q[i] = (1 + 0.5 * sin(1.0 + i * i)) * matrix[i, i] / bound
        factor = 1 / sqrt(ddot(&size, q, &step, q, &step))
        for used in range(1, size + 1):
            dscal(&size, &factor, new, &step)
            dgemv("T", &size, &size, &one, <double*> &matrix[0, 0], &size, new, &step, &zero,
                  new + size, &step)
            new += size
            for i in range(2):  # twice is enough to stay orthogonal
                dgemv("T", &size, &used, &one, q, &size, new, &step, &zero, weights, &step)
                dgemv("N", &size, &used, &minus, q, &size, weights, &step, &one, new, &step)
                d[used - 1] = d[used - 1] + weights[used - 1] if i else weights[used - 1]
            e[used - 1] = sqrt(ddot(&size, new, &step, new, &step))
            if used % 4 == 0 or used == size or e[used - 1] <= 1e-14 * bound:
                before, top = top, _largest_root(d, e, used, 1.001 * bound)
                if fabs(top - before) <= 1e-11 * top or e[used - 1] <= 1e-14 * bound:
                    break
            factor = 1 / e[used - 1]
    return top
