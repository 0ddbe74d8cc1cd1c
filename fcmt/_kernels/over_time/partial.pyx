"""One subject's partial correlations, given what the pooled precision matrix Ω chooses."""

from libc.math cimport fabs

import numpy as np


cdef extern from "partial_loops.h" nogil:
    enum:
        LANES

    void sweep "LOOP(sweep)" (double* c, int size, double* out)


include "units.pxi"


def strongest(const double[:, ::1] precision, Py_ssize_t count):
    """Return for each pair j < k the variables with the largest product of their coefficients.

    Those are from the regressions of j and of k on all but the two.
    """
    cdef Py_ssize_t p = precision.shape[0], q = 0, j, k, m, at
    result = np.zeros((p * (p - 1) // 2, count), np.int32)
    cdef int[:, ::1] chosen = result
    cdef double[::1] best = np.empty(count + 1)
    cdef double jj, jk, kk, size
    with nogil:
        for j in range(p if count else 0):
            for k in range(j + 1, p):
                jj, jk, kk = precision[j, j], precision[j, k], precision[k, k]
                best[:] = -1
                for m in range(p):
                    size = fabs((kk * precision[j, m] - jk * precision[k, m])
                                * (jj * precision[k, m] - jk * precision[j, m]))
                    if size > best[count - 1] and m != j and m != k:
                        at = count - 1
                        while at and size > best[at - 1]:
                            best[at], chosen[q, at] = best[at - 1], chosen[q, at - 1]
                            at -= 1
                        best[at], chosen[q, at] = size, m
                q += 1
    return result


def correlations(
    const double[:, ::1] precision,
    const int[:, ::1] chosen,
    bint predictions,
    const double[:, ::1] s,
    const double[:, ::1] os,
    const double[:, ::1] oso,
):
    """Return the correlation of each pair j < k given its `chosen` variables, from S, ΩS and ΩSΩ.

    The next two rows have the standard deviations that are left of j and of k.
    With `predictions`, it is also given the parts of (Ωx)_j and (Ωx)_k without x_j and x_k. Those
    span the two regressions on all the rest.
    """
    cdef Py_ssize_t p = s.shape[0], pairs = chosen.shape[0], count = chosen.shape[1]
    cdef Py_ssize_t size = count + 2 + 2 * predictions, x = size - 2, y = size - 1, u = count
    cdef Py_ssize_t w = count + 1, j = 0, k = 0, q, v, a, b, m
    result = np.empty((pairs + LANES, 3))
    cdef double[:, ::1] out = result
    cdef double[:, :, ::1] c = np.zeros((size, size, LANES))
    cdef double jj, jk, kk, uj, uk, wj, wk
    with nogil:
        for q in range(pairs):
            k += 1
            if k == p:
                j, k = j + 1, j + 2
            v = q % LANES
            jj, jk, kk = precision[j, j], precision[j, k], precision[k, k]
            c[x, x, v], c[y, x, v], c[y, y, v] = s[j, j], s[j, k], s[k, k]
            for a in range(count):
                m = chosen[q, a]
                for b in range(a + 1):
                    c[a, b, v] = s[m, chosen[q, b]]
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
            if v == LANES - 1 or q == pairs - 1:
                sweep(&c[0, 0, 0], size, &out[q - v, 0])
    return result[:pairs].T
