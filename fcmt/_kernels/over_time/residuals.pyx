"""Complete curves less their means over time: their lengths, and their correlations at lag 0."""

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
    """Return curves less their means over time and scaled to unit length, and their lengths.

    A curve x becomes (x - x̄) / ‖x - x̄‖, so the dot product of two is their correlation.

    Source: docs/method.md, "Lags".
    Slow twin: tests/_kernels/test_residuals.py::test_kernels_equal_numpy.

    Parameters
    ----------
    array : float32 or float64, shape (all rows, all variables, T), aligned, any strides
    rows : intp, shape (n,), contiguous
    columns : intp, shape (p,), contiguous
        The rows and the variables to read.
    single : bool
        Whether the curves are returned in float32, or in float64.

    Returns
    -------
    curves : float32 or float64, shape (n, p, T), C order
        A flat curve gives zeros.
    lengths : float64, shape (n, p), C order
        ‖x - x̄‖. It is NaN for a curve that is not finite.
    """
    cdef Values values = _values(array)
    cdef Py_ssize_t n = rows.shape[0], p = columns.shape[0], points = values.points, i, j, curve
    curves, lengths = np.empty((n, p, points), np.float32 if single else float), np.empty((n, p))
    scratch = np.empty(points)
    cdef void* out = _data(curves)
    cdef double* length = <double*> _data(lengths)
    cdef double* work = <double*> _data(scratch)
    with nogil:
        for i in range(n):
            for j in range(p):
                curve = i * p + j
                length[curve] = normalise(&values, rows[i], columns[j], work,
                                       <float*> out + curve * points if single else NULL,
                                       NULL if single else <double*> out + curve * points)
    return curves, lengths


@cython.final
cdef class _UnitCurves:
    """One block of variables in `same_time`, read one row (subject or run) at a time.

    `curves` has the current row's centred curves of unit length, in padded float32 rows. `lengths`,
    (rows, variables), collects their lengths before scaling. The arguments are the first three of
    `normalised`.
    """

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
        # Long rows get an odd number of cache lines, which spreads a column over the cache.
        self.curves, self.work = _aligned((shape[0], shape[1] | LANES * (points > 250))), np.empty(points)
        self.lengths = np.empty((len(rows), len(columns)))

    cdef bint load(self, Py_ssize_t i) noexcept nogil:
        """Read row i into `curves` and `lengths`, and tell whether all its curves are finite."""
        cdef Py_ssize_t j
        for j in range(self.columns.shape[0]):
            self.lengths[i, j] = normalise(&self.values, self.rows[i], self.columns[j],
                                           &self.work[0], &self.curves[j, 0], NULL)
            if isnan(self.lengths[i, j]):
                return False
        return True


@takes_indices
def same_time(first, second, const Py_ssize_t[::1] j, const Py_ssize_t[::1] k, bint blas=False):
    """Return each row's Pearson correlations over time, at lag 0, for listed pairs of variables.

    If any curve is not finite, the result is None.

    Source: docs/method.md, "Lags".
    Slow twin: tests/_kernels/test_residuals.py::test_correlations_at_equal_times_equal_numpy.

    Parameters
    ----------
    first : tuple (array, rows, columns)
        As for `normalised`: aligned float32 or float64 of shape (all rows, all variables, T) with
        any strides, the n rows to read, and the p₁ variables to read.
    second : tuple (array, rows, columns); or None
        The p₂ variables of the other block. None stands for `first`, and then needs j ≤ k.
    j, k : intp, shape (pairs,), contiguous
        Each pair's position among the variables of `first` and of `second`.
    blas : bool
        Multiply with BLAS, as at 128 bits.

    Returns
    -------
    r : float32, shape (n, pairs), C order
    first_lengths, second_lengths : float64, shapes (n, p₁) and (n, p₂)
        The lengths of the curves less their means.
    """
    cdef _UnitCurves a = _UnitCurves(*first), b = a if second is None else _UnitCurves(*second)
    cdef int count = a.curves.shape[0], side = b.curves.shape[0], ld = a.curves.shape[1]
    cdef float[:, ::1] square = np.empty((count, side), np.float32)
    result = np.empty((a.rows.shape[0], j.shape[0]), np.float32)
    cdef float[:, ::1] out = result
    cdef float one = 1, zero = 0
    cdef Py_ssize_t i, pair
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
            for pair in range(j.shape[0]):
                out[i, pair] = square[j[pair], k[pair]]
    return (result, np.asarray(a.lengths), np.asarray(b.lengths)) if finite else None
