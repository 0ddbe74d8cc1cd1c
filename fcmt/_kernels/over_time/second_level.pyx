"""One design fitted to many columns of numbers, which are read once."""

from libc.string cimport memcpy

from numpy import empty

include "values.pxi"


cdef extern from "second_level_loops.h" nogil:
    enum:
        LANES

    void fit_columns "LOOP(fit_columns)" (
        const Values* values, Py_ssize_t first, int used, const double* weights, Py_ssize_t rank,
        Py_ssize_t count, Py_ssize_t more, double* work, double* out
    )


include "units.pxi"


def sums(array, const double[:, ::1] weights, Py_ssize_t rank=0, Py_ssize_t squared=0):
    """Return the sums over the first of three axes, under each row of `weights`, in float64.

    The last `squared` are of squared residuals, from the design whose orthonormal rows come first
    and number `rank`.
    """
    cdef Values values = _values(array)
    cdef Py_ssize_t rows = weights.shape[0], columns = values.width * values.points, first, t
    result, scratch = empty((rows, values.width, values.points)), empty((values.n + rows + 1) * LANES)
    cdef double* out = <double*> _data(result)
    cdef double* work = <double*> ((<size_t> _data(scratch) + 63) // 64 * 64)
    cdef double* own = work + values.n * LANES
    cdef int used
    with nogil:
        for first in range((columns + LANES - 1) // LANES):
            first *= LANES
            used = min(LANES, columns - first)
            fit_columns(&values, first, used, &weights[0, 0], rank, rows - squared, squared, work, own)
            for t in range(rows):
                memcpy(out + t * columns + first, own + t * LANES, used * sizeof(double))
    return result
