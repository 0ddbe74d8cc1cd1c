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
    CYCLE_SWEEPS = 6  # sweeps between two extrapolations


cdef struct Problem:
    double* columns  # X'
    double* response  # Y'
    double* residual  # room for (Y - XB)'
    double* gram  # X'X, or NULL to work from the residual
    double* target  # (X'Y)'
    const Py_ssize_t* starts  # group g has the columns of X from starts[g] up to starts[g + 1]
    int n, groups, width, responses, excluded  # X is n × width, and Y is n × responses
    double energy, penalty  # ‖Y‖², and the weight of the norms


cdef double _group_norm(Problem* lasso, const double* x, int g) noexcept nogil:
    """Return the Frobenius norm of group g's columns of x, which is (responses, width)."""
    cdef double total = 0
    cdef Py_ssize_t r, c
    for r in range(lasso.responses):
        for c in range(lasso.starts[g], lasso.starts[g + 1]):
            total += x[r * lasso.width + c] * x[r * lasso.width + c]
    return sqrt(total)


cdef void _z_from_residual(Problem* lasso, Py_ssize_t start, int size, double* z) noexcept nogil:
    """Write `size` columns of z = (Y - XB)'X, from `start` on, from the stored residual."""
    cdef double one = 1, zero = 0
    dgemm("T", "N", &size, &lasso.responses, &lasso.n, &one, lasso.columns + start * lasso.n,
          &lasso.n, lasso.residual, &lasso.n, &zero, z + start, &lasso.width)


cdef void _refresh_z(Problem* lasso, double* b, double* z) noexcept nogil:
    """Write z = (Y - XB)'X for the coefficients b = B'; both are (responses, width).

    Without X'X, the stored residual is computed anew too.
    """
    cdef double one = 1, minus = -1
    if lasso.gram == NULL:
        memcpy(lasso.residual, lasso.response, lasso.n * lasso.responses * sizeof(double))
        dgemm("N", "N", &lasso.n, &lasso.responses, &lasso.width, &minus, lasso.columns, &lasso.n,
              b, &lasso.width, &one, lasso.residual, &lasso.n)
        _z_from_residual(lasso, 0, lasso.width, z)
        return
    memcpy(z, lasso.target, lasso.width * lasso.responses * sizeof(double))
    dgemm("N", "N", &lasso.width, &lasso.responses, &lasso.width, &minus, lasso.gram, &lasso.width,
          b, &lasso.width, &one, z, &lasso.width)


cdef void _sweep(Problem* lasso, double* b, double* z, double* step) noexcept nogil:
    """Minimise over each group g in turn: b_g becomes (1 - penalty / ‖b_g + z_g‖)₊ (b_g + z_g).

    b = B' and z = (Y - XB)'X are (responses, width), and `step` is scratch of that size. Either z
    or, without X'X, the stored residual is kept up to date. The excluded group is set to zero.
    """
    cdef int g, size, r, c, e
    cdef double square, old_square, shrinkage, one = 1, minus = -1
    for g in range(lasso.groups):
        size = lasso.starts[g + 1] - lasso.starts[g]
        if lasso.gram == NULL:
            _z_from_residual(lasso, lasso.starts[g], size, z)
        square = old_square = 0
        for r in range(lasso.responses):
            for e in range(r * lasso.width + lasso.starts[g],
                           r * lasso.width + lasso.starts[g + 1]):
                square += (b[e] + z[e]) * (b[e] + z[e])
                old_square += b[e] * b[e]
        shrinkage = 0
        if square > lasso.penalty * lasso.penalty and g != lasso.excluded:
            shrinkage = 1 - lasso.penalty / sqrt(square)
        elif old_square == 0:
            continue  # the group was zero, and stays so
        for r in range(lasso.responses):
            for c in range(size):
                e = r * lasso.width + lasso.starts[g] + c
                step[r * size + c] = shrinkage * (b[e] + z[e]) - b[e]
                b[e] = shrinkage * (b[e] + z[e])
        if lasso.gram == NULL:  # residual -= step @ columns[group]
            dgemm("N", "N", &lasso.n, &lasso.responses, &size, &minus,
                  lasso.columns + lasso.starts[g] * lasso.n, &lasso.n, step, &size, &one,
                  lasso.residual, &lasso.n)
        else:  # z -= step @ gram[group]
            dgemm("N", "N", &lasso.width, &lasso.responses, &size, &minus,
                  lasso.gram + lasso.starts[g] * lasso.width, &lasso.width, step, &size, &one, z,
                  &lasso.width)


cdef (double, double) _objective_and_gap(Problem* lasso, double* b, double* z) noexcept nogil:
    """Return the objective at the coefficients b, and the duality gap, which bounds its excess.

    z = (Y - XB)'X must be up to date. The dual point is the residual, scaled down until it is
    feasible.
    """
    cdef int g, size = lasso.width * lasso.responses, unit = 1
    cdef double norms = 0, largest = lasso.penalty
    for g in range(lasso.groups):
        norms += _group_norm(lasso, b, g)
        if g != lasso.excluded:
            largest = fmax(largest, _group_norm(lasso, z, g))
    cdef double scale = lasso.penalty / largest, aligned = ddot(&size, b, &unit, z, &unit)
    cdef double loss = fmax(
        lasso.energy - ddot(&size, b, &unit, lasso.target, &unit) - aligned, 0
    ) / 2
    return (loss + lasso.penalty * norms,
            lasso.penalty * norms - scale * aligned + (1 - scale) * (1 - scale) * loss)


cdef bint _extrapolate(int size, double* iterates, double* steps, double* out) noexcept nogil:
    """Write Anderson's extrapolation of the last sweeps to out[size]; tell whether it exists.

    It is the mix of the `iterates`, with weights that add up to 1, for which the same mix of their
    `steps` is shortest. Both are (CYCLE_SWEEPS, size).
    """
    cdef double products[CYCLE_SWEEPS * CYCLE_SWEEPS]
    cdef double mix[CYCLE_SWEEPS]
    cdef int count = CYCLE_SWEEPS, unit = 1, info, i
    cdef double one = 1, zero = 0, total = 0
    dsyrk("L", "T", &count, &size, &one, steps, &size, &zero, products, &count)
    for i in range(CYCLE_SWEEPS):
        products[i * CYCLE_SWEEPS + i] *= 1 + 1e-12
        mix[i] = 1
    dposv("L", &count, &unit, products, &count, mix, &count, &info)
    for i in range(CYCLE_SWEEPS):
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
    """Solve group lasso problems in place, each without one group, from a warm start.

    Each minimises ½‖Y - XB‖² + penalty · Σ_g ‖B_g‖ by block coordinate descent. After every
    CYCLE_SWEEPS sweeps it tries an extrapolation, and keeps that if the objective is lower.

    Source: equation (20) of the paper; docs/method.md, "The published method".
    Slow twin: `naive.group_lasso`.

    Parameters
    ----------
    columns : float64, shape (width, n), C order
        X'. The columns of X are orthonormal within each group.
    gram : float64, shape (width, width), C order; or None
        X'X. With None, the sweeps update the residual instead.
    response : float64, shape (responses, n), C order
        Y'.
    starts : intp, shape (groups + 1,), contiguous
        Group g has the columns of X from starts[g] up to starts[g + 1].
    excluded : intp, shape (problems,), contiguous
        The group that each problem holds at zero, or -1 for none.
    coefficients : float64, shape (problems, responses, width), C order
        Each problem's B' to start from. Overwritten with its solution.
    penalty : float
    tolerance : float
        A problem stops when its duality gap is at most this share of its objective.
    max_sweeps : int
        Or after so many sweeps, rounded up to whole cycles.

    Returns
    -------
    float64, shape (problems,)
        Each final duality gap, as a share of the objective.
    """
    cdef double[:, ::1] target = np.dot(response, columns.T), residual = np.empty_like(response)
    cdef Problem lasso
    lasso.columns, lasso.response = <double*> &columns[0, 0], <double*> &response[0, 0]
    lasso.residual, lasso.target, lasso.starts = &residual[0, 0], &target[0, 0], &starts[0]
    lasso.gram = NULL if gram is None else <double*> &gram[0, 0]
    lasso.n, lasso.groups, lasso.width = columns.shape[1], starts.shape[0] - 1, columns.shape[0]
    lasso.responses, lasso.energy, lasso.penalty = (
        response.shape[0], np.vdot(response, response), penalty
    )
    cdef int size = lasso.width * lasso.responses, unit = 1, i, cycle, sweep
    cdef double[:, ::1] iterates = np.empty((CYCLE_SWEEPS, size))
    cdef double[:, ::1] steps = np.empty((CYCLE_SWEEPS, size))
    cdef double[::1] z = np.empty(size), trial = np.empty(size), trial_z = np.empty(size)
    cdef double objective, gap, minus = -1
    cdef double* b
    gaps = np.full(coefficients.shape[0], np.inf)
    cdef double[::1] out = gaps
    with nogil:
        for i in range(coefficients.shape[0]):
            b, lasso.excluded = &coefficients[i, 0, 0], excluded[i]
            _refresh_z(&lasso, b, &z[0])
            for cycle in range((max_sweeps + CYCLE_SWEEPS - 1) // CYCLE_SWEEPS):
                for sweep in range(CYCLE_SWEEPS):
                    memcpy(&steps[sweep, 0], b, size * sizeof(double))
                    _sweep(&lasso, b, &z[0], &trial[0])
                    memcpy(&iterates[sweep, 0], b, size * sizeof(double))
                    daxpy(&size, &minus, b, &unit, &steps[sweep, 0], &unit)
                if lasso.gram == NULL:
                    _z_from_residual(&lasso, 0, lasso.width, &z[0])
                objective, gap = _objective_and_gap(&lasso, b, &z[0])
                out[i] = gap / objective
                if out[i] <= tolerance or (cycle + 1) * CYCLE_SWEEPS >= max_sweeps:
                    break
                if _extrapolate(size, &iterates[0, 0], &steps[0, 0], &trial[0]):
                    _refresh_z(&lasso, &trial[0], &trial_z[0])
                    if _objective_and_gap(&lasso, &trial[0], &trial_z[0])[0] < objective:
                        memcpy(b, &trial[0], size * sizeof(double))
                        memcpy(&z[0], &trial_z[0], size * sizeof(double))
                    elif lasso.gram == NULL:  # the trial has overwritten the stored residual
                        _refresh_z(&lasso, b, &z[0])
    return gaps
