"""The variables' n × n factors of M in a comparison of surfaces. All arrays are `padded`."""

from libc.math cimport sqrt

import numpy as np

from ..indices import takes_indices

include "aligned.pxi"
include "blas.pxi"


cdef extern from "squares_loops.h" nogil:
    bint beats_blas "LOOP(beats_blas)" ()
    double weigh_and_mirror "LOOP(weigh_and_mirror)" (
        float* c, const float* weights, Py_ssize_t start, Py_ssize_t stop, Py_ssize_t n,
        Py_ssize_t ld
    )
    void multiply "LOOP(multiply)" (float* c, Py_ssize_t count, float factor)
    void sum_blocks "LOOP(sum_blocks)" (
        const float* a, const float* b, const float* weights, Py_ssize_t ld,
        const Py_ssize_t* starts, Py_ssize_t blocks, float* work, double* m, double* sums
    )
    void sum_rows "LOOP(sum_rows)" (
        const float* a, Py_ssize_t count, const float* b, Py_ssize_t side, Py_ssize_t n,
        Py_ssize_t ld, float* out
    )


include "units.pxi"


cdef enum:
    _BAND = 96  # rows, which stay in the cache from their product to their weights


def weighted(
    const float[:, ::1] left,
    const float[:, ::1] right,
    const float[:, ::1] weights,
    float[:, ::1] out,
):
    """Write weights ∘ (left right') at a root mean square of one, and return its own.

    The weights and that product must be symmetric. `left` and `right` need not be `padded`; if
    they are None, their product is in `out` already.
    """
    cdef int n = out.shape[0], ld = out.shape[1], depth = 0 if left is None else left.shape[1]
    cdef int top = 0, rows, columns
    cdef float one = 1, zero = 0
    cdef double total = 0
    with nogil:
        while top < n:
            rows, columns = min(_BAND, n - top), n - top
            if depth:
                sgemm("T", "N", &columns, &rows, &depth, &one, <float*> &right[top, 0], &depth,
                      <float*> &left[top, 0], &depth, &zero, &out[top, top], &ld)
            total += weigh_and_mirror(&out[0, 0], &weights[0, 0], top, top + rows, n, ld)
            top += rows
        total = sqrt(total) / n
        multiply(&out[0, 0], <Py_ssize_t> n * ld, 1 / (total + 1e-30))
    return total


def row_sums(left, right, bint blas=False):
    """Return those of left[j] ∘ right[k], as (j, k, row). If the two are one, only for j <= k."""
    if blas or not beats_blas():
        return (left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)).transpose(1, 2, 0)
    cdef const float[:, :, ::1] a = left, b = right
    result = np.empty((a.shape[0], b.shape[0], a.shape[1]), np.float32)
    cdef float[:, :, ::1] out = result
    with nogil:
        sum_rows(&a[0, 0, 0], a.shape[0], &b[0, 0, 0], b.shape[0], a.shape[1], a.shape[2],
                 &out[0, 0, 0])
    return result


@takes_indices
def by_person(
    const float[:, :, ::1] left,
    const float[:, :, ::1] right,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    const float[:, ::1] weights,
    const Py_ssize_t[::1] starts,
):
    """For the symmetric M = left[j] ∘ right[k], add up weights ∘ M over each two people's cells.

    Person i has the cells from starts[i] to starts[i + 1]. Return those sums, (pair, people,
    people), and M's plain row sums, (pair, cell).
    """
    cdef Py_ssize_t people = starts.shape[0] - 1, ld = left.shape[2], pair
    m, row_sums = np.empty((j.shape[0], people, people)), np.empty((j.shape[0], left.shape[1]))
    cdef double[:, :, ::1] blocks = m
    cdef double[:, ::1] sums = row_sums
    cdef float[::1] work = _aligned((ld,))
    with nogil:
        for pair in range(j.shape[0]):
            sum_blocks(&left[j[pair], 0, 0], &right[k[pair], 0, 0], &weights[0, 0], ld, &starts[0],
                       people, &work[0], &blocks[pair, 0, 0], &sums[pair, 0])
    return m, row_sums
