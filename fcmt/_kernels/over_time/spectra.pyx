"""Correlations at many lags, as products of the spectra of short blocks.

Each curve is cut into blocks. A block of the first curve, padded with L zeros on either side, is
correlated with the same block of the second, extended by its L neighbouring points. The circular
correlation is then exact at the lags from -L to L. The blocks' cross-spectra are added up, so a
pair needs only one short inverse transform.
"""

from libc.math cimport log2

import numpy as np

from ..indices import takes_indices

include "aligned.pxi"


cdef extern from "spectra_loops.h" nogil:
    enum:
        LANES

    ctypedef struct Plan:
        Py_ssize_t points, lags, size, blocks
        const float* cosines

    int subjects_at_once "LOOP(subjects_at_once)" ()
    void cut_and_transform "LOOP(cut_and_transform)" (
        Plan plan, const float* curves, Py_ssize_t stride, int used, float* inner, float* outer,
        float* scales, float* work
    )
    void correlate "LOOP(correlate)" (
        Plan plan, const float* inner, const float* outer, const float* left, const float* right,
        const float* left_auto, const float* right_auto, int used, float* out, Py_ssize_t stride,
        float* work
    )
    void artanh "LOOP(artanh)" (const float* r, Py_ssize_t count, float largest, float* z)


include "units.pxi"


cdef Py_ssize_t _BAND_BYTES = 2**18  # of spectra that stay in the cache while their pairs are done


cdef Plan _cheapest_plan(Py_ssize_t points, Py_ssize_t lags):
    """Return the transform size, a power of 2, and the number of blocks that cost the least.

    Longer blocks overlap less, but take longer to transform and to invert. `cosines` is left NULL.
    """
    cdef Plan best = Plan(points, lags, 0, 0, NULL)
    cdef Py_ssize_t size = 8, blocks = 0
    cdef double cost, least_cost = 1e300
    while blocks != 1:
        size *= 2
        if size > 2 * lags:
            blocks = (points - 1) // (size - 2 * lags) + 1
            cost = size * (blocks * (5 + 0.3 * log2(size)) + lags + 4)
            if cost < least_cost:
                least_cost, best.size, best.blocks = cost, size, blocks
    return best


def width():
    """Return how many subjects one vector holds, on the vector unit in use."""
    return subjects_at_once()


def variable_bytes(Py_ssize_t points, Py_ssize_t lags):
    """Return the most scratch memory that `at_lags` takes for one variable of `left` or `right`.

    The curves have `points` time points, and the lags run from -`lags` to `lags`.
    """
    cdef Plan plan = _cheapest_plan(points, lags)
    return 4 * LANES * (plan.blocks * (plan.size + 2) + 2 * (2 * lags + 1))


@takes_indices
def at_lags(
    const float[:, :, ::1] left,
    const float[:, :, ::1] right,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    Py_ssize_t lags,
    bint less_spill_over=False,
):
    """Return each subject's correlations of listed pairs at the lags from -L to L.

    For the curves x of j and y of k, r(ℓ) = Σ x(t) y(t + ℓ) / √(Σ x(t)² Σ y(t + ℓ)²), with all sums
    over the times t at which both exist. It is 0 if either sum of squares is 1e-8 or less.

    Source: docs/method.md, "Lags"; for the spill-over, docs/method.md, "Differences".
    Slow twin: `naive_study.at_lags`, `naive_study.less_spill_over`.

    Parameters
    ----------
    left : float32, shape (n, variables, T), C order
        Complete curves at unit length, as from `residuals.normalised`. T is at least 2L.
    right : float32, shape (n, variables, T), C order; or None
        None stands for `left`.
    j, k : intp, shape (pairs,), contiguous
        Each pair's variable in `left` and in `right`.
    lags : int
        L, in time points.
    less_spill_over : bool
        Subtract r(0) (a_j(ℓ) + a_k(ℓ)) / 2 at each lag but 0, where a is a curve's r with itself.

    Returns
    -------
    float32, shape (n, 2L + 1, pairs), Fortran order
    """
    cdef bint same = right is None
    if same:
        right = left
    cdef Plan plan = _cheapest_plan(left.shape[2], lags)
    cdef const float[::1] cosines = np.cos(
        2 * np.pi / plan.size * np.arange(plan.size * 5 // 4)
    ).astype(np.float32)
    plan.cosines = &cosines[0]
    cdef Py_ssize_t n = left.shape[0], d = 2 * lags + 1, start, i, a, b
    cdef Py_ssize_t lanes = subjects_at_once()
    cdef Py_ssize_t length = lanes * plan.blocks * (plan.size + 2)
    cdef Py_ssize_t autos = length + d * lanes  # a row has spectra, scales and autocorrelations
    # The spectra of zero-padded blocks, and of blocks with their neighbouring points.
    cdef float[:, ::1] inner = _aligned((left.shape[1], autos + d * lanes), np.empty)
    cdef float[:, ::1] outer = _aligned((right.shape[1], autos + d * lanes), np.empty)
    cdef float[::1] spare = _aligned((length,), np.empty)
    cdef float* extra  # a variable's other kind of spectra, if needed
    cdef float* row_k
    cdef float[::1] work = _aligned((lanes * (plan.blocks + 3) * plan.size,), np.empty)
    result = _aligned((j.shape[0], d, n), np.empty)
    cdef float[:, :, ::1] out = result
    # Pairs are taken by bands of their second variable, whose spectra then stay in the cache.
    band = np.asarray(k) // max(_BAND_BYTES // (4 * length), 1)
    cdef const Py_ssize_t[::1] order = np.argsort(band, kind="stable")
    cdef Py_ssize_t pair
    cdef int used
    with nogil:
        for start in range((n + lanes - 1) // lanes):
            start *= lanes
            used = min(lanes, n - start)
            for i in range(left.shape[1]):
                extra = &outer[i, 0] if same else &spare[0] if less_spill_over else NULL
                cut_and_transform(plan, &left[start, i, 0], left.shape[1] * plan.points, used,
                                  &inner[i, 0], extra, &inner[i, length], &work[0])
                if less_spill_over:
                    correlate(plan, &inner[i, 0], extra, &inner[i, length], &inner[i, length],
                              NULL, NULL, lanes, &inner[i, autos], lanes, &work[0])
            for i in range(0 if same else right.shape[1]):
                extra = &spare[0] if less_spill_over else NULL
                cut_and_transform(plan, &right[start, i, 0], right.shape[1] * plan.points, used,
                                  extra, &outer[i, 0], &outer[i, length], &work[0])
                if less_spill_over:
                    correlate(plan, extra, &outer[i, 0], &outer[i, length], &outer[i, length],
                              NULL, NULL, lanes, &outer[i, autos], lanes, &work[0])
            for i in range(j.shape[0]):
                pair = order[i]
                a, b = j[pair], k[pair]
                row_k = &inner[b, 0] if same else &outer[b, 0]
                correlate(plan, &inner[a, 0], &outer[b, 0], &inner[a, length], row_k + length,
                          &inner[a, autos] if less_spill_over else NULL, row_k + autos, used,
                          &out[pair, 0, start], n, &work[0])
    return result.T


def fisher(const float[::1] r, float largest, float[::1] out):
    """Write Fisher's z = artanh(r) of correlations, clipped to ± `largest` beforehand.

    NaN stays NaN.

    Source: docs/method.md, "Lags".
    Slow twin: tests/_kernels/test_spectra.py::test_fishers_z_is_right_to_its_last_digits.

    Parameters
    ----------
    r : float32, shape (count,), contiguous
    largest : float
        Below 1.
    out : float32, shape (count,), contiguous
        Overwritten with z. It must not overlap `r`.
    """
    with nogil:
        artanh(&r[0], r.shape[0], largest, &out[0])
