"""The variables' n × n factors of M = A_j ∘ A_k in a comparison of surfaces.

A `padded` array (see contrasts.pyx) is float32 in C order, with rows of ld ≥ n entries that start
on cache lines and end in zeros.
"""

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
    _BAND_ROWS = 96  # so many stay in the cache between their product and their weighting


def weighted(
    const float[:, ::1] left,
    const float[:, ::1] right,
    const float[:, ::1] weights,
    float[:, ::1] out,
):
    """Write the n × n matrix W = weights ∘ (left right') divided by its root mean square.

    Callers pass two factors of a U-centred Gram matrix U(A), and the weights 1 / Π^½. The weights
    and left right' must be symmetric.

    Source: docs/method.md, "Differences".
    Slow twin: tests/_kernels/test_squares.py::test_a_weighted_square_equals_its_twin.

    Parameters
    ----------
    left, right : float32, shape (n, depth), C order; or None
        If they are None, their product is in `out` already.
    weights : float32, shape (n, ld), `padded`
    out : float32, shape (n, ld), `padded`
        Overwritten with W over its root mean square.

    Returns
    -------
    float
        The root mean square of the n² entries of W.
    """
    cdef int n = out.shape[0], ld = out.shape[1], depth = 0 if left is None else left.shape[1]
    cdef int top = 0, rows, columns
    cdef float one = 1, zero = 0
    cdef double total = 0
    with nogil:
        while top < n:
            rows, columns = min(_BAND_ROWS, n - top), n - top
            if depth:
                sgemm("T", "N", &columns, &rows, &depth, &one, <float*> &right[top, 0], &depth,
                      <float*> &left[top, 0], &depth, &zero, &out[top, top], &ld)
            total += weigh_and_mirror(&out[0, 0], &weights[0, 0], top, top + rows, n, ld)
            top += rows
        total = sqrt(total) / n
        multiply(&out[0, 0], <Py_ssize_t> n * ld, 1 / (total + 1e-30))
    return total


def row_sums(left, right, bint blas=False):
    """Return the row sums of M = left[j] ∘ right[k], for every j and k.

    A comparison needs them for each subject's influence, and for the projection of M on the
    intercept.

    Source: docs/method.md, "Differences".
    Slow twin: tests/_kernels/test_squares.py::test_row_sums_equal_their_twin.

    Parameters
    ----------
    left : float32, shape (p₁, n, ld), `padded`
    right : float32, shape (p₂, n, ld), `padded`
        If it is `left`, only the results for j ≤ k are sure to be written.
    blas : bool
        Multiply with BLAS, as at 128 bits.

    Returns
    -------
    float32, shape (p₁, p₂, n), in no fixed order
    """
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
    """Sum weights ∘ M over each two people's cells, for M = left[j] ∘ right[k] of listed pairs.

    A cell is one person in one condition. With the products of the cells' contrasts as weights, the
    sums make the people's Gram matrix in a paired comparison. All matrices must be symmetric.

    Source: docs/method.md, "Differences".
    Slow twin: tests/_kernels/test_squares.py::test_sums_by_person_equal_their_twin.

    Parameters
    ----------
    left, right : float32, shape (variables, cells, ld), `padded`
    j, k : intp, shape (pairs,), contiguous
        Each pair's variable in `left` and in `right`.
    weights : float32, shape (cells, ld), `padded`
    starts : intp, shape (people + 1,), contiguous
        Person i has the cells from starts[i] up to starts[i + 1].

    Returns
    -------
    m : float64, shape (pairs, people, people), C order
    row_sums : float64, shape (pairs, cells), C order
        The row sums of M, without weights.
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
