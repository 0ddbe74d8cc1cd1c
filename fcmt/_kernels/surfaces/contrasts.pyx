"""Sums over Ω ∘ U(M) for a comparison, pair by pair, where U is the U-centring of a design.

M is the Gram matrix of the subjects' cross-products, and Ω has the weights that contrast them. With
Q the null design's orthonormal basis and P = I - QQ', U(M) = P (M - diag(w)) P, where the levels w
solve (P ∘ P) w = diag(PMP).
"""

cimport cython
from libc.math cimport NAN, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from ..indices import takes_indices

include "product.pxi"


cdef extern from "contrasts_loops.h" nogil:
    void add_projection "LOOP(add_projection)" (
        const float* b, const float* c, Py_ssize_t count, Py_ssize_t ld, const float* x,
        float factor, float* work, float* out
    )
    void project_products "LOOP(project_products)" (
        const float* a, const float* b, const float* q, Py_ssize_t count, Py_ssize_t n,
        Py_ssize_t ld, float* mq
    )
    void weigh_centred "LOOP(weigh_centred)" (
        const float* a, const float* b, const float* q, const float* y, Py_ssize_t count,
        const float* contrast, const float* weights, Py_ssize_t n, Py_ssize_t ld, Py_ssize_t start,
        Py_ssize_t stop, Operand h, double* out
    )
    void regress_out "LOOP(regress_out)" (
        float* features, Py_ssize_t d, const float* q, Py_ssize_t count, Py_ssize_t ld,
        float* energy, double* out
    )
    void to_operand "LOOP(to_operand)" (
        const float* features, Py_ssize_t d, Py_ssize_t ld, float factor, Operand out
    )
    void add_upper "LOOP(add_upper)" (
        const float* a, const float* b, const float* u, const float* v, const double* factors,
        Py_ssize_t n, Py_ssize_t ld, float** sums
    )


include "units.pxi"


cdef enum:
    _BATCH_PAIRS = 144  # weighed together where tr(H³) is skipped; each holds its Q' and Y'


def blank(tuple shape):
    """Return float32 zeros of this `shape`, with the last axis padded for the vector loops.

    The result is in C order, and its last axis grows from n to ld, a multiple of LANES, so that
    every row starts on a cache line. The kernels need the padding to stay zero.
    """
    return _aligned((*shape[: len(shape) - 1], _row_length(shape[len(shape) - 1])))


def padded(array):
    """Return a float32 copy of `array` in C order, with its last axis padded for the loops.

    Zeros extend that axis from n to ld entries, as in `blank`.
    """
    result = blank(array.shape)
    result[..., : array.shape[array.ndim - 1]] = array
    return result


@cython.final
cdef class Sums:
    """Computes, pair by pair, the statistic of a comparison and the traces for its cumulants.

    For U = U(M), the U-centred Gram matrix of a pair, these are x = sum(contrast ∘ U), sum(U²), and
    tr(H²) and tr(H³) for H = weights ∘ U. The object holds scratch space, so only one thread at a
    time may use it.

    Source: docs/method.md, "Differences".
    Slow twin: tests/_kernels/test_contrasts.py::test_sums_of_matrices_equal_their_formulas.

    Parameters
    ----------
    n : int
        The number of subjects.
    basis : float32, shape (q, ld), `padded`
        Q', the null design's orthonormal columns as rows. q may be 0.
    inverse : float32, shape (1 + 2r, ld), `padded`
        (P ∘ P)⁻¹ = diag(a) + B'C for P = I - QQ', as the row a, the r rows of B and the r rows of
        C.
    contrast, weights : float32, shape (ld, ld), `padded`
        The strictly upper triangles of the symmetric Ω and Ω / Π₀^½, and zeros elsewhere.
    blas : bool
        Multiply with BLAS, as without `moments.has_tiles`.
    """

    cdef const float[:, ::1] basis, inverse, contrast, weights
    cdef float[::1] scratch
    cdef Py_ssize_t n, ld, count  # the last is the number of the design's columns
    cdef float* q  # Q'
    cdef float* y  # Q'M at first, and then the Y' for which U = M - QY' - YQ' off the diagonal
    cdef float* diagonal  # diag(PMP)
    cdef float* levels  # w
    cdef float* dots  # scratch for `add_projection`
    cdef Operand h  # the upper triangle of H
    cdef const Multiplier* multiplier

    def __init__(self, Py_ssize_t n, basis, inverse, contrast, weights, bint blas=False):
        self.basis, self.inverse, self.contrast, self.weights = basis, inverse, contrast, weights
        self.multiplier = multiplier_for(blas)
        cdef Py_ssize_t ld = self.contrast.shape[1], count = len(basis)
        self.n, self.ld, self.count = n, ld, count
        cdef Py_ssize_t squares = 2 if self.multiplier.triangles == NULL else 1
        self.scratch = _aligned(((2 * count + 5) * ld + squares * (ld + 64) * (ld + 64),))
        self.q = &self.scratch[0]  # Q' and Y' have one more row, for the u and v of an update
        self.y = self.q + (count + 1) * ld
        self.diagonal = self.y + (count + 1) * ld
        self.levels = self.diagonal + ld
        self.dots = self.levels + ld
        self.h = _in_panels(self.dots + ld, n)
        if self.multiplier.triangles == NULL:
            self.h = Operand(self.dots + ld, ld, LANES, self.h.panels)
        if count:
            memcpy(self.q, &self.basis[0, 0], count * ld * sizeof(float))

    def of_matrices(
        self,
        const float[:, :, ::1] left,
        const float[:, :, ::1] right,
        of_left,
        of_right,
        const float[:, :, ::1] update,
        const double[:, ::1] row_sums=None,
        bint cubes=True,
    ):
        """Return the four sums of listed pairs, for M = left[j] ∘ right[k] - uv' - vu'.

        The update by u and v turns each subject's cross-product into its influence on a
        correlation.

        Source: docs/method.md, "Differences".
        Slow twin: tests/_kernels/test_contrasts.py::test_sums_of_matrices_equal_their_formulas.

        Parameters
        ----------
        left : float32, shape (variables, n, ld), `padded`
            Symmetric matrices with a zero diagonal.
        right : float32, shape (variables, n, ld), `padded`; or None
            Symmetric matrices. None stands for all ones.
        of_left, of_right : integers, shape (pairs,)
            Each pair's j and k.
        update : float32, shape (pairs, 2, ld), `padded`; or None
            Each pair's u and v. None stands for zeros.
        row_sums : float64, shape (pairs, n), C order; or None
            The row sums of left[j] ∘ right[k], which save a pass over it. Give them only if the
            design is the intercept alone.
        cubes : bool
            Whether to compute tr(H³), which costs n³ a pair. If not, it is NaN.

        Returns
        -------
        float64, shape (4, pairs), Fortran order
            sum(contrast ∘ U), sum(U²), tr(H²) and tr(H³), for U = U(M) and H = weights ∘ U.
        """
        cdef const Py_ssize_t[::1] j = np.asarray(of_left, np.intp), k = np.asarray(of_right, np.intp)
        cdef Py_ssize_t ld = self.ld, count = self.count, pair, t, i
        cdef bint has_right = right is not None, has_update = update is not None
        cdef bint has_row_sums = row_sums is not None
        cdef const float* a
        cdef const float* b
        cdef float* u = self.q + count * ld
        cdef float* v = self.y + count * ld
        result = np.zeros((j.shape[0], 4))
        cdef double[:, ::1] out = result
        cdef float[:, ::1] batch = _aligned(
            (1 if cubes else min(_BATCH_PAIRS, j.shape[0]), 2 * (count + 1) * ld), np.empty
        )
        cdef Py_ssize_t top, held  # a band of LANES rows, and a pair of the batch
        with nogil:
            for pair in range(j.shape[0]):
                a, b = &left[j[pair], 0, 0], &right[k[pair], 0, 0] if has_right else NULL
                if has_row_sums:  # y = Q'(left ∘ right)
                    for i in range(self.n):
                        self.y[i] = self.q[0] * row_sums[pair, i]
                else:
                    project_products(a, b, self.q, count, self.n, ld, self.y)
                memset(self.diagonal, 0, ld * sizeof(float))
                if has_update:
                    memcpy(u, &update[pair, 0, 0], ld * sizeof(float))
                    memcpy(v, &update[pair, 1, 0], ld * sizeof(float))
                    for t in range(count):
                        add_projection(u, v, 1, ld, self.q + t * ld, -1, self.dots, self.y + t * ld)
                        add_projection(v, u, 1, ld, self.q + t * ld, -1, self.dots, self.y + t * ld)
                    for i in range(self.n):
                        self.diagonal[i] = -2 * u[i] * v[i]
                for t in range(count):  # diag(PMP)
                    memcpy(self.levels, self.y + t * ld, ld * sizeof(float))
                    self._to_y_row(self.levels)
                    for i in range(self.n):
                        self.diagonal[i] -= 2 * self.q[t * ld + i] * self.levels[i]
                self._subtract_levels()
                if cubes:
                    self._finish(a, b, has_update, True, &out[pair, 0])
                    continue
                # A batch shares each band of the weights, and of a factor, while it is in cache.
                memcpy(&batch[pair % _BATCH_PAIRS, 0], self.q, batch.shape[1] * sizeof(float))
                out[pair, 3] = NAN
                if (pair + 1) % _BATCH_PAIRS and pair + 1 < j.shape[0]:
                    continue
                for top in range(self.h.panels):
                    for held in range(pair - pair % _BATCH_PAIRS, pair + 1):
                        a, b = &left[j[held], 0, 0], &right[k[held], 0, 0] if has_right else NULL
                        self._weigh(a, b, &batch[held % _BATCH_PAIRS, 0], has_update, top,
                                    top + 1, False, &out[held, 0])
        return (result * [2, 2, 2, 6]).T

    def of_features(self, const float[:, :, :] features, bint cubes=True):
        """Return the sums of each pair whose subjects give d numbers, such as correlations at lags.

        With F the pair's n × d features and R = PF their residuals from the design, M = RR' / unit,
        where unit = ‖R‖² / n. All results are zero for a pair whose residuals are only rounding.

        Source: docs/method.md, "Differences".
        Slow twin: tests/_kernels/test_contrasts.py::test_sums_of_features_equal_their_formulas.

        Parameters
        ----------
        features : float32, shape (n, d, pairs), any strides
        cubes : bool
            Whether to compute tr(H³), which costs n³ a pair. If not, it is NaN.

        Returns
        -------
        float64, shape (6, pairs), Fortran order
            sum(contrast ∘ U), sum(U²), tr(H²) and tr(H³), for U = U(M) and H = weights ∘ U; then
            the spread Σ_i ‖R_i - R̄‖² / unit, and the unit.
        """
        cdef Py_ssize_t n = self.n, ld = self.ld, d = features.shape[1], pair, t, i
        cdef float[::1] work = _aligned(((2 * d + ld + 3) * ld,))
        cdef float* rows = &work[0]
        cdef float* m = rows + d * ld
        # The product fills whole rows of its operand's width, which must then be `ld`.
        cdef Operand f = Operand(m + ld * ld, LANES, LANES * d + PANEL_GAP, ld // LANES)
        if self.multiplier.product == NULL:
            f = Operand(f.data, ld, LANES, f.panels)
        cdef double sums[3]
        cdef float unit
        result = np.zeros((features.shape[2], 6))
        cdef double[:, ::1] out = result
        with nogil:
            for pair in range(features.shape[2]):
                for i in range(n):
                    for t in range(d):
                        rows[t * ld + i] = features[i, t, pair]
                regress_out(rows, d, self.q, self.count, ld, self.diagonal, sums)
                if not sums[1] > 1e-11 * sums[0] + 1e-30:  # the design leaves only rounding
                    continue
                unit = sums[1] / n
                out[pair, 4], out[pair, 5] = (sums[1] - sums[2] / n) / unit, unit
                for i in range(n):
                    self.diagonal[i] /= unit
                    t = i // LANES * LANES
                    memset(m + i * ld + t, 0, (ld - t) * sizeof(float))
                to_operand(rows, d, ld, 1 / sqrt(unit), f)
                _product(f, f, d, UPPER, self.multiplier, m)
                memset(self.y, 0, self.count * ld * sizeof(float))
                self._subtract_levels()
                self._finish(m, NULL, False, cubes, &out[pair, 0])
        return (result * [2, 2, 2, 6, 1, 1]).T

    cdef inline void _to_y_row(self, float* y) noexcept nogil:
        """Turn one padded row of Q'N into that row of Y' = Q'N (I - QQ' / 2), in place.

        For any symmetric N, PNP = N - QY' - YQ'.
        """
        add_projection(self.q, self.q, self.count, self.ld, y, -0.5, self.dots, y)

    cdef void _subtract_levels(self) noexcept nogil:
        """Solve (P ∘ P) w = diag(PMP), and turn `self.y` from Q'M into the Y' of M - diag(w).

        `self.diagonal` must hold diag(PMP). Afterwards U(M) = M - QY' - YQ' off the diagonal.
        """
        cdef Py_ssize_t n = self.n, ld = self.ld, rank = self.inverse.shape[0] // 2, t, i
        cdef const float* inverse = &self.inverse[0, 0]
        for i in range(ld):
            self.levels[i] = inverse[i] * self.diagonal[i]
        add_projection(inverse + ld, inverse + (rank + 1) * ld, rank, ld, self.diagonal, 1,
                       self.dots, self.levels)
        for t in range(self.count):
            for i in range(n):
                self.y[t * ld + i] -= self.levels[i] * self.q[t * ld + i]
            self._to_y_row(self.y + t * ld)

    cdef void _weigh(self, const float* a, const float* b, const float* q, bint updated,
                     Py_ssize_t start, Py_ssize_t stop, bint keep_h, double* out) noexcept nogil:
        """Add sum(contrast ∘ U), sum(U²) and sum(H²), above the diagonal, to out[0:3].

        U = a ∘ b - QY' - YQ', and only its rows from start · LANES to stop · LANES count. `q`
        points to Q' and then Y', each with one more row, which is used if `updated`. H is written
        to `self.h` only if `keep_h`.
        """
        cdef Operand h = self.h if keep_h else Operand(self.h.data, 0, 0, self.h.panels)
        weigh_centred(a, b, q, q + (self.count + 1) * self.ld, self.count + updated,
                      &self.contrast[0, 0], &self.weights[0, 0], self.n, self.ld, start * LANES,
                      stop * LANES, h, out)

    cdef void _finish(
        self, const float* a, const float* b, bint updated, bint cubes, double* out
    ) noexcept nogil:
        """Add one pair's three sums of `_weigh` over all rows to out[0:3], and set out[3].

        That is the sum over the triangles of H if `cubes`, and otherwise NaN.
        """
        self._weigh(a, b, self.q, updated, 0, self.h.panels, cubes, out)
        out[3] = self._triangles() if cubes else NAN

    cdef double _triangles(self) noexcept nogil:
        """Return Σ H_il H_lm H_im over i < l < m, a sixth of tr(H³), from `self.h`."""
        cdef int n = self.n, ld = self.ld
        cdef Py_ssize_t i, l
        cdef float one = 1, zero = 0
        cdef float* h = self.h.data
        cdef float* paths
        cdef double total = 0
        if self.multiplier.triangles != NULL:
            for i in range((n + BAND_ROWS - 1) // BAND_ROWS):
                total += self.multiplier.triangles(self.h, n, i * BAND_ROWS)
            return total
        paths = h + <Py_ssize_t> ld * ld
        ssyrk("L", "N", &n, &n, &one, h, &ld, &zero, paths, &ld)
        for i in range(n):
            for l in range(i + 1, n):
                total += h[i * ld + l] * paths[i * ld + l]
        return total


@takes_indices
def add_matrices(
    const float[:, :, ::1] left,
    const float[:, :, ::1] right,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    const float[:, :, ::1] update,
    const double[:, ::1] factors,
    const Py_ssize_t[:, ::1] sets,
    float[:, :, ::1] sums,
):
    """Add each listed pair's M = left[j] ∘ right[k] - uv' - vu' to the sums of its sets.

    The Gram matrix of a set of pairs is the sum of its pairs' M. A pair is in up to four sets.

    Source: docs/method.md, "Sets of pairs".
    Slow twin: tests/_kernels/test_contrasts.py::test_matrices_are_added_to_their_sets.

    Parameters
    ----------
    left : float32, shape (variables, n, ld), `padded`
    right : float32, shape (variables, n, ld), `padded`; or None
        None stands for all ones.
    j, k : intp, shape (pairs,), contiguous
        Each pair's variable in `left` and in `right`.
    update : float32, shape (pairs, 2, ld), `padded`; or None
        Each pair's u and v. None stands for zeros.
    factors : float64, shape (pairs, 4), C order
        What M is multiplied by for each of its sets.
    sets : intp, shape (pairs, 4), C order
        Each pair's sets, as indices into `sums`; -1 for none.
    sums : float32, shape (all sets, n, ld), `padded`
        Added to in place. Only entries above the diagonal are meaningful.
    """
    cdef Py_ssize_t pair, s
    cdef bint has_right = right is not None, has_update = update is not None
    cdef float* targets[4]
    with nogil:
        for pair in range(j.shape[0]):
            for s in range(4):
                targets[s] = &sums[sets[pair, s], 0, 0] if sets[pair, s] >= 0 else NULL
            add_upper(&left[j[pair], 0, 0], &right[k[pair], 0, 0] if has_right else NULL,
                      &update[pair, 0, 0] if has_update else NULL,
                      &update[pair, 1, 0] if has_update else NULL,
                      &factors[pair, 0], left.shape[1], left.shape[2], targets)
