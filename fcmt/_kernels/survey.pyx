"""The first pass over the data: which variables vary, and where their variance lies."""

from numpy import empty, zeros

from .indices import takes_indices

include "values.pxi"


cdef extern from "survey_loops.h" nogil:
    enum:
        PART

    bint survey_variable "LOOP(survey_variable)" (
        const Values* values, Py_ssize_t j, Py_ssize_t stride, Py_ssize_t held, double* work,
        double* shares, unsigned char* flat, double* levels, double* times
    )
    bint are_plain "LOOP(are_plain)" (
        const double* totals, Py_ssize_t n, double loud, const double* times, Py_ssize_t points,
        double spike
    )


include "units.pxi"


@takes_indices
def profile(array, const Py_ssize_t[::1] columns, double level=0, double loud=0, double spike=0):
    """Return the fields of `Profile`. A variable that is constant or not finite has no shares.

    It is `plain` only within the three limits, and if the subjects are few.
    """
    cdef Values values = _values(array)
    cdef Py_ssize_t n = values.n, p = columns.shape[0], i, j
    cdef Py_ssize_t stride = (values.points + PART - 1) // PART * PART
    result = (
        zeros((p, n)), zeros(p), zeros(values.points), empty((p, n), "?"), zeros(n), empty(p, "?")
    )
    cdef Py_ssize_t held = n if n * stride <= 2**15 else 1
    scratch = empty((held + 5) * stride)
    cdef double* work = <double*> ((<size_t> _data(scratch) + 63) // 64 * 64)
    cdef double* shares = <double*> _data(result[0])
    cdef double* levels = <double*> _data(result[1])
    cdef double* times = <double*> _data(result[2])
    cdef unsigned char* flat = <unsigned char*> _data(result[3])
    cdef double* totals = <double*> _data(result[4])
    cdef unsigned char* varies = <unsigned char*> _data(result[5])
    cdef bint plain = n <= 256
    with nogil:
        for j in range(p):
            varies[j] = survey_variable(
                &values, columns[j], stride, held, work, shares + j * n, flat + j * n, levels + j,
                times
            )
            for i in range(n):
                totals[i] += shares[j * n + i]
                plain = plain and flat[j * n + i] == 0
            plain = plain and varies[j] != 0 and levels[j] <= level
        plain = plain and are_plain(totals, n, loud, times, values.points, spike)
    return (*result, plain)
