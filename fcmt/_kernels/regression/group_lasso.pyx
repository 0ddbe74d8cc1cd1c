"""Block coordinate descent for the group lasso with orthonormal groups.

It minimises ½‖Y - XB‖² + penalty × Σ_g ‖B_g‖. A sweep keeps Z = X'(Y - XB) up to date through X'X,
or, where X has many more columns than rows, the residual Y - XB. All matrices are held
transposed, a row for each column of Y, so that updates run along the long axis.
"""

from libc.math cimport fmax, sqrt
from libc.string cimport memcpy

import numpy as np
from scipy.linalg import cython_lapack

from ..indices import takes_indices

include "blas.pxi"

ctypedef void (*Posv)(char*, int*, int*, double*, int*, double*, int*, int*) noexcept nogil
cdef Posv dposv = <Posv> _routine(cython_lapack, "dposv")


cdef enum:
    MEMORY = 6  # sweeps between two extrapolations


cdef struct Problem:
    double* columns  # X'
    double* response  # Y'
    double* residual  # room for (Y - XB)'
    double* gram  # X'X, or NULL to work from the residual
    double* target  # (X'Y)'
    const Py_ssize_t* starts
    int n, groups, width, responses, excluded
    double energy, penalty  # ‖Y‖², and the weight of the norms


cdef double _group_norm(Problem* q, const double* x, int g) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t r, c
    for r in range(q.responses):
        for c in range(q.starts[g], q.starts[g + 1]):
            total += x[r * q.width + c] * x[r * q.width + c]
    return sqrt(total)


cdef void _from_residual(Problem* q, Py_ssize_t start, int size, double* z) noexcept nogil:
    """z[:, start : start + size] = residual @ columns[start : start + size].T"""
    cdef double one = 1, zero = 0
    dgemm("T", "N", &size, &q.responses, &q.n, &one, q.columns + start * q.n, &q.n,
          q.residual, &q.n, &zero, z + start, &q.width)


cdef void _correlate(Problem* q, double* b, double* z) noexcept nogil:
    """z = target - b @ gram"""
    cdef double one = 1, minus = -1
    if q.gram == NULL:
        memcpy(q.residual, q.response, q.n * q.responses * sizeof(double))
        dgemm("N", "N", &q.n, &q.responses, &q.width, &minus, q.columns, &q.n, b, &q.width,
              &one, q.residual, &q.n)
        _from_residual(q, 0, q.width, z)
        return
    memcpy(z, q.target, q.width * q.responses * sizeof(double))
    dgemm("N", "N", &q.width, &q.responses, &q.width, &minus, q.gram, &q.width, b, &q.width,
          &one, z, &q.width)


cdef void _sweep(Problem* q, double* b, double* z, double* step) noexcept nogil:
    """Minimise over each group in turn, which is a shrinkage of b + z."""
    cdef int g, size, r, c, at
    cdef double total, own, keep, one = 1, minus = -1
    for g in range(q.groups):
        size = q.starts[g + 1] - q.starts[g]
        if q.gram == NULL:
            _from_residual(q, q.starts[g], size, z)
        total = own = 0
        for r in range(q.responses):
            for at in range(r * q.width + q.starts[g], r * q.width + q.starts[g + 1]):
                total += (b[at] + z[at]) * (b[at] + z[at])
                own += b[at] * b[at]
        keep = 0
        if total > q.penalty * q.penalty and g != q.excluded:
            keep = 1 - q.penalty / sqrt(total)
        elif own == 0:
            continue
        for r in range(q.responses):
            for c in range(size):
                at = r * q.width + q.starts[g] + c
                step[r * size + c] = keep * (b[at] + z[at]) - b[at]
                b[at] = keep * (b[at] + z[at])
        if q.gram == NULL:  # residual -= step @ columns[group]
            dgemm("N", "N", &q.n, &q.responses, &size, &minus, q.columns + q.starts[g] * q.n,
                  &q.n, step, &size, &one, q.residual, &q.n)
        else:  # z -= step @ gram[group]
            dgemm("N", "N", &q.width, &q.responses, &size, &minus, q.gram + q.starts[g] * q.width,
                  &q.width, step, &size, &one, z, &q.width)


cdef (double, double) _objective_and_gap(Problem* q, double* b, double* z) noexcept nogil:
    """The dual point is the residual, scaled down until it is feasible."""
    cdef int g, size = q.width * q.responses, unit = 1
    cdef double norms = 0, largest = q.penalty
    for g in range(q.groups):
        norms += _group_norm(q, b, g)
        if g != q.excluded:
            largest = fmax(largest, _group_norm(q, z, g))
    cdef double scale = q.penalty / largest, aligned = ddot(&size, b, &unit, z, &unit)
    cdef double loss = fmax(q.energy - ddot(&size, b, &unit, q.target, &unit) - aligned, 0) / 2
    return (loss + q.penalty * norms,
            q.penalty * norms - scale * aligned + (1 - scale) * (1 - scale) * loss)


cdef bint _extrapolate(int size, double* iterates, double* steps, double* out) noexcept nogil:
    """Anderson's step: mix the iterates so that the same mix of their steps is least."""
    cdef double products[MEMORY * MEMORY]
    cdef double mix[MEMORY]
    cdef int count = MEMORY, unit = 1, info, i
    cdef double one = 1, zero = 0, total = 0
    dsyrk("L", "T", &count, &size, &one, steps, &size, &zero, products, &count)
    for i in range(MEMORY):
        products[i * MEMORY + i] *= 1 + 1e-12
        mix[i] = 1
    dposv("L", &count, &unit, products, &count, mix, &count, &info)
    for i in range(MEMORY):
        total += mix[i]
    if info != 0 or not total > 0:
        return False
    total = 1 / total
    dgemv("N", &size, &count, &total, iterates, &size, mix, &unit, &zero, out, &unit)
    return True


@takes_indices
def descend(
    const double[:, ::1] columns,
    const double[:, ::1] gram,
    const double[:, ::1] response,
    const Py_ssize_t[::1] starts,
    const Py_ssize_t[::1] excluded,
    double[:, :, ::1] coefficients,
    double penalty,
    double tolerance,
    int max_sweeps,
):
    """Improve `coefficients[i]`, in place, for the problem without group `excluded[i]`.

    `gram` is X'X or None. Return each duality gap as a share of the objective.
    """
    cdef double[:, ::1] target = np.dot(response, columns.T), residual = np.empty_like(response)
    cdef Problem q
    q.columns, q.response = <double*> &columns[0, 0], <double*> &response[0, 0]
    q.residual, q.target, q.starts = &residual[0, 0], &target[0, 0], &starts[0]
    q.gram = NULL if gram is None else <double*> &gram[0, 0]
    q.n, q.groups, q.width = columns.shape[1], starts.shape[0] - 1, columns.shape[0]
    q.responses, q.energy, q.penalty = response.shape[0], np.vdot(response, response), penalty
    cdef int size = q.width * q.responses, unit = 1, i, cycle, sweep
    cdef double[:, ::1] iterates = np.empty((MEMORY, size)), steps = np.empty((MEMORY, size))
    cdef double[::1] z = np.empty(size), trial = np.empty(size), trial_z = np.empty(size)
    cdef double objective, gap, minus = -1
    cdef double* b
    gaps = np.full(coefficients.shape[0], np.inf)
    cdef double[::1] out = gaps
    with nogil:
        for i in range(coefficients.shape[0]):
            b, q.excluded = &coefficients[i, 0, 0], excluded[i]
            _correlate(&q, b, &z[0])
            for cycle in range((max_sweeps + MEMORY - 1) // MEMORY):
                for sweep in range(MEMORY):
                    memcpy(&steps[sweep, 0], b, size * sizeof(double))
                    _sweep(&q, b, &z[0], &trial[0])
                    memcpy(&iterates[sweep, 0], b, size * sizeof(double))
                    daxpy(&size, &minus, b, &unit, &steps[sweep, 0], &unit)
                if q.gram == NULL:
                    _from_residual(&q, 0, q.width, &z[0])
                objective, gap = _objective_and_gap(&q, b, &z[0])
                out[i] = gap / objective
                if out[i] <= tolerance or (cycle + 1) * MEMORY >= max_sweeps:
                    break
                if _extrapolate(size, &iterates[0, 0], &steps[0, 0], &trial[0]):
                    _correlate(&q, &trial[0], &trial_z[0])
                    if _objective_and_gap(&q, &trial[0], &trial_z[0])[0] < objective:
                        memcpy(b, &trial[0], size * sizeof(double))
                        memcpy(&z[0], &trial_z[0], size * sizeof(double))
                    elif q.gram == NULL:
                        _correlate(&q, b, &z[0])
    return gaps
