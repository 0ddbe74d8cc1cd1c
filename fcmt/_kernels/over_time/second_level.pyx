"""One design fitted to many columns of numbers, which are read once."""

from libc.string cimport memcpy

from numpy import empty

include "values.pxi"


cdef extern from "second_level_loops.h" nogil:
    enum:
        LANES

    void fit_columns "LOOP(fit_columns)" (
        const Values* values, Py_ssize_t first, int used, const double* weights, Py_ssize_t rank,
        Py_ssize_t count, Py_ssize_t squared, double* work, double* out
    )


include "units.pxi"


def sums(array, const double[:, ::1] weights, Py_ssize_t rank=0, Py_ssize_t squared=0):
    """Return weighted sums over subjects of many columns, and of their squared residuals.

    For each column y of `array`, a row w of `weights` gives Σ_i w_i y_i. Each of the last `squared`
    rows gives Σ_i w_i e_i² instead, where e = y - QQ'y, and Q' is the first `rank` rows. So one
    pass yields a regression's coefficients and its sandwich variances.

    Source: docs/method.md, "Wald's test".
    Slow twin: tests/_kernels/test_second_level.py::test_sums_equal_their_twin.

    Parameters
    ----------
    array : float32 or float64, shape (n, a, b), aligned, any strides
        Quickest if the last axis is contiguous.
    weights : float64, shape (rows, n), C order
    rank : int
        How many leading rows are the design's orthonormal basis. With 0, e = y.
    squared : int
        How many trailing rows weight squared residuals. At most rows - rank.

    Returns
    -------
    float64, shape (rows, a, b), C order
    """
    cdef Values values = _values(array)
    cdef Py_ssize_t rows = weights.shape[0], columns = values.width * values.points, first, t
    result, scratch = empty((rows, values.width, values.points)), empty((values.n + rows + 1) * LANES)
    cdef double* out = <double*> _data(result)
    cdef double* work = <double*> ((<size_t> _data(scratch) + 63) // 64 * 64)
    cdef double* lane_sums = work + values.n * LANES
    cdef int used
    with nogil:
        for first in range((columns + LANES - 1) // LANES):
            first *= LANES
            used = min(LANES, columns - first)
            fit_columns(&values, first, used, &weights[0, 0], rank, rows - squared, squared, work,
                        lane_sums)
            for t in range(rows):
                memcpy(out + t * columns + first, lane_sums + t * LANES, used * sizeof(double))
    return result
