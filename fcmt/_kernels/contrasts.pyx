"""Sums over Ω ∘ U(M), pair by pair, where U is the U-centring of a design."""

from libc.string cimport memcpy

import numpy as np

include "product.pxi"


cdef extern from "contrasts_loops.h" nogil:
    void times_vector(const float* matrix, const float* x, Py_ssize_t n, Py_ssize_t ld, float* out)
    void fill_products(const float* a, const float* b, const float* u, const float* v,
                       const float* q, Py_ssize_t count, Py_ssize_t n, Py_ssize_t ld,
                       float* m, float* mq)
    void fold_projection(const float* q, Py_ssize_t count, Py_ssize_t ld, float* y, float* core)
    void weigh(float* m, const float* q, const float* y, Py_ssize_t count, const float* contrast,
               const float* weights, Py_ssize_t n, Py_ssize_t ld, float* upper, double* out)


def padded(array):
    """Return `array` in float32, with its rows filled up with zeros as `contrast_sums` needs."""
    cdef Py_ssize_t n = array.shape[array.ndim - 1]
    result = _aligned((*array.shape[: array.ndim - 1], _row_length(n)))
    result[..., :n] = array
    return result


def contrast_sums(
    const float[:, :, ::1] left,
    const float[:, :, ::1] right,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    const float[:, :, ::1] update,
    const float[:, ::1] basis,
    const float[:, ::1] inverse,
    const float[:, ::1] contrast,
    const float[:, ::1] weights,
    unit=None,
):
    """Return, by pair, sum(contrast ∘ U), sum(U²), and tr(H²) and tr(H³) for H = weights ∘ U.

    U is the U-centred M = left[j] ∘ right[k] - uv' - vu', where (u, v) = update[pair]. `right` and
    `update` may be None. `basis` has the design's orthonormal columns as rows, and `inverse` is
    that of P ∘ P. `contrast` and `weights` are upper triangles. All arrays are `padded`.
    """
    cdef Py_ssize_t n = left.shape[1], ld = left.shape[2], count = basis.shape[0], q, t, i
    cdef float[:, :, ::1] square = _aligned((2, ld, ld)), sides = _aligned((2, count + 1, ld))
    cdef float[:, ::1] lines = _aligned((4, ld))
    cdef float* m = &square[1, 0, 0]
    cdef float* mq = &sides[0, 0, 0]
    cdef float* y = &sides[1, 0, 0]
    cdef float* zeros = &lines[0, 0]
    cdef float* diagonal = &lines[1, 0]
    cdef float* levels = &lines[2, 0]
    cdef const float* rows = &basis[0, 0] if count else NULL
    cdef bint factors = right is not None, updated = update is not None
    cdef float[::1] work = _aligned(((ld + 64) * (ld + 64),), np.empty)
    cdef float* upper = &square[0, 0, 0]
    cdef double sums[2]
    cdef const Unit* own = _unit(unit)
    result = np.empty((4, j.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for q in range(j.shape[0]):
            fill_products(&left[j[q], 0, 0], &right[k[q], 0, 0] if factors else NULL,
                          &update[q, 0, 0] if updated else zeros,
                          &update[q, 1, 0] if updated else zeros, rows, count, n, ld, m, mq)
            # U is P(M - diag(w))P, where (P ∘ P) w = diag(PMP).
            memcpy(y, mq, count * ld * sizeof(float))
            fold_projection(rows, count, ld, y, &lines[3, 0])
            for i in range(n):
                diagonal[i] = 0
                for t in range(count):
                    diagonal[i] -= 2 * rows[t * ld + i] * y[t * ld + i]
            times_vector(&inverse[0, 0], diagonal, n, ld, levels)
            for t in range(count):
                for i in range(n):
                    mq[t * ld + i] -= levels[i] * rows[t * ld + i]
            fold_projection(rows, count, ld, mq, &lines[3, 0])
            weigh(m, rows, mq, count, &contrast[0, 0], &weights[0, 0], n, ld, upper, sums)
            out[0, q], out[1, q] = 2 * sums[0], 2 * sums[1]
            out[2, q], out[3, q] = _traces(upper, zeros, n, ld, own, &work[0])
    return result
