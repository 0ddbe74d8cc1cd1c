"""The first pass over the data: which variables vary, and where their variance lies."""

from numpy import empty, zeros

from .indices import takes_indices

include "values.pxi"


cdef extern from "survey_loops.h" nogil:
    enum:
        CHUNK

    bint survey_variable "LOOP(survey_variable)" (
        const Values* values, Py_ssize_t j, Py_ssize_t stride, Py_ssize_t cached, double* work,
        double* shares, unsigned char* flat, double* levels, double* times
    )
    bint nothing_stands_out "LOOP(nothing_stands_out)" (
        const double* totals, Py_ssize_t n, double loud, const double* times, Py_ssize_t points,
        double spike
    )


include "units.pxi"


@takes_indices
def profile(array, const Py_ssize_t[::1] columns, double level=0, double loud=0, double spike=0):
    """Return how each variable's variance between subjects is shared among subjects and times.

    Let e_it be a variable's curves less their mean over subjects, scaled so that Σ e_it² = 1. The
    results are the fields of `Profile`, which the checks of the data's health read; no p-value
    depends on them. A variable that is constant or not finite has shares of zero.

    Slow twin: tests/_kernels/test_survey.py::test_the_shares_equal_their_twin.

    Parameters
    ----------
    array : float32 or float64, shape (n, variables, T), aligned, any strides
    columns : intp, shape (p,), contiguous
        The variables to read.
    level, loud, spike : float
        The limits for `plain`: on each of `levels`, on the largest of `totals` over their median,
        and on the largest of `times` over their median.

    Returns
    -------
    shares : float64, shape (p, n)
        Each curve's share, Σ_t e_it².
    levels : float64, shape (p,)
        The share of the curves' means over time, Σ_i (Σ_t e_it)² / T.
    times : float64, shape (T,)
        Each time's share Σ_i e_it², added up over the variables.
    flat : bool, shape (p, n)
        Whether a curve has one value at all times.
    totals : float64, shape (n,)
        Each subject's shares, added up over the variables.
    varies : bool, shape (p,)
        Whether a variable is finite, and differs between subjects by more than rounding.
    plain : bool
        Whether the checks can be skipped: all variables vary, no curve is flat, no two totals are
        equal, the three limits hold, and n ≤ 256.
    """
    cdef Values values = _values(array)
    cdef Py_ssize_t n = values.n, p = columns.shape[0], i, j
    cdef Py_ssize_t stride = (values.points + CHUNK - 1) // CHUNK * CHUNK
    result = (
        zeros((p, n)), zeros(p), zeros(values.points), empty((p, n), "?"), zeros(n), empty(p, "?")
    )
    cdef Py_ssize_t cached = n if n * stride <= 2**15 else 1  # curves kept between the two passes
    scratch = empty((cached + 5) * stride)
    cdef double* work = <double*> ((<size_t> _data(scratch) + 63) // 64 * 64)
    cdef double* shares = <double*> _data(result[0])
    cdef double* levels = <double*> _data(result[1])
    cdef double* times = <double*> _data(result[2])
    cdef unsigned char* flat = <unsigned char*> _data(result[3])
    cdef double* totals = <double*> _data(result[4])
    cdef unsigned char* varies = <unsigned char*> _data(result[5])
    cdef bint plain = n <= 256  # the search for equal totals takes n² / 2 steps
    with nogil:
        for j in range(p):
            varies[j] = survey_variable(
                &values, columns[j], stride, cached, work, shares + j * n, flat + j * n, levels + j,
                times
            )
            for i in range(n):
                totals[i] += shares[j * n + i]
                plain = plain and flat[j * n + i] == 0
            plain = plain and varies[j] != 0 and levels[j] <= level
        plain = plain and nothing_stands_out(totals, n, loud, times, values.points, spike)
    return (*result, plain)
