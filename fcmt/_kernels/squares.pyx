"""The variables' n × n factors of M in a comparison of surfaces. All arrays are `padded`."""

import numpy as np


cdef extern from "squares_loops.h" nogil:
    bint has_wide_vectors()
    void symmetric_product(const float* a, const float* b, Py_ssize_t n, Py_ssize_t depth, float* c,
                           Py_ssize_t ld)
    double weigh_to_unit(float* c, const float* weights, Py_ssize_t n, Py_ssize_t ld)
    void sum_rows(const float* a, Py_ssize_t count, const float* b, Py_ssize_t side, Py_ssize_t n,
                  Py_ssize_t ld, float* out)


def weighted(
    const float[:, ::1] left,
    const float[:, ::1] right,
    const float[:, ::1] weights,
    float[:, ::1] out,
    bint blas=False,
):
    """Write weights ∘ (left right') at a root mean square of one, and return its own.

    That product is symmetric. If its factors are None, it is in `out` already.
    """
    cdef Py_ssize_t n = out.shape[0], ld = out.shape[1]
    cdef double size
    if left is not None and has_wide_vectors() and not blas:
        with nogil:
            symmetric_product(&left[0, 0], &right[0, 0], n, left.shape[1], &out[0, 0], ld)
    elif left is not None:
        np.matmul(left, np.transpose(right), out=np.asarray(out)[:, :n])
    with nogil:
        size = weigh_to_unit(&out[0, 0], &weights[0, 0], n, ld)
    return size


def row_sums(left, right, bint blas=False):
    """Return those of left[j] ∘ right[k], as (j, k, row). If the two are one, only for j <= k."""
    if blas or not has_wide_vectors():
        return (left.transpose(1, 0, 2) @ right.transpose(1, 2, 0)).transpose(1, 2, 0)
    cdef const float[:, :, ::1] a = left, b = right
    result = np.empty((a.shape[0], b.shape[0], a.shape[1]), np.float32)
    cdef float[:, :, ::1] out = result
    with nogil:
        sum_rows(&a[0, 0, 0], a.shape[0], &b[0, 0, 0], b.shape[0], a.shape[1], a.shape[2],
                 &out[0, 0, 0])
    return result
