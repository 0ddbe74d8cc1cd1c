"""One subject's partial correlations, given what the pooled precision matrix Ω chooses."""

from libc.math cimport fabs

import numpy as np


cdef extern from "partial_loops.h" nogil:
    enum:
        LANES

    void sweep "LOOP(sweep)" (double* c, int size, double* out)


include "units.pxi"


def strongest(const double[:, ::1] precision, Py_ssize_t count):
    """Return each pair's `count` strongest common neighbours, from the pooled precision matrix.

    Regress j and k each on all other variables but the two. The neighbours are the variables m
    whose two coefficients have the largest absolute product, which is in proportion to

        |(Ω_kk Ω_jm - Ω_jk Ω_km) (Ω_jj Ω_km - Ω_jk Ω_jm)|.

    Source: docs/method.md, "Partial correlations".
    Slow twin: tests/_kernels/test_partial.py::test_the_kernel_equals_its_twin.

    Parameters
    ----------
    precision : float64, shape (p, p), C order
        Ω, the inverse of the mean correlation matrix.
    count : int
        At most p - 2.

    Returns
    -------
    int32, shape (p(p - 1)/2, count), C order
        For the pairs j < k, row after row; the strongest comes first.
    """
    cdef Py_ssize_t p = precision.shape[0], pair = 0, j, k, m, rank
    result = np.zeros((p * (p - 1) // 2, count), np.int32)
    cdef int[:, ::1] chosen = result
    cdef double[::1] best = np.empty(count + 1)
    cdef double jj, jk, kk, strength
    with nogil:
        for j in range(p if count else 0):
            for k in range(j + 1, p):
                jj, jk, kk = precision[j, j], precision[j, k], precision[k, k]
                best[:] = -1
                for m in range(p):
                    strength = fabs((kk * precision[j, m] - jk * precision[k, m])
                                * (jj * precision[k, m] - jk * precision[j, m]))
                    if strength > best[count - 1] and m != j and m != k:
                        rank = count - 1  # insert m into the sorted list
                        while rank and strength > best[rank - 1]:
                            best[rank], chosen[pair, rank] = best[rank - 1], chosen[pair, rank - 1]
                            rank -= 1
                        best[rank], chosen[pair, rank] = strength, m
                pair += 1
    return result


def correlations(
    const double[:, ::1] precision,
    const int[:, ::1] chosen,
    bint predictions,
    const double[:, ::1] s,
    const double[:, ::1] os,
    const double[:, ::1] oso,
):
    """Return one subject's partial correlation of each pair j < k, given a few other variables.

    Those are the pair's `chosen` variables and, with `predictions`, also

        u = (Ωx)_j - Ω_jj x_j - Ω_jk x_k  and  w = (Ωx)_k - Ω_jk x_j - Ω_kk x_k,

    where x has the subject's p variables. u and w span the pooled predictions of x_j and x_k from
    all the rest. The covariance matrix of (chosen, u, w, x_j, x_k) is built from S, ΩS and ΩSΩ, and
    all but the last two are swept out of it. It has at most 10 rows.

    Source: docs/method.md, "Partial correlations".
    Slow twin: tests/_kernels/test_partial.py::test_the_kernel_equals_its_twin.

    Parameters
    ----------
    precision : float64, shape (p, p), C order
        Ω, the inverse of the mean correlation matrix.
    chosen : int32, shape (p(p - 1)/2, count), C order
        From `strongest`.
    predictions : bool
    s, os, oso : float64, shape (p, p), C order
        The subject's correlation matrix S, ΩS and ΩSΩ. The last two are read only with
        `predictions`.

    Returns
    -------
    float64, shape (3, p(p - 1)/2), Fortran order
        The partial correlation, and the residual standard deviations of j and of k, for the pairs
        row after row. All three are 0 if nothing is left of j or of k.
    """
    cdef Py_ssize_t p = s.shape[0], pairs = chosen.shape[0], count = chosen.shape[1]
    # x, y, u and w are the rows of x_j, x_k and the two predictions in a pair's matrix c.
    cdef Py_ssize_t size = count + 2 + 2 * predictions, x = size - 2, y = size - 1, u = count
    cdef Py_ssize_t w = count + 1, j = 0, k = 0, pair, v, a, b, m
    result = np.empty((pairs + LANES, 3))
    cdef double[:, ::1] out = result
    cdef double[:, :, ::1] c = np.zeros((size, size, LANES))
    cdef double jj, jk, kk, uj, uk, wj, wk
    with nogil:
        for pair in range(pairs):
            k += 1
            if k == p:
                j, k = j + 1, j + 2
            v = pair % LANES  # LANES pairs are swept at once
            jj, jk, kk = precision[j, j], precision[j, k], precision[k, k]
            c[x, x, v], c[y, x, v], c[y, y, v] = s[j, j], s[j, k], s[k, k]
            for a in range(count):
                m = chosen[pair, a]
                for b in range(a + 1):
                    c[a, b, v] = s[m, chosen[pair, b]]
                c[x, a, v], c[y, a, v] = s[j, m], s[k, m]
                if predictions:
                    c[u, a, v] = os[j, m] - jj * s[j, m] - jk * s[k, m]
                    c[w, a, v] = os[k, m] - jk * s[j, m] - kk * s[k, m]
            if predictions:
                c[x, u, v] = uj = os[j, j] - jj * s[j, j] - jk * s[j, k]
                c[y, u, v] = uk = os[j, k] - jj * s[j, k] - jk * s[k, k]
                c[x, w, v] = wj = os[k, j] - jk * s[j, j] - kk * s[j, k]
                c[y, w, v] = wk = os[k, k] - jk * s[j, k] - kk * s[k, k]
                c[u, u, v] = oso[j, j] - jj * (os[j, j] + uj) - jk * (os[j, k] + uk)
                c[w, u, v] = oso[j, k] - jk * (os[j, j] + wk) - kk * os[j, k] - jj * wj
                c[w, w, v] = oso[k, k] - jk * (os[k, j] + wj) - kk * (os[k, k] + wk)
            if v == LANES - 1 or pair == pairs - 1:
                sweep(&c[0, 0, 0], size, &out[pair - v, 0])
    return result[:pairs].T
