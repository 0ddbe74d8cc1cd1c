"""Sums over M = FF' from a few features F a subject, in time that is linear in the subjects.

They are computed in float32, as sums over all entries less those over the diagonal. Where one
subject's diagonal terms are so large that this cancels, a NaN asks the caller to use float64.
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
        float factor, float* work, float* out
    )
    void regress_out "LOOP(regress_out)" (
        float* features, Py_ssize_t d, const float* q, Py_ssize_t count, Py_ssize_t ld,
        float* energy, double* out
    )
    void traces "LOOP(traces)" (
        const float* f, Py_ssize_t count, Py_ssize_t swapped, Py_ssize_t side, Py_ssize_t ld,
        bint cubes, float* work, double* out
    )
    void multiply_rows "LOOP(multiply_rows)" (
        const float* f, Py_ssize_t count, const float* g, Py_ssize_t rank, Py_ssize_t ld, float* out
    )
    double scaled_contrast "LOOP(scaled_contrast)" (
        float* f, Py_ssize_t count, float factor, const float* g, Py_ssize_t rank,
        const float* levels, Py_ssize_t ld, float* along
    )


include "units.pxi"


# The diagonal's sum of squares over the rest's. A larger limit loses more float32 digits to the
# subtraction, and a smaller one sends more pairs to the caller's slower float64.
cdef double _MAX_DIAGONAL_RATIO = 5


cdef inline Py_ssize_t _whole_lanes(Py_ssize_t count) noexcept nogil:
    """Round `count` up to a multiple of LANES."""
    return (count + LANES - 1) // LANES * LANES


cdef void _load(
    const float[:, :, :] features, Py_ssize_t pair, float* rows, Py_ssize_t ld
) noexcept nogil:
    """Copy one pair's features[:, :, pair], transposed, to d `rows` that are `ld` apart."""
    cdef Py_ssize_t n = features.shape[0], t, i
    for t in range(features.shape[1]):
        if features.strides[0] == sizeof(float):
            memcpy(rows + t * ld, &features[0, t, pair], n * sizeof(float))
        else:
            for i in range(n):
                rows[t * ld + i] = features[i, t, pair]


def off_diagonal(const float[:, :, :] features):
    """Return tr(H²) and tr(H³) of each pair, where H is FF' without its diagonal.

    F holds the pair's d features for each of n subjects. The cost is n d² a pair.

    Source: docs/method.md, "Lags".
    Slow twin: tests/_kernels/test_low_rank.py::test_traces_equal_their_twin.

    Parameters
    ----------
    features : float32, shape (n, d, pairs), any strides
        Quickest if subjects are neighbours in memory.

    Returns
    -------
    float64, shape (2, pairs), C order
        tr(H²) is NaN where float32 is too coarse for the pair; its tr(H³) is then unreliable.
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
            out[0, pair] = sums[0] if sums[1] <= _MAX_DIAGONAL_RATIO * sums[0] else NAN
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
    """Return the sums of a comparison for pairs with d features a subject, without n × n matrices.

    With F a pair's n × d features, R = PF their residuals from the null design and unit = ‖R‖² / n,
    let M = RR' / unit, and U its U-centred form. With G the projection onto the trait,

        x = sum(Ω ∘ M),  where  Ω = G - (I - G) diag(levels) (I - G),
        H = (g'g) ∘ U.

    Off the diagonal U = RR' / unit + QY' + YQ', so U and H are products of narrow factors.
    `contrasts.Sums.of_features` computes the same sums with exact weights, at n³ a pair.

    Source: docs/method.md, "Differences in linear time".
    Slow twin: tests/_kernels/test_low_rank.py::test_contrasts_equal_their_twin.

    Parameters
    ----------
    features : float32, shape (n, d, pairs), any strides
    basis : float32, shape (q, ld), `padded`
        Q', the null design's orthonormal columns as rows; P = I - QQ'. See `contrasts.padded`.
    inverse : float32, shape (1 + 2r, ld), `padded`
        (P ∘ P)⁻¹ = diag(a) + B'C, as the row a, the r rows of B and the r rows of C.
    trait : float32, shape (t, ld), `padded`
        Orthonormal rows that span what the trait adds to the design.
    levels : float32, shape (ld,), `padded`
        The vector that gives Ω a zero diagonal.
    weights : float32, shape (t, ld), `padded`
        g, the trait scaled for leverage.

    Returns
    -------
    float64, shape (6, pairs), Fortran order
        x, sum(U²), tr(H²), tr(H³), the spread Σ_i ‖R_i - R̄‖² / unit, and the unit. x is NaN where
        float32 is too coarse for the pair; its other sums are then unreliable.
    """
    cdef Py_ssize_t n = features.shape[0], d = features.shape[1], ld = levels.shape[0], pair, t, i
    cdef Py_ssize_t count = basis.shape[0], rank = trait.shape[0]
    cdef Py_ssize_t inverse_rank = inverse.shape[0] // 2
    cdef Py_ssize_t width = d + 2 * count
    cdef Py_ssize_t narrow = _whole_lanes(width), side = _whole_lanes(width * rank)
    cdef float[::1] scratch = _aligned(((narrow + 2 * side + 4) * ld + 3 * side * side,))
    cdef float* rows = &scratch[0]  # the factor of U: R', Q' and Y'
    cdef float* q = rows + d * ld
    cdef float* y = q + count * ld
    cdef float* weighted = rows + narrow * ld  # the factor of H
    cdef float* energy = weighted + side * ld
    cdef float* w = energy + ld
    cdef float* dots = w + ld
    cdef float* work = dots + ld
    cdef const float* inverse_rows = &inverse[0, 0]
    cdef double sums[3]
    cdef double unit
    cdef bint accurate
    result = np.zeros((features.shape[2], 6))
    cdef double[:, ::1] out = result
    with nogil:
        if count:
            memcpy(q, &basis[0, 0], count * ld * sizeof(float))
        for pair in range(features.shape[2]):
            _load(features, pair, rows, ld)
            regress_out(rows, d, q, count, ld, energy, sums)
            if not sums[1] > 1e-4 * sums[0] + 1e-25:  # the design leaves too little for float32
                out[pair, 0] = NAN
                continue
            unit = sums[1] / n
            out[pair, 4], out[pair, 5] = (sums[1] - sums[2] / n) / unit, unit
            out[pair, 0] = scaled_contrast(rows, d, 1 / sqrt(unit), &trait[0, 0], rank, &levels[0],
                                           ld, dots)
            # U-centring: w solves (P ∘ P) w = diag(M), and Y = (I - QQ' / 2) diag(w) Q.
            memset(w, 0, ld * sizeof(float))
            add_projection(inverse_rows + ld, inverse_rows + (inverse_rank + 1) * ld, inverse_rank,
                           ld, energy, 1, dots, w)
            for i in range(n):
                w[i] = (w[i] + inverse_rows[i] * energy[i]) * <float> (1 / unit)
            multiply_rows(q, count, w, 1, ld, y)
            for t in range(count):
                add_projection(q, q, count, ld, y + t * ld, -0.5, dots, y + t * ld)
            traces(rows, width, count, narrow, ld, False, work, sums)
            out[pair, 1], accurate = sums[0], sums[1] <= _MAX_DIAGONAL_RATIO * sums[0]
            multiply_rows(rows, width, &weights[0, 0], rank, ld, weighted)
            traces(weighted, width * rank, count * rank, side, ld, True, work, sums)
            out[pair, 2], out[pair, 3] = sums[0], sums[2]
            if not (accurate and sums[1] <= _MAX_DIAGONAL_RATIO * sums[0]):
                out[pair, 0] = NAN
    return result.T
