"""Sums over M = FF' for many pairs, from a few subjects' features F at a time.

F has d features for each subject, such as a pair's correlations at d lags. `start` makes a state,
`add` adds subjects to it, and `finish` and `squares` read it. Its size does not grow with the
subjects, and nothing cancels in it.
"""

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
    """Return the running sums of no subjects, for `pairs` pairs with `d` features a subject.

    The state is float64 zeros of shape (⌈pairs / LANES⌉, 4 + d + 2d², LANES) in C order, with pair
    q at [q // LANES, :, q % LANES]. running_loops.h lists what the middle axis holds.
    """
    return np.zeros(((pairs + LANES - 1) // LANES, 4 + d + 2 * d * d, LANES))


def add(const float[:, :, ::1] features, double[:, :, ::1] state):
    """Add some subjects to each pair's running sums over M = FF', at a cost of d² a subject.

    Source: docs/method.md, "Lags".
    Slow twin: tests/_kernels/test_running.py::test_sums_equal_those_of_the_gram_matrix.

    Parameters
    ----------
    features : float32, shape (subjects, d, pairs), C order
        These subjects' rows of each pair's F.
    state : float64, shape (⌈pairs / LANES⌉, 4 + d + 2d², LANES), C order
        From `start`. Updated in place.
    """
    cdef Py_ssize_t d = features.shape[1], pairs = features.shape[2], panel
    cdef double[::1] work = np.empty(d * LANES)
    with nogil:
        for panel in range(state.shape[0]):
            add_subjects(&features[0, 0, panel * LANES], features.shape[0], d * pairs, d, pairs,
                         min(LANES, pairs - panel * LANES), &state[panel, 0, 0], &work[0])


def finish(state, Py_ssize_t pairs, Py_ssize_t d):
    """Return each pair's sums over M = FF', and its column sums of F, for the subjects added.

    Source: docs/method.md, "Studies".
    Slow twin: tests/_kernels/test_running.py::test_sums_equal_those_of_the_gram_matrix.

    Parameters
    ----------
    state : float64, shape (⌈pairs / LANES⌉, 4 + d + 2d², LANES), C order
        From `start` and `add`.
    pairs, d : int
        As given to `start`.

    Returns
    -------
    sums : float64, shape (4, pairs)
        sum(H), tr(M), tr(H²) and tr(H³), where H is M without its diagonal.
    totals : float64, shape (d, pairs)
        Each feature's sum over the subjects.
    """
    sums = state[:, : 4 + d].transpose(1, 0, 2).reshape(4 + d, -1)[:, :pairs]
    return sums[:4] * [[2], [1], [2], [6]], sums[4:]


def squares(state, Py_ssize_t pairs, Py_ssize_t d):
    """Return each feature's sum of squares over the subjects added: the diagonal of F'F.

    Slow twin: tests/_kernels/test_low_rank.py::test_one_loud_subject_costs_no_digits.

    Parameters
    ----------
    state : float64, shape (⌈pairs / LANES⌉, 4 + d + 2d², LANES), C order
        From `start` and `add`.
    pairs, d : int
        As given to `start`.

    Returns
    -------
    float64, shape (d, pairs)
    """
    return state[:, 4 + d :: 2 * (d + 1)].transpose(1, 0, 2).reshape(d, -1)[:, :pairs]
