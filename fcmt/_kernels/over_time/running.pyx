"""Sums over M = FF' for many pairs, from a few subjects' features F at a time."""

import numpy as np


cdef extern from "running_loops.h" nogil:
    enum:
        LANES

    void add_subjects "LOOP(add_subjects)" (
        const float* features, Py_ssize_t count, Py_ssize_t stride, Py_ssize_t d, Py_ssize_t step,
        int used, double* sums, double* work
    )


include "units.pxi"


def start(Py_ssize_t pairs, Py_ssize_t d):
    """Return the state of no subjects, for `d` features a pair."""
    return np.zeros(((pairs + LANES - 1) // LANES, 4 + d + 2 * d * d, LANES))


def add(const float[:, :, ::1] features, double[:, :, ::1] state):
    """Add subjects to `state`. `features` has the shape (subject, feature, pair)."""
    cdef Py_ssize_t d = features.shape[1], pairs = features.shape[2], q
    cdef double[::1] work = np.empty(d * LANES)
    with nogil:
        for q in range(state.shape[0]):
            add_subjects(&features[0, 0, q * LANES], features.shape[0], d * pairs, d, pairs,
                         min(LANES, pairs - q * LANES), &state[q, 0, 0], &work[0])


def finish(state, Py_ssize_t pairs, Py_ssize_t d):
    """Return the sums of M and the sum of the features, each with pairs along the last axis.

    The former are the sum off the diagonal, the trace, and tr(H²) and tr(H³) for M without it.
    """
    sums = state[:, : 4 + d].transpose(1, 0, 2).reshape(4 + d, -1)[:, :pairs]
    return sums[:4] * [[2], [1], [2], [6]], sums[4:]


def squares(state, Py_ssize_t pairs, Py_ssize_t d):
    """Return each feature's sum of squares, as (feature, pair)."""
    return state[:, 4 + d :: 2 * (d + 1)].transpose(1, 0, 2).reshape(d, -1)[:, :pairs]
