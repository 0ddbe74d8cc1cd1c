"""Complete curves less their own level: their sizes and their products."""

cimport cython
from libc.string cimport memcpy

import numpy as np

include "blas.pxi"


cdef extern from "residuals_loops.h" nogil:
    void level(double* x, Py_ssize_t points, double* out)
    void spread(const double* x, Py_ssize_t points, double factor, double* out)
    void rescale_single(const double* x, Py_ssize_t points, double mean, double factor, float* out)
    void rescale_double(const double* x, Py_ssize_t points, double mean, double factor, double* out)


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


def normalised(
    const cython.floating[:, :, :] values,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] columns,
    bint single=True,
):
    """Return curves (row, variable, time) less their means, at unit length, and their lengths.

    A flat curve gives zeros, and one that is not finite has the length NaN.
    """
    cdef Py_ssize_t points = values.shape[2], i, j
    curves = np.empty((rows.shape[0], columns.shape[0], points), np.float32 if single else float)
    lengths = np.empty((rows.shape[0], columns.shape[0]))
    cdef float[:, :, ::1] singles = curves if single else None
    cdef double[:, :, ::1] doubles = None if single else curves
    cdef double[:, ::1] length = lengths
    cdef double[::1] work = np.empty(points)
    cdef const double* x = &work[0]
    cdef double facts[2]
    cdef double factor
    cdef bint direct = cython.floating is double and values.strides[2] == sizeof(double)
    with nogil:
        for i in range(rows.shape[0]):
            for j in range(columns.shape[0]):
                if direct:
                    x = <const double*> &values[rows[i], columns[j], 0]
                else:
                    _load(values, rows[i], columns[j], &work[0])
                factor = 1
                spread(x, points, factor, facts)
                if not 1e-140 < facts[1] < 1e140:  # its squares may have left the range
                    factor = 1e170 if facts[1] < 1 else 1e-170
                    spread(x, points, factor, facts)
                length[i, j] = facts[1] / factor
                facts[0] /= factor
                factor = 1 / length[i, j] if length[i, j] > 0 else 0
                if single:
                    rescale_single(x, points, facts[0], factor, &singles[i, j, 0])
                else:
                    rescale_double(x, points, facts[0], factor, &doubles[i, j, 0])
    return curves, lengths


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
