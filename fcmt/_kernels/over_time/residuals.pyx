"""Complete curves less their own level: their sizes and their products."""

cimport cython
from libc.math cimport isnan

import numpy as np

from ..indices import takes_indices

include "aligned.pxi"
include "blas.pxi"
include "values.pxi"


cdef extern from "residuals_loops.h" nogil:
    enum:
        LANES, BLOCK

    double normalise "LOOP(normalise)" (
        const Values* values, Py_ssize_t i, Py_ssize_t j, double* work, float* singles,
        double* doubles
    )
    bint beats_blas "LOOP(beats_blas)" ()
    void dots "LOOP(dots)" (
        const float* a, Py_ssize_t count, const float* b, Py_ssize_t side, Py_ssize_t ld, float* c
    )


include "units.pxi"


@takes_indices
def normalised(array, const Py_ssize_t[::1] rows, const Py_ssize_t[::1] columns, bint single=True):
    """Return curves (row, variable, time) less their means, at unit length, and their lengths.

    A flat curve gives zeros, and one that is not finite has the length NaN.
    """
    cdef Values values = _values(array)
    cdef Py_ssize_t n = rows.shape[0], p = columns.shape[0], points = values.points, i, j, at
    curves, lengths = np.empty((n, p, points), np.float32 if single else float), np.empty((n, p))
    scratch = np.empty(points)
    cdef void* out = _data(curves)
    cdef double* length = <double*> _data(lengths)
    cdef double* work = <double*> _data(scratch)
    with nogil:
        for i in range(n):
            for j in range(p):
                at = i * p + j
                length[at] = normalise(&values, rows[i], columns[j], work,
                                       <float*> out + at * points if single else NULL,
                                       NULL if single else <double*> out + at * points)
    return curves, lengths


@cython.final
cdef class _Side:
    """Room for one row's unit curves, and all rows' lengths."""

    cdef Values values
    cdef const Py_ssize_t[::1] rows, columns
    cdef float[:, ::1] curves
    cdef double[:, ::1] lengths
    cdef double[::1] work

    def __init__(self, array, rows, columns):
        self.values = _values(array)
        self.rows, self.columns = np.asarray(rows, np.intp), np.asarray(columns, np.intp)
        points = self.values.points
        shape = (len(columns) + BLOCK - 1) // BLOCK * BLOCK, (points + LANES - 1) // LANES * LANES
        self.curves, self.work = _aligned((shape[0], shape[1] | LANES * (points > 250))), np.empty(points)
        self.lengths = np.empty((len(rows), len(columns)))

    cdef bint load(self, Py_ssize_t i) noexcept nogil:
        """Tell whether all are finite."""
        cdef Py_ssize_t j
        for j in range(self.columns.shape[0]):
            self.lengths[i, j] = normalise(&self.values, self.rows[i], self.columns[j],
                                           &self.work[0], &self.curves[j, 0], NULL)
            if isnan(self.lengths[i, j]):
                return False
        return True


@takes_indices
def same_time(first, second, const Py_ssize_t[::1] j, const Py_ssize_t[::1] k, bint blas=False):
    """Return each row's correlations of some pairs, and the lengths of both sides' curves.

    A side is the first three arguments of `normalised`. If `second` is None, it is the first, and
    j <= k. The result is None if a curve is not finite.
    """
    cdef _Side a = _Side(*first), b = a if second is None else _Side(*second)
    cdef int count = a.curves.shape[0], side = b.curves.shape[0], ld = a.curves.shape[1]
    cdef float[:, ::1] square = np.empty((count, side), np.float32)
    result = np.empty((a.rows.shape[0], j.shape[0]), np.float32)
    cdef float[:, ::1] out = result
    cdef float one = 1, zero = 0
    cdef Py_ssize_t i, q
    cdef bint finite = True
    with nogil:
        for i in range(out.shape[0]):
            finite = a.load(i) and (b is a or b.load(i))
            if not finite:
                break
            if beats_blas() and not blas:
                dots(&a.curves[0, 0], count, &b.curves[0, 0], side, ld, &square[0, 0])
            elif b is a:
                ssyrk("L", "T", &count, &ld, &one, &a.curves[0, 0], &ld, &zero, &square[0, 0], &side)
            else:
                sgemm("T", "N", &side, &count, &ld, &one, &b.curves[0, 0], &ld, &a.curves[0, 0], &ld,
                      &zero, &square[0, 0], &side)
            for q in range(j.shape[0]):
                out[i, q] = square[j[q], k[q]]
    return (result, np.asarray(a.lengths), np.asarray(b.lengths)) if finite else None
