"""Sums over M = FF' from a few features F a subject, in time that is linear in the subjects.

They are in float32, and take the diagonal's terms off the whole. Where one subject's outweigh the
rest too far for that, a pair's sums are NaN.
"""

from libc.math cimport NAN, sqrt
from libc.string cimport memcpy, memset

import numpy as np

include "aligned.pxi"


cdef extern from "low_rank_loops.h" nogil:
    enum:
        LANES

    void add_projection "LOOP(add_projection)" (
        const float* b, const float* c, Py_ssize_t count, Py_ssize_t ld, const float* x,
        float factor, float* core, float* out
    )
    void off_design "LOOP(off_design)" (
        float* features, Py_ssize_t d, const float* q, Py_ssize_t count, Py_ssize_t ld,
        float* energy, double* out
    )
    void traces "LOOP(traces)" (
        const float* f, Py_ssize_t count, Py_ssize_t swapped, Py_ssize_t side, Py_ssize_t ld,
        bint cubes, float* work, double* out
    )
    void crossed "LOOP(crossed)" (
        const float* f, Py_ssize_t count, const float* g, Py_ssize_t rank, Py_ssize_t ld, float* out
    )
    double scaled_contrast "LOOP(scaled_contrast)" (
        float* f, Py_ssize_t count, float factor, const float* g, Py_ssize_t rank,
        const float* levels, Py_ssize_t ld, float* along
    )


include "units.pxi"


cdef double _MOST_DIAGONAL = 5  # times the rest of tr(H²)


cdef inline Py_ssize_t _whole_lanes(Py_ssize_t count) noexcept nogil:
    return (count + LANES - 1) // LANES * LANES


cdef void _load(
    const float[:, :, :] features, Py_ssize_t pair, float* rows, Py_ssize_t ld
) noexcept nogil:
    cdef Py_ssize_t n = features.shape[0], t, i
    for t in range(features.shape[1]):
        if features.strides[0] == sizeof(float):
            memcpy(rows + t * ld, &features[0, t, pair], n * sizeof(float))
        else:
            for i in range(n):
                rows[t * ld + i] = features[i, t, pair]


def off_diagonal(const float[:, :, :] features):
    """Return tr(H²) and tr(H³) by pair, for M without its diagonal.

    `features` has the shape (subject, feature, pair).
    """
    cdef Py_ssize_t d = features.shape[1], side = _whole_lanes(d), pair
    cdef Py_ssize_t ld = _whole_lanes(features.shape[0]) | LANES
    cdef float[::1] rows = _aligned(((2 * side + 1) * ld + 3 * side * side,))
    result = np.empty((2, features.shape[2]))
    cdef double[:, ::1] out = result
    cdef double sums[3]
    with nogil:
        for pair in range(features.shape[2]):
            _load(features, pair, &rows[0], ld)
            traces(&rows[0], d, 0, side, ld, True, &rows[side * ld], sums)
            out[0, pair] = sums[0] if sums[1] <= _MOST_DIAGONAL * sums[0] else NAN
            out[1, pair] = sums[2]
    return result


def contrasted(
    const float[:, :, :] features,
    const float[:, ::1] basis,
    const float[:, ::1] inverse,
    const float[:, ::1] trait,
    const float[::1] levels,
    const float[:, ::1] weights,
):
    """Return what `contrasts.Sums.of_features` does, where the weights of H are g'g.

    `weights` holds the rows of g. The contrast projects onto the rows of `trait`, less `levels` on
    the diagonal of the residuals' M. `basis` and `inverse` are as there, and all are `padded`.
    """
    cdef Py_ssize_t n = features.shape[0], d = features.shape[1], ld = levels.shape[0], pair, t, i
    cdef Py_ssize_t count = basis.shape[0], rank = trait.shape[0], low = inverse.shape[0] // 2
    cdef Py_ssize_t width = d + 2 * count
    cdef Py_ssize_t narrow = _whole_lanes(width), side = _whole_lanes(width * rank)
    cdef float[::1] scratch = _aligned(((narrow + 2 * side + 4) * ld + 3 * side * side,))
    cdef float* rows = &scratch[0]
    cdef float* q = rows + d * ld
    cdef float* y = q + count * ld
    cdef float* weighted = rows + narrow * ld
    cdef float* energy = weighted + side * ld
    cdef float* own = energy + ld
    cdef float* core = own + ld
    cdef float* work = core + ld
    cdef const float* solve = &inverse[0, 0]
    cdef double sums[3]
    cdef double unit
    cdef bint sound
    result = np.zeros((features.shape[2], 6))
    cdef double[:, ::1] out = result
    with nogil:
        if count:
            memcpy(q, &basis[0, 0], count * ld * sizeof(float))
        for pair in range(features.shape[2]):
            _load(features, pair, rows, ld)
            off_design(rows, d, q, count, ld, energy, sums)
            if not sums[1] > 1e-4 * sums[0] + 1e-25:  # the design leaves too little for float32
                out[pair, 0] = NAN
                continue
            unit = sums[1] / n
            out[pair, 4], out[pair, 5] = (sums[1] - sums[2] / n) / unit, unit
            out[pair, 0] = scaled_contrast(rows, d, 1 / sqrt(unit), &trait[0, 0], rank, &levels[0],
                                           ld, core)
            memset(own, 0, ld * sizeof(float))
            add_projection(solve + ld, solve + (low + 1) * ld, low, ld, energy, 1, core, own)
            for i in range(n):
                own[i] = (own[i] + solve[i] * energy[i]) * <float> (1 / unit)
            crossed(q, count, own, 1, ld, y)
            for t in range(count):
                add_projection(q, q, count, ld, y + t * ld, -0.5, core, y + t * ld)
            traces(rows, width, count, narrow, ld, False, work, sums)
            out[pair, 1], sound = sums[0], sums[1] <= _MOST_DIAGONAL * sums[0]
            crossed(rows, width, &weights[0, 0], rank, ld, weighted)
            traces(weighted, width * rank, count * rank, side, ld, True, work, sums)
            out[pair, 2], out[pair, 3] = sums[0], sums[2]
            if not (sound and sums[1] <= _MOST_DIAGONAL * sums[0]):
                out[pair, 0] = NAN
    return result.T
