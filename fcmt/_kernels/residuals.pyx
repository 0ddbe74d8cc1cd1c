"""Complete curves less their own level or their mean curve: their sizes and their products."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memcpy

import numpy as np

include "blas.pxi"


cdef extern from "residuals_loops.h" nogil:
    void level(double* x, Py_ssize_t points, double* out)
    double subtract_fit(const double* x, const double* z, const double* b, Py_ssize_t count,
                        Py_ssize_t points, double factor, double* out)
    void scale_to_single(const double* x, Py_ssize_t points, double factor, float* out)
    bint survey(const double* x, Py_ssize_t points, double* sums, double* sizes)
    void deviate(const double* x, const double* mean, Py_ssize_t points, double factor,
                 double* squares, double* out)


cdef inline void _load(
    const cython.floating[:, :, :] values, Py_ssize_t i, Py_ssize_t j, double* out
) noexcept nogil:
    cdef Py_ssize_t t
    cdef const cython.floating* curve = &values[i, j, 0]
    if values.strides[2] != sizeof(cython.floating):
        for t in range(values.shape[2]):
            out[t] = values[i, j, t]
    elif cython.floating is double:
        memcpy(out, curve, values.shape[2] * sizeof(double))
    else:
        for t in range(values.shape[2]):
            out[t] = curve[t]


def levelled(
    const cython.floating[:, :, :] values, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns
):
    """Return curves (variable, row, time) less their means, their sizes, and which vary."""
    cdef Py_ssize_t points = values.shape[2], i, j
    curves = np.empty((columns.shape[0], rows.shape[0], points))
    facts = np.empty((columns.shape[0], rows.shape[0], 2))
    cdef double[:, :, ::1] x = curves, out = facts
    with nogil:
        for i in range(rows.shape[0]):
            for j in range(columns.shape[0]):
                _load(values, rows[i], columns[j], &x[j, i, 0])
                level(&x[j, i, 0], points, &out[j, i, 0])
    return curves, facts[:, :, 0], facts[:, :, 1] > 0


def energies(
    const double[:, :, ::1] curves,
    const double[:, ::1] basis,
    const double[:, :, ::1] coefficients,
    const double[::1] factors,
):
    """Return the sums of the squares of (curves - basis @ coefficients) * factors, by curve."""
    cdef Py_ssize_t points = curves.shape[2], i, j
    result = np.empty((curves.shape[0], curves.shape[1]))
    cdef double[:, ::1] out = result
    cdef double[::1] work = np.empty(points)
    with nogil:
        for j in range(curves.shape[0]):
            for i in range(curves.shape[1]):
                out[j, i] = subtract_fit(&curves[j, i, 0], &basis[i, 0], &coefficients[j, 0, 0],
                                         basis.shape[1], points, factors[j], &work[0])
    return result


def normalised(
    const cython.floating[:, :, :] values,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] columns,
    const double[:, ::1] basis,
    const double[:, :, ::1] coefficients,
    const double[:, :] factors,
):
    """Return levelled curves less basis @ coefficients, at unit length, as (row, variable, time).

    `factors` (variable, row) bring them to order one first; a zero gives a curve of zeros.
    """
    cdef Py_ssize_t points = values.shape[2], i, j
    result = np.zeros((rows.shape[0], columns.shape[0], points), np.float32)
    cdef float[:, :, ::1] out = result
    cdef double[:, ::1] work = np.empty((2, points))
    cdef double facts[2]
    cdef double energy
    with nogil:
        for i in range(rows.shape[0]):
            for j in range(columns.shape[0]):
                if factors[j, i] > 0:
                    _load(values, rows[i], columns[j], &work[0, 0])
                    level(&work[0, 0], points, facts)
                    energy = subtract_fit(&work[0, 0], &basis[i, 0], &coefficients[j, 0, 0],
                                          basis.shape[1], points, factors[j, i], &work[1, 0])
                    scale_to_single(&work[1, 0], points, factors[j, i] / sqrt(energy), &out[i, j, 0])
    return result


def same_time(const float[:, :, ::1] curves, const Py_ssize_t[::1] entries, float[:, :] out):
    """Write into each row of `out` entries above the diagonal of its flat curves @ curves.T."""
    cdef int count = curves.shape[1], points = curves.shape[2]
    cdef float one = 1, zero = 0
    cdef float[::1] square = np.empty(count * count, np.float32)
    cdef Py_ssize_t i, q
    with nogil:
        for i in range(curves.shape[0]):
            ssyrk("L", "T", &count, &points, &one, <float*> &curves[i, 0, 0], &points, &zero,
                  &square[0], &count)
            for q in range(entries.shape[0]):
                out[i, q] = square[entries[q]]


def profile(const cython.floating[:, :, :] values, const Py_ssize_t[::1] columns):
    """Say where each variable's variance between subjects lies, as shares of it.

    Return the share of each curve (variable, subject), that of the curves' own levels, that of each
    time added up over variables, and which curves are flat.
    """
    cdef Py_ssize_t n = values.shape[0], points = values.shape[2], p = columns.shape[0], i, j, t
    shares, levels, times = np.empty((p, n)), np.zeros(p), np.zeros(points)
    flats = np.empty((p, n), np.uint8)
    cdef double[:, ::1] share = shares, work = np.empty((n + 3, points))
    cdef double[::1] level_share = levels, time_share = times
    cdef unsigned char[:, ::1] flat = flats
    cdef double* mean = &work[n, 0]
    cdef double* sizes = &work[n + 1, 0]
    cdef double* squares = &work[n + 2, 0]
    cdef double size, total
    cdef double sums[2]
    with nogil:
        for j in range(p):
            for t in range(points):
                mean[t] = sizes[t] = squares[t] = 0
            for i in range(n):
                _load(values, i, columns[j], &work[i, 0])
                flat[j, i] = not survey(&work[i, 0], points, mean, sizes)
            size = total = 1e-300
            for t in range(points):
                mean[t] /= n
                size = max(size, sizes[t])
            for i in range(n):
                deviate(&work[i, 0], mean, points, 1 / size, squares, sums)
                share[j, i] = sums[0]
                total += sums[0]
                level_share[j] += sums[1] * sums[1] / points
            level_share[j] /= total
            total = 1 / total
            for i in range(n):
                share[j, i] *= total
            for t in range(points):
                time_share[t] += squares[t] * total
    return shares, levels, times, flats.view(bool)
