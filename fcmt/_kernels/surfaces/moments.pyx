"""Sums over M = A ∘ B, for all pairs of two blocks of Gram matrices or for listed pairs.

Gram matrices come packed: the entries above the diagonal, row after row. Short runs of terms are
added in float32 and the runs in float64, which keeps a relative error near 1e-7.
"""

cimport cython
from libc.string cimport memset

import numpy as np
from numpy import empty, float32, zeros

from ..indices import takes_indices

include "product.pxi"
include "values.pxi"


cdef extern from "moments_loops.h" nogil:
    enum:
        GROUP

    void fill_panel "LOOP(fill_panel)" (
        const double* packed, Py_ssize_t size, int variables, float* panel
    )
    void square_features "LOOP(square_features)" (
        const float* panel, int count, float* out, Py_ssize_t row
    )
    void fetch(const float* panels, Py_ssize_t count, Py_ssize_t size, Py_ssize_t entry)
    void flush(float* partial, Py_ssize_t count, double* total)
    void row_sum_terms "LOOP(row_sum_terms)" (
        const float* a, const float* b, Py_ssize_t n, float* work, double* out
    )
    void add_row_sums "LOOP(add_row_sums)" (
        const double* a, const double* b, Py_ssize_t n, double* r
    )
    double weighted_dot "LOOP(weighted_dot)" (
        const double* a, const double* b, const double* weights, Py_ssize_t count
    )
    void fill_upper "LOOP(fill_upper)" (
        const double* a, const double* b, const double* shift, Py_ssize_t n, float* upper,
        Py_ssize_t ld
    )
    void fill_single "LOOP(fill_single)" (
        const float* a, const float* b, Py_ssize_t n, float* upper, Py_ssize_t ld
    )
    void fill_strips "LOOP(fill_strips)" (const double* packed, Py_ssize_t n, float* strips)
    double multiply_strips "LOOP(multiply_strips)" (
        const float* a, const float* b, Py_ssize_t count, float* out
    )


include "units.pxi"


cdef enum:
    DEPTH = 256  # features per product: those of two blocks stay in the level 2 cache
    ROUND = 32  # products added in float32
    PAUSE_WORK = 2000000000  # multiply-adds
    CUBE = 8  # triangles are visited in boxes of this side, which reuse each entry
    LENGTH = 16  # and of this length


def has_tiles():
    """Tell whether the compiler could build the product's own loops, or left that to BLAS."""
    return multiplier_for(False).product != NULL


def to_panels(const double[:, ::1] packed, const double[:, ::1] diagonal):
    """Return float32 of shape (panel, entry, lane), padded with variables that are all zero."""
    cdef Py_ssize_t count = packed.shape[0], size = packed.shape[1], n = diagonal.shape[1], q, used
    result = _aligned(((count + LANES - 1) // LANES, size + n, LANES), np.empty)
    cdef float[:, :, ::1] panels = result
    with nogil:
        for q in range(panels.shape[0]):
            used = min(LANES, count - q * LANES)
            fill_panel(&packed[q * LANES, 0], size, used, &panels[q, 0, 0])
            fill_panel(&diagonal[q * LANES, 0], n, used, &panels[q, size, 0])
    return result


@cython.final
cdef class FeatureProduct:
    """Inner products between features of the variables of `left` and of `right`.

    Features are made a chunk at a time and never stored. If `right` is `left`, only the upper
    triangle of the sums is right.
    """

    cdef const float[:, :, ::1] left, right
    cdef float[::1] features
    cdef float[:, ::1] partial
    cdef double[:, ::1] sums
    cdef Operand rows, columns
    cdef Py_ssize_t n, size
    cdef Run runs[DEPTH]
    cdef int shape, depth, products, queued, waiting  # the last two count runs and their features
    cdef const Multiplier* multiplier

    def __init__(self, left, right, Py_ssize_t n, bint blas=False):
        self.n, self.size = n, n * (n - 1) // 2
        self.left, self.right, self.multiplier = left, right, multiplier_for(blas)
        self.shape = UPPER if right is left else FULL
        cdef int first = len(left), second = len(right)
        self.features = _aligned(((first + second) * (LANES * DEPTH + SKEW),), np.empty)
        # Few variables take fewer features at a time, which then stay in the level 1 cache.
        self.depth = 96 if first + second <= 8 and self.multiplier.product != NULL else DEPTH
        self.partial = _aligned((first * LANES, second * LANES))
        self.sums = np.zeros((first * LANES, second * LANES))
        self.rows = self.columns = self._operand(0, first)
        if self.shape == FULL:
            self.columns = self._operand(first, second)

    cdef Operand _operand(self, int start, int panels) noexcept:
        cdef float* data = &self.features[start * (LANES * DEPTH + SKEW)]
        if self.multiplier.product != NULL:
            return Operand(data, LANES, LANES * DEPTH + SKEW, panels)
        return Operand(data, LANES * panels, LANES, panels)

    def take(self):
        """Return the sums so far, and start again from zero."""
        with nogil:
            if self.waiting:
                self._add(self.runs, 0, self.waiting)
            self._flush()
        result = np.asarray(self.sums)
        self.sums = np.zeros_like(result)
        return result

    def add_squares(self):
        """Add the sum over i < l of M_il²."""
        cdef Py_ssize_t chunk
        with nogil:
            for chunk in range((self.size + DEPTH - 1) // DEPTH):
                self._add(NULL, chunk * DEPTH, min(DEPTH, self.size - chunk * DEPTH))

    def add_loops(self):
        """Add the sum over i < l of M_il² (M_ii + M_ll)."""
        cdef Py_ssize_t i, l, entry = 0
        with nogil:
            for i in range(self.n):
                for l in range(i + 1, self.n):
                    self._queue(self.size + i, entry, entry, 1)
                    self._queue(self.size + l, entry, entry, 1)
                    entry += 1

    def add_triangles(self, Py_ssize_t start, Py_ssize_t stop):
        """Add the sum over start <= i < stop and i < l < m of M_il M_lm M_im."""
        cdef Py_ssize_t n = self.n, a, b, box, c, i, l, m, stop_m, row_i
        with nogil:
            for a in range(start // CUBE, (stop + CUBE - 1) // CUBE):
                for b in range(a, (n + CUBE - 1) // CUBE):
                    for box in range((n - b * CUBE + LENGTH - 1) // LENGTH):
                        c = b * CUBE + box * LENGTH
                        stop_m = min(c + LENGTH, n)
                        for i in range(max(a * CUBE, start), min((a + 1) * CUBE, stop)):
                            row_i = _row_start(i, n)
                            for l in range(max(b * CUBE, i + 1), min((b + 1) * CUBE, stop_m - 1)):
                                m = max(c, l + 1)
                                self._queue(row_i + l, row_i + m, _row_start(l, n) + m, stop_m - m)
                                # Between them, a box's runs fetch the next box.
                                self._fetch(row_i + stop_m + 2 * (l % CUBE))
                                self._fetch(_row_start(l, n) + stop_m + 2 * (i % CUBE))

    cdef inline void _fetch(self, Py_ssize_t entry) noexcept nogil:
        fetch(&self.left[0, 0, 0], self.left.shape[0], self.left.shape[1], entry)
        if self.shape == FULL:
            fetch(&self.right[0, 0, 0], self.right.shape[0], self.right.shape[1], entry)

    cdef inline void _queue(
        self, Py_ssize_t x, Py_ssize_t y, Py_ssize_t z, int length
    ) noexcept nogil:
        """Add the features that are entry x times each of so many from y on and from z on."""
        if self.waiting + length > self.depth:
            self._add(self.runs, 0, self.waiting)
        self.runs[self.queued] = Run(x * LANES, y * LANES, z * LANES, length)
        self.queued += 1
        self.waiting += length

    cdef void _add(self, const Run* runs, Py_ssize_t start, int count) noexcept nogil:
        self._features(&self.left[0, start, 0], runs, count, self.rows)
        if self.shape == FULL:
            self._features(&self.right[0, start, 0], runs, count, self.columns)
        _product(self.rows, self.columns, count, self.shape, self.multiplier, &self.partial[0, 0])
        if runs != NULL:
            self.queued = self.waiting = 0
        self.products += 1
        if self.products == ROUND:
            self._flush()

    cdef void _features(
        self, const float* panels, const Run* runs, int count, Operand out
    ) noexcept nogil:
        cdef Py_ssize_t q, size = self.left.shape[1] * LANES
        for q in range(out.panels):
            if runs == NULL:
                square_features(panels + q * size, count, out.data + q * out.panel, out.row)
            else:
                self.multiplier.features(
                    panels + q * size, runs, self.queued, out.data + q * out.panel, out.row
                )

    cdef void _flush(self) noexcept nogil:
        flush(&self.partial[0, 0], self.sums.shape[0] * self.sums.shape[1], &self.sums[0, 0])
        self.products = 0


cdef inline Py_ssize_t _row_start(Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    """Entry (i, l) of a packed matrix is at this plus l."""
    return i * (2 * n - i - 1) // 2 - i - 1


def row_terms(const float[:, ::1] left, const float[:, :, ::1] right, Py_ssize_t n):
    """Return r'r and r'Mr, where r = M1, between the one panel `left` and the panels `right`."""
    cdef Py_ssize_t q, group, term, g, v
    cdef float[::1] work = _aligned((n * GROUP * LANES,), np.empty)
    cdef double terms[2 * GROUP * LANES]
    result = np.empty((2, LANES, right.shape[0] * LANES))
    cdef double[:, :, ::1] out = result
    with nogil:
        for q in range(right.shape[0]):
            for group in range(LANES // GROUP):
                row_sum_terms(&left[0, group * GROUP], &right[q, 0, 0], n, &work[0], terms)
                for term in range(2):
                    for g in range(GROUP):
                        for v in range(LANES):
                            out[term, group * GROUP + g, q * LANES + v] = terms[
                                (term * GROUP + g) * LANES + v
                            ]
    return result


@takes_indices
def pair_sums(
    const double[:, ::1] left,
    const double[:, ::1] left_diagonal,
    const double[:, ::1] right,
    const double[:, ::1] right_diagonal,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    bint mixture,
    bint blas=False,
    const double[::1] weights=None,
):
    """Return, by pair, the off-diagonal sum of M, the trace of M, and tr(H), tr(H²) and tr(H³).

    H is JMJ with J = I - 11'/(n - 1) for the mixture null, and otherwise M without its diagonal.
    The `weights` are those of the entries in the first sum.
    """
    cdef bint weighted = weights is not None
    cdef int n = left_diagonal.shape[1], size = left.shape[1], step = 1
    cdef Py_ssize_t ld = _row_length(n), q, i
    scratch = empty((ld + 3) * ld + (ld + 64) * (ld + 64) + LANES, float32)
    cdef float* upper = <float*> ((<size_t> _data(scratch) + 63) // 64 * 64)
    cdef float* h_diagonal = upper + ld * ld
    cdef double* shift = <double*> (h_diagonal + ld)
    cdef float* work = h_diagonal + 3 * ld
    memset(upper, 0, (ld + 3) * ld * sizeof(float))
    result = zeros((5, j.shape[0]))
    cdef double[:, ::1] out = result
    cdef double* a
    cdef double* b
    cdef double total, h, h2, h3
    cdef const Multiplier* multiplier = multiplier_for(blas)
    with nogil:
        for q in range(j.shape[0]):
            a, b = <double*> &left[j[q], 0], <double*> &right[k[q], 0]
            if weighted:
                out[0, q] = 2 * weighted_dot(a, b, &weights[0], size)
            else:
                out[0, q] = 2 * ddot(&size, a, &step, b, &step)
            out[1, q] = ddot(&n, <double*> &left_diagonal[j[q], 0], &step,
                             <double*> &right_diagonal[k[q], 0], &step)
            if mixture:
                total = out[0, q] + out[1, q]
                for i in range(n):
                    shift[i] = left_diagonal[j[q], i] * right_diagonal[k[q], i]
                add_row_sums(a, b, n, shift)
                for i in range(n):
                    shift[i] = (total / (2 * (n - 1)) - shift[i]) / (n - 1)
                    h = left_diagonal[j[q], i] * right_diagonal[k[q], i] + 2 * shift[i]
                    h_diagonal[i] = h
                    out[2, q] += h
                    out[3, q] += h * h
                    out[4, q] += h * h * h
            fill_upper(a, b, shift, n, upper, ld)
            h2, h3 = _traces(upper, h_diagonal, n, ld, multiplier, work)
            out[3, q] += h2
            out[4, q] += h3
    return result


@takes_indices
def single_traces(
    const float[:, ::1] left,
    const float[:, ::1] right,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    int n,
    bint blas=False,
):
    """Return, by pair, tr(H²) and tr(H³) for M without its diagonal, from packed float32."""
    cdef Py_ssize_t ld = _row_length(n), q
    cdef float[::1] upper = _aligned((ld * ld,)), no_diagonal = _aligned((ld,))
    cdef float[::1] work = _aligned(((ld + 64) * (ld + 64),), np.empty)
    cdef const Multiplier* multiplier = multiplier_for(blas)
    result = np.empty((2, j.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for q in range(j.shape[0]):
            fill_single(&left[j[q], 0], &right[k[q], 0], n, &upper[0], ld)
            out[0, q], out[1, q] = _traces(&upper[0], &no_diagonal[0], n, ld, multiplier, &work[0])
    return result


def to_strips(const double[:, ::1] packed, Py_ssize_t n):
    """Return each matrix's upper triangle in float32, as strips of LANES columns.

    Strip q has the rows down to the diagonal, LANES (q + 1) of them, one after another.
    """
    cdef Py_ssize_t count = (n + LANES - 1) // LANES, j
    result = _aligned((packed.shape[0], LANES * LANES * count * (count + 1) // 2))
    cdef float[:, ::1] strips = result
    with nogil:
        for j in range(packed.shape[0]):
            fill_strips(&packed[j, 0], n, &strips[j, 0])
    return result


@takes_indices
def strip_traces(
    const float[:, ::1] left,
    const float[:, ::1] right,
    const Py_ssize_t[::1] j,
    const Py_ssize_t[::1] k,
    int n,
    pause,
):
    """Return, by pair, tr(H²) and tr(H³) for M without its diagonal. It needs `has_tiles`.

    `pause` is called with the share that is done, many times a second.
    """
    cdef Py_ssize_t count = (n + LANES - 1) // LANES, q, strip, at
    cdef float[::1] square = _aligned(((n + <Py_ssize_t> 64) * (n + 64),), np.empty)
    cdef Operand upper = _in_panels(&square[0], n)
    cdef const Multiplier* multiplier = multiplier_for(False)
    cdef int band, bands = (n + BAND - 1) // BAND
    cdef double work = 0, left_over
    result = np.zeros((2, j.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for q in range(j.shape[0]):
            for strip in range(count):
                at = LANES * LANES * strip * (strip + 1) // 2
                out[0, q] += 2 * multiply_strips(
                    &left[j[q], at], &right[k[q], at], LANES * LANES * (strip + 1),
                    upper.data + strip * upper.panel,
                )
            for band in range(bands):
                out[1, q] += 6 * multiplier.triangles(upper, n, band * BAND)
                work += 0.5 * BAND * (n - band * BAND) * (n - band * BAND)
                if work > PAUSE_WORK:
                    work, left_over = 0, 1 - (band + 1.0) / bands
                    with gil:
                        pause((q + 1 - left_over * left_over * left_over) / j.shape[0])
    return result
