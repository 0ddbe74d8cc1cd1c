"""Correlations at many lags, as products of the spectra of short blocks."""

from libc.math cimport log2

import numpy as np

from ..indices import takes_indices

include "aligned.pxi"


cdef extern from "spectra_loops.h" nogil:
    enum:
        LANES

    ctypedef struct Cut:
        Py_ssize_t points, lags, size, blocks
        const float* cosines

    int subjects_at_once "LOOP(subjects_at_once)" ()
    void cut_and_transform "LOOP(cut_and_transform)" (
        Cut cut, const float* curves, Py_ssize_t stride, int used, float* inner, float* outer,
        float* scales, float* work
    )
    void correlate "LOOP(correlate)" (
        Cut cut, const float* inner, const float* outer, const float* left, const float* right,
        const float* left_auto, const float* right_auto, int used, float* out, Py_ssize_t stride,
        float* work
    )
    void artanh "LOOP(artanh)" (const float* r, Py_ssize_t count, float largest, float* z)


include "units.pxi"


cdef Py_ssize_t _BAND_BYTES = 2**18


cdef Cut _cheapest(Py_ssize_t points, Py_ssize_t lags):
    """Longer blocks overlap less, but take longer to transform, and to turn back."""
    cdef Cut best = Cut(points, lags, 0, 0, NULL)
    cdef Py_ssize_t size = 8, blocks = 0
    cdef double cost, least = 1e300
    while blocks != 1:
        size *= 2
        if size > 2 * lags:
            blocks = (points - 1) // (size - 2 * lags) + 1
            cost = size * (blocks * (5 + 0.3 * log2(size)) + lags + 4)
            if cost < least:
                least, best.size, best.blocks = cost, size, blocks
    return best


def width():
    """Return how many subjects a vector of the unit in use holds."""
    return subjects_at_once()


def variable_bytes(Py_ssize_t points, Py_ssize_t lags):
    """Return the most room that `at_lags` takes for each variable of a block, on either side."""
    cdef Cut cut = _cheapest(points, lags)
    return 4 * LANES * (cut.blocks * (cut.size + 2) + 2 * (2 * lags + 1))


@takes_indices
def at_lags(
    const float[:, :, ::1] left,
    const float[:, :, ::1] right,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    Py_ssize_t lags,
    bint less_spill_over=False,
):
    """Return the cosines of left[j](t) and right[k](t + lag) where they overlap: (row, lag, pair).

    Curves have the shape (row, variable, time), and at least twice the `lags` in points. `right` is
    None if it is `left`. In the result, rows are neighbours in memory.

    With `less_spill_over`, each lag ℓ but 0 is less r(0) (a_j(ℓ) + a_k(ℓ)) / 2, where a is the same
    cosine of a curve with itself.
    """
    cdef bint same = right is None
    if same:
        right = left
    cdef Cut cut = _cheapest(left.shape[2], lags)
    cdef const float[::1] cosines = np.cos(
        2 * np.pi / cut.size * np.arange(cut.size * 5 // 4)
    ).astype(np.float32)
    cut.cosines = &cosines[0]
    cdef Py_ssize_t n = left.shape[0], d = 2 * lags + 1, start, at, a, b
    cdef Py_ssize_t lanes = subjects_at_once()
    cdef Py_ssize_t length = lanes * cut.blocks * (cut.size + 2)
    cdef Py_ssize_t autos = length + d * lanes  # each row: spectra, scales and autocorrelations
    cdef float[:, ::1] inner = _aligned((left.shape[1], autos + d * lanes), np.empty)
    cdef float[:, ::1] outer = _aligned((right.shape[1], autos + d * lanes), np.empty)
    cdef float[::1] spare = _aligned((length,), np.empty)
    cdef float* other
    cdef float* second
    cdef float[::1] work = _aligned((lanes * (cut.blocks + 3) * cut.size,), np.empty)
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
            for at in range(left.shape[1]):
                other = &outer[at, 0] if same else &spare[0] if less_spill_over else NULL
                cut_and_transform(cut, &left[start, at, 0], left.shape[1] * cut.points, used,
                                  &inner[at, 0], other, &inner[at, length], &work[0])
                if less_spill_over:
                    correlate(cut, &inner[at, 0], other, &inner[at, length], &inner[at, length],
                              NULL, NULL, lanes, &inner[at, autos], lanes, &work[0])
            for at in range(0 if same else right.shape[1]):
                other = &spare[0] if less_spill_over else NULL
                cut_and_transform(cut, &right[start, at, 0], right.shape[1] * cut.points, used,
                                  other, &outer[at, 0], &outer[at, length], &work[0])
                if less_spill_over:
                    correlate(cut, other, &outer[at, 0], &outer[at, length], &outer[at, length],
                              NULL, NULL, lanes, &outer[at, autos], lanes, &work[0])
            for at in range(j.shape[0]):
                pair = order[at]
                a, b = j[pair], k[pair]
                second = &inner[b, 0] if same else &outer[b, 0]
                correlate(cut, &inner[a, 0], &outer[b, 0], &inner[a, length], second + length,
                          &inner[a, autos] if less_spill_over else NULL, second + autos, used,
                          &out[pair, 0, start], n, &work[0])
    return result.T


def fisher(const float[::1] r, float largest, float[::1] out):
    """Write Fisher's z of correlations that are held within ± `largest`."""
    with nogil:
        artanh(&r[0], r.shape[0], largest, &out[0])
