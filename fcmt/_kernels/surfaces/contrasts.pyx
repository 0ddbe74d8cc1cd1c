"""Sums over Ω ∘ U(M), pair by pair, where U is the U-centring of a design."""

cimport cython
from libc.math cimport NAN, sqrt
from libc.string cimport memcpy, memset

import numpy as np

from ..indices import takes_indices

include "product.pxi"


cdef extern from "contrasts_loops.h" nogil:
    void add_projection "LOOP(add_projection)" (
        const float* b, const float* c, Py_ssize_t count, Py_ssize_t ld, const float* x,
        float factor, float* core, float* out
    )
    void project_products "LOOP(project_products)" (
        const float* a, const float* b, const float* q, Py_ssize_t count, Py_ssize_t n,
        Py_ssize_t ld, float* mq
    )
    void weigh "LOOP(weigh)" (
        const float* a, const float* b, const float* q, const float* y, Py_ssize_t count,
        const float* contrast, const float* weights, Py_ssize_t n, Py_ssize_t ld, Py_ssize_t start,
        Py_ssize_t stop, Operand h, double* out
    )
    void off_design "LOOP(off_design)" (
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
    _TOGETHER = 144


def blank(tuple shape):
    """Return float32 zeros with rows as long as the kernels need, which is `shape`'s or longer."""
    return _aligned((*shape[: len(shape) - 1], _row_length(shape[len(shape) - 1])))


def padded(array):
    """Return `array` in the layout of `blank`."""
    result = blank(array.shape)
    result[..., : array.shape[array.ndim - 1]] = array
    return result


@cython.final
cdef class Sums:
    """Gives, by pair, sum(contrast ∘ U), sum(U²), and tr(H²) and tr(H³) for H = weights ∘ U.

    One thread at a time may use it. All arrays are `padded`.

    Parameters
    ----------
    basis : ndarray
        The design's orthonormal columns, as rows.
    inverse : ndarray
        That of P ∘ P: a row for its diagonal part, then as many rows b as rows c, for the sum of cb'.
    contrast, weights : ndarray
        Upper triangles, padded to a square.
    """

    cdef const float[:, ::1] basis, inverse, contrast, weights
    cdef float[::1] scratch
    cdef Py_ssize_t n, ld, count
    cdef float* q
    cdef float* y
    cdef float* diagonal
    cdef float* levels
    cdef float* core
    cdef Operand h
    cdef const Multiplier* multiplier

    def __init__(self, Py_ssize_t n, basis, inverse, contrast, weights, bint blas=False):
        self.basis, self.inverse, self.contrast, self.weights = basis, inverse, contrast, weights
        self.multiplier = multiplier_for(blas)
        cdef Py_ssize_t ld = self.contrast.shape[1], count = len(basis)
        self.n, self.ld, self.count = n, ld, count
        cdef Py_ssize_t squares = 2 if self.multiplier.triangles == NULL else 1
        self.scratch = _aligned(((2 * count + 5) * ld + squares * (ld + 64) * (ld + 64),))
        self.q = &self.scratch[0]  # the basis and y have one more row, for an update
        self.y = self.q + (count + 1) * ld
        self.diagonal = self.y + (count + 1) * ld
        self.levels = self.diagonal + ld
        self.core = self.levels + ld
        self.h = _in_panels(self.core + ld, n)
        if self.multiplier.triangles == NULL:
            self.h = Operand(self.core + ld, ld, LANES, self.h.panels)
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
        """M is left[j] ∘ right[k] - uv' - vu', where (u, v) = update[pair].

        Each pair has its j in `of_left`, and its k in `of_right`.
        `left` has a zero diagonal, and `right` and `update` may be None. The `row_sums` of
        left ∘ right save a pass over it, and may be given if the design is the intercept alone.
        Without `cubes`, tr(H³) is NaN.
        """
        cdef const Py_ssize_t[::1] j = np.asarray(of_left, np.intp), k = np.asarray(of_right, np.intp)
        cdef Py_ssize_t ld = self.ld, count = self.count, pair, t, i
        cdef bint factors = right is not None, updated = update is not None
        cdef bint summed = row_sums is not None
        cdef const float* a
        cdef const float* b
        cdef float* u = self.q + count * ld
        cdef float* v = self.y + count * ld
        result = np.zeros((j.shape[0], 4))
        cdef double[:, ::1] out = result
        cdef float[:, ::1] waiting = _aligned(
            (1 if cubes else min(_TOGETHER, j.shape[0]), 2 * (count + 1) * ld), np.empty
        )
        cdef Py_ssize_t top, own
        with nogil:
            for pair in range(j.shape[0]):
                a, b = &left[j[pair], 0, 0], &right[k[pair], 0, 0] if factors else NULL
                if summed:
                    for i in range(self.n):
                        self.y[i] = self.q[0] * row_sums[pair, i]
                else:
                    project_products(a, b, self.q, count, self.n, ld, self.y)
                memset(self.diagonal, 0, ld * sizeof(float))
                if updated:
                    memcpy(u, &update[pair, 0, 0], ld * sizeof(float))
                    memcpy(v, &update[pair, 1, 0], ld * sizeof(float))
                    for t in range(count):
                        add_projection(u, v, 1, ld, self.q + t * ld, -1, self.core, self.y + t * ld)
                        add_projection(v, u, 1, ld, self.q + t * ld, -1, self.core, self.y + t * ld)
                    for i in range(self.n):
                        self.diagonal[i] = -2 * u[i] * v[i]
                for t in range(count):  # diag(PMP)
                    memcpy(self.levels, self.y + t * ld, ld * sizeof(float))
                    self._fold(self.levels)
                    for i in range(self.n):
                        self.diagonal[i] -= 2 * self.q[t * ld + i] * self.levels[i]
                self._centre()
                if cubes:
                    self._finish(a, b, updated, True, &out[pair, 0])
                    continue
                # Several pairs share each band of the weights, and of a factor, while it is in cache.
                memcpy(&waiting[pair % _TOGETHER, 0], self.q, waiting.shape[1] * sizeof(float))
                out[pair, 3] = NAN
                if (pair + 1) % _TOGETHER and pair + 1 < j.shape[0]:
                    continue
                for top in range(self.h.panels):
                    for own in range(pair - pair % _TOGETHER, pair + 1):
                        a, b = &left[j[own], 0, 0], &right[k[own], 0, 0] if factors else NULL
                        self._weigh(a, b, &waiting[own % _TOGETHER, 0], updated, top, top + 1, False,
                                    &out[own, 0])
        return (result * [2, 2, 2, 6]).T

    def of_features(self, const float[:, :, :] features, bint cubes=True):
        """M is FF', for `features` of the shape (row, feature, pair) and less their design.

        Two more sums follow: the spread of the rows about their mean, and the unit of M.
        """
        cdef Py_ssize_t n = self.n, ld = self.ld, d = features.shape[1], pair, t, i
        cdef float[::1] work = _aligned(((2 * d + ld + 3) * ld,))
        cdef float* rows = &work[0]
        cdef float* m = rows + d * ld
        # The product fills whole rows of its operand's width, which must then be `ld`.
        cdef Operand f = Operand(m + ld * ld, LANES, LANES * d + SKEW, ld // LANES)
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
                off_design(rows, d, self.q, self.count, ld, self.diagonal, sums)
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
                self._centre()
                self._finish(m, NULL, False, cubes, &out[pair, 0])
        return (result * [2, 2, 2, 6, 1, 1]).T

    cdef inline void _fold(self, float* y) noexcept nogil:
        """Turn a row of qN into that of y, for which PNP = N - q'y - y'q."""
        add_projection(self.q, self.q, self.count, self.ld, y, -0.5, self.core, y)

    cdef void _centre(self) noexcept nogil:
        """U is P(M - diag(w))P, where (P ∘ P) w = diag(PMP). That and qM are ready."""
        cdef Py_ssize_t n = self.n, ld = self.ld, rank = self.inverse.shape[0] // 2, t, i
        cdef const float* inverse = &self.inverse[0, 0]
        for i in range(ld):
            self.levels[i] = inverse[i] * self.diagonal[i]
        add_projection(inverse + ld, inverse + (rank + 1) * ld, rank, ld, self.diagonal, 1,
                       self.core, self.levels)
        for t in range(self.count):
            for i in range(n):
                self.y[t * ld + i] -= self.levels[i] * self.q[t * ld + i]
            self._fold(self.y + t * ld)

    cdef void _weigh(self, const float* a, const float* b, const float* q, bint updated,
                     Py_ssize_t start, Py_ssize_t stop, bint kept, double* out) noexcept nogil:
        """Add the sums over some panels' rows, above the diagonal. y follows `q`."""
        cdef Operand h = self.h if kept else Operand(self.h.data, 0, 0, self.h.panels)
        weigh(a, b, q, q + (self.count + 1) * self.ld, self.count + updated, &self.contrast[0, 0],
              &self.weights[0, 0], self.n, self.ld, start * LANES, stop * LANES, h, out)

    cdef void _finish(
        self, const float* a, const float* b, bint updated, bint cubes, double* out
    ) noexcept nogil:
        self._weigh(a, b, self.q, updated, 0, self.h.panels, cubes, out)
        out[3] = self._triangles() if cubes else NAN

    cdef double _triangles(self) noexcept nogil:
        cdef int n = self.n, ld = self.ld
        cdef Py_ssize_t i, l
        cdef float one = 1, zero = 0
        cdef float* h = self.h.data
        cdef float* paths
        cdef double total = 0
        if self.multiplier.triangles != NULL:
            for i in range((n + BAND - 1) // BAND):
                total += self.multiplier.triangles(self.h, n, i * BAND)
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
    """Add each pair's M, times its `factors`, to the upper triangles of its four `sets` of `sums`.

    M is as in `Sums.of_matrices`. A set of -1 is none.
    """
    cdef Py_ssize_t pair, s
    cdef bint factored = right is not None, updated = update is not None
    cdef float* own[4]
    with nogil:
        for pair in range(j.shape[0]):
            for s in range(4):
                own[s] = &sums[sets[pair, s], 0, 0] if sets[pair, s] >= 0 else NULL
            add_upper(&left[j[pair], 0, 0], &right[k[pair], 0, 0] if factored else NULL,
                      &update[pair, 0, 0] if updated else NULL,
                      &update[pair, 1, 0] if updated else NULL,
                      &factors[pair, 0], left.shape[1], left.shape[2], own)
