"""Sums over M = A ∘ B, for all pairs of two blocks of Gram matrices or for listed pairs.

They give the statistic and the cumulants of its null. Gram matrices come in three layouts:

    packed  the n(n - 1)/2 entries above the diagonal, row after row
    panels  the packed entries and the diagonals of LANES variables side by side (`to_panels`)
    strips  one matrix's upper triangle, LANES columns at a time (`to_strips`)

Short runs of terms are added in float32 and the runs in float64, which keeps a relative error near
1e-7.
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
    void prefetch(const float* panels, Py_ssize_t count, Py_ssize_t size, Py_ssize_t entry)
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
    MAX_DEPTH = 256  # features per product: those of two blocks stay in the level 2 cache
    PRODUCTS_PER_FLUSH = 32  # added in float32, before their sum is added in float64
    MULTIPLY_ADDS_PER_PAUSE = 2000000000  # between two chances to be interrupted
    BOX_SIDE = 8  # triangles (i, l, m) are visited in boxes of so many i and l, to reuse entries
    BOX_LENGTH = 16  # and of so many m


def has_tiles():
    """Tell whether the compiler could build the loops of product_tiles.h; if not, BLAS is used."""
    return multiplier_for(False).product != NULL


def to_panels(const double[:, ::1] packed, const double[:, ::1] diagonal):
    """Return Gram matrices in float32 panels, the layout of the all-pairs kernels.

    A panel has LANES variables side by side, so that one vector holds the same entry of each.

    Slow twin: tests/_kernels/test_moments.py::test_all_pairs_products.

    Parameters
    ----------
    packed : float64, shape (p, n(n - 1)/2), C order
        The entries above the diagonal, row after row.
    diagonal : float64, shape (p, n), C order

    Returns
    -------
    float32, shape (⌈p / LANES⌉, n(n - 1)/2 + n, LANES), C order
        Variable j is [j // LANES, :, j % LANES]: its packed entries, and then its diagonal.
        Variables that are all zero fill the last panel.
    """
    cdef Py_ssize_t count = packed.shape[0], size = packed.shape[1], n = diagonal.shape[1]
    cdef Py_ssize_t panel, used
    result = _aligned(((count + LANES - 1) // LANES, size + n, LANES), np.empty)
    cdef float[:, :, ::1] panels = result
    with nogil:
        for panel in range(panels.shape[0]):
            used = min(LANES, count - panel * LANES)
            fill_panel(&packed[panel * LANES, 0], size, used, &panels[panel, 0, 0])
            fill_panel(&diagonal[panel * LANES, 0], n, used, &panels[panel, size, 0])
    return result


@cython.final
cdef class FeatureProduct:
    """Accumulates the terms of tr(M²) and tr(M³), M = A_j ∘ A_k, for all pairs of two blocks.

    Each term is a feature of A_j times the same feature of A_k: a squared entry, or a product of
    three entries. So the sums of all pairs are one matrix product. Features are made a chunk at a
    time and never stored. The `add_` methods add terms, and `take` returns their sums.

    Source: docs/method.md, "How it is computed".
    Slow twin: tests/_kernels/test_moments.py::test_all_pairs_products.

    Parameters
    ----------
    left, right : float32, shape (panels, n(n - 1)/2 + n, LANES), C order
        From `to_panels`. If `right` is `left`, only the sums for j ≤ k are right.
    n : int
        The number of subjects.
    blas : bool
        Multiply with BLAS, as without `has_tiles`.
    """

    cdef const float[:, :, ::1] left, right
    cdef float[::1] features
    cdef float[:, ::1] partial
    cdef double[:, ::1] sums
    cdef Operand rows, columns
    cdef Py_ssize_t n, size
    cdef Run runs[MAX_DEPTH]
    cdef int shape, depth, products, queued_runs, queued_features
    cdef const Multiplier* multiplier

    def __init__(self, left, right, Py_ssize_t n, bint blas=False):
        self.n, self.size = n, n * (n - 1) // 2
        self.left, self.right, self.multiplier = left, right, multiplier_for(blas)
        self.shape = UPPER if right is left else FULL
        cdef int n_left = len(left), n_right = len(right)  # panels
        self.features = _aligned(((n_left + n_right) * (LANES * MAX_DEPTH + PANEL_GAP),), np.empty)
        # Few variables take fewer features at a time, which then stay in the level 1 cache.
        self.depth = 96 if n_left + n_right <= 8 and self.multiplier.product != NULL else MAX_DEPTH
        self.partial = _aligned((n_left * LANES, n_right * LANES))
        self.sums = np.zeros((n_left * LANES, n_right * LANES))
        self.rows = self.columns = self._operand(0, n_left)
        if self.shape == FULL:
            self.columns = self._operand(n_left, n_right)

    cdef Operand _operand(self, int start, int panels) noexcept:
        """Return the operand that takes `panels` panels of the feature buffer from `start`."""
        cdef float* data = &self.features[start * (LANES * MAX_DEPTH + PANEL_GAP)]
        if self.multiplier.product != NULL:
            return Operand(data, LANES, LANES * MAX_DEPTH + PANEL_GAP, panels)
        return Operand(data, LANES * panels, LANES, panels)

    def take(self):
        """Return each pair's sum of the terms added so far, and start again from zero.

        The result is float64 in C order, with LANES rows for each panel of `left` and LANES columns
        for each panel of `right`.
        """
        with nogil:
            if self.queued_features:
                self._multiply(self.runs, 0, self.queued_features)
            self._flush()
        result = np.asarray(self.sums)
        self.sums = np.zeros_like(result)
        return result

    def add_squares(self):
        """Add Σ M_il² over i < l to each pair's sum: half of tr(M²) off the diagonal."""
        cdef Py_ssize_t chunk
        with nogil:
            for chunk in range((self.size + MAX_DEPTH - 1) // MAX_DEPTH):
                self._multiply(NULL, chunk * MAX_DEPTH,
                               min(MAX_DEPTH, self.size - chunk * MAX_DEPTH))

    def add_loops(self):
        """Add Σ M_il² (M_ii + M_ll) over i < l to each pair's sum.

        That is a third of the terms of tr(M³) that have exactly one diagonal entry.
        """
        cdef Py_ssize_t i, l, entry = 0
        with nogil:
            for i in range(self.n):
                for l in range(i + 1, self.n):
                    self._queue(self.size + i, entry, entry, 1)
                    self._queue(self.size + l, entry, entry, 1)
                    entry += 1

    def add_triangles(self, Py_ssize_t start, Py_ssize_t stop):
        """Add Σ M_il M_lm M_im over start ≤ i < stop and i < l < m to each pair's sum.

        Over all i, that is a sixth of tr(M³) for M without its diagonal.
        """
        cdef Py_ssize_t n = self.n, box_i, box_l, box_m, start_m, i, l, m, stop_m, row_i
        with nogil:
            for box_i in range(start // BOX_SIDE, (stop + BOX_SIDE - 1) // BOX_SIDE):
                for box_l in range(box_i, (n + BOX_SIDE - 1) // BOX_SIDE):
                    for box_m in range((n - box_l * BOX_SIDE + BOX_LENGTH - 1) // BOX_LENGTH):
                        start_m = box_l * BOX_SIDE + box_m * BOX_LENGTH
                        stop_m = min(start_m + BOX_LENGTH, n)
                        for i in range(max(box_i * BOX_SIDE, start),
                                       min((box_i + 1) * BOX_SIDE, stop)):
                            row_i = _row_start(i, n)
                            for l in range(max(box_l * BOX_SIDE, i + 1),
                                           min((box_l + 1) * BOX_SIDE, stop_m - 1)):
                                m = max(start_m, l + 1)
                                self._queue(row_i + l, row_i + m, _row_start(l, n) + m, stop_m - m)
                                # Between them, a box's runs fetch the next box.
                                self._fetch(row_i + stop_m + 2 * (l % BOX_SIDE))
                                self._fetch(_row_start(l, n) + stop_m + 2 * (i % BOX_SIDE))

    cdef inline void _fetch(self, Py_ssize_t entry) noexcept nogil:
        """Prefetch the entries `entry` and `entry` + 1 of every variable in both blocks."""
        prefetch(&self.left[0, 0, 0], self.left.shape[0], self.left.shape[1], entry)
        if self.shape == FULL:
            prefetch(&self.right[0, 0, 0], self.right.shape[0], self.right.shape[1], entry)

    cdef inline void _queue(
        self, Py_ssize_t x, Py_ssize_t y, Py_ssize_t z, int length
    ) noexcept nogil:
        """Queue the features A[x] A[y + t] A[z + t] for t < `length`.

        x, y and z are entries of a panel. If the queue has no room for the features, those in it
        are multiplied first.
        """
        if self.queued_features + length > self.depth:
            self._multiply(self.runs, 0, self.queued_features)
        self.runs[self.queued_runs] = Run(x * LANES, y * LANES, z * LANES, length)
        self.queued_runs += 1
        self.queued_features += length

    cdef void _multiply(self, const Run* runs, Py_ssize_t start, int count) noexcept nogil:
        """Make `count` features of both blocks, and add their products to the float32 sums.

        The features are the queued `runs`; or, if that is NULL, the squares of the entries from
        `start` on.
        """
        self._features(&self.left[0, start, 0], runs, count, self.rows)
        if self.shape == FULL:
            self._features(&self.right[0, start, 0], runs, count, self.columns)
        _product(self.rows, self.columns, count, self.shape, self.multiplier, &self.partial[0, 0])
        if runs != NULL:
            self.queued_runs = self.queued_features = 0
        self.products += 1
        if self.products == PRODUCTS_PER_FLUSH:
            self._flush()

    cdef void _features(
        self, const float* panels, const Run* runs, int count, Operand out
    ) noexcept nogil:
        """Write `count` features of a block's `panels` to `out`: `runs`, or squares if NULL."""
        cdef Py_ssize_t panel, size = self.left.shape[1] * LANES
        for panel in range(out.panels):
            if runs == NULL:
                square_features(panels + panel * size, count, out.data + panel * out.panel, out.row)
            else:
                self.multiplier.features(panels + panel * size, runs, self.queued_runs,
                                         out.data + panel * out.panel, out.row)

    cdef void _flush(self) noexcept nogil:
        """Add the float32 partial sums to the float64 sums, and reset the former to zero."""
        flush(&self.partial[0, 0], self.sums.shape[0] * self.sums.shape[1], &self.sums[0, 0])
        self.products = 0


cdef inline Py_ssize_t _row_start(Py_ssize_t i, Py_ssize_t n) noexcept nogil:
    """Return the offset s for which entry (i, l), l > i, of a packed n × n matrix is at s + l."""
    return i * (2 * n - i - 1) // 2 - i - 1


def row_terms(const float[:, ::1] left, const float[:, :, ::1] right, Py_ssize_t n):
    """Return r'r and r'Mr for the row sums r of M = A_j ∘ A_k, for one panel against several.

    They turn the traces of M² and M³ into those of the centred JMJ of the mixture null.

    Source: equation (5) of the paper; docs/method.md, "Nulls".
    Slow twin: tests/_kernels/test_moments.py::test_all_pairs_products.

    Parameters
    ----------
    left : float32, shape (n(n - 1)/2 + n, LANES), C order
        One panel from `to_panels`, with the variables j.
    right : float32, shape (panels, n(n - 1)/2 + n, LANES), C order
        The panels with the variables k.
    n : int
        The number of subjects.

    Returns
    -------
    float64, shape (2, LANES, panels · LANES), C order
        r'r and r'Mr, by j and k.
    """
    cdef Py_ssize_t panel, group, term, g, v
    cdef float[::1] work = _aligned((n * GROUP * LANES,), np.empty)
    cdef double terms[2 * GROUP * LANES]
    result = np.empty((2, LANES, right.shape[0] * LANES))
    cdef double[:, :, ::1] out = result
    with nogil:
        for panel in range(right.shape[0]):
            for group in range(LANES // GROUP):
                row_sum_terms(&left[0, group * GROUP], &right[panel, 0, 0], n, &work[0], terms)
                for term in range(2):
                    for g in range(GROUP):
                        for v in range(LANES):
                            out[term, group * GROUP + g, panel * LANES + v] = terms[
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
    """Return the sums that a test needs from M = A_j ∘ A_k, for listed pairs, one at a time.

    The cumulants of the null come from a matrix H. For the mixture null H = JMJ, with
    J = I - 11'/(n - 1). For the sign-flip null H is M without its diagonal.

    Source: equations (4) and (5) of the paper; docs/method.md, "Nulls".
    Slow twin: tests/_kernels/test_moments.py::test_listed_pairs.

    Parameters
    ----------
    left, right : float64, shape (variables, n(n - 1)/2), C order
        The Gram matrices' entries above the diagonal, row after row.
    left_diagonal, right_diagonal : float64, shape (variables, n), C order
    j, k : intp, shape (pairs,), contiguous
        Each pair's variable in `left` and in `right`.
    mixture : bool
    blas : bool
        Multiply with BLAS, as without `has_tiles`.
    weights : float64, shape (n(n - 1)/2,), contiguous; or None
        A factor for each entry in the sum of M off its diagonal. Not for the mixture null.

    Returns
    -------
    float64, shape (5, pairs), C order
        The sum of M off its diagonal, tr(M), tr(H), tr(H²) and tr(H³).
    """
    cdef bint weighted = weights is not None
    cdef int n = left_diagonal.shape[1], size = left.shape[1], step = 1
    cdef Py_ssize_t ld = _row_length(n), pair, i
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
        for pair in range(j.shape[0]):
            a, b = <double*> &left[j[pair], 0], <double*> &right[k[pair], 0]
            if weighted:
                out[0, pair] = 2 * weighted_dot(a, b, &weights[0], size)
            else:
                out[0, pair] = 2 * ddot(&size, a, &step, b, &step)
            out[1, pair] = ddot(&n, <double*> &left_diagonal[j[pair], 0], &step,
                             <double*> &right_diagonal[k[pair], 0], &step)
            if mixture:  # (JMJ)_il = M_il + shift_i + shift_l
                total = out[0, pair] + out[1, pair]
                for i in range(n):
                    shift[i] = left_diagonal[j[pair], i] * right_diagonal[k[pair], i]
                add_row_sums(a, b, n, shift)
                for i in range(n):
                    shift[i] = (total / (2 * (n - 1)) - shift[i]) / (n - 1)
                    h = left_diagonal[j[pair], i] * right_diagonal[k[pair], i] + 2 * shift[i]
                    h_diagonal[i] = h
                    out[2, pair] += h
                    out[3, pair] += h * h
                    out[4, pair] += h * h * h
            fill_upper(a, b, shift, n, upper, ld)
            h2, h3 = _traces(upper, h_diagonal, n, ld, multiplier, work)
            out[3, pair] += h2
            out[4, pair] += h3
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
    """Return tr(H²) and tr(H³) of listed pairs, from packed Gram matrices in single precision.

    H is A_j ∘ A_k without its diagonal. Screening uses these traces to bound p-values.

    Source: docs/method.md, "Screening".
    Slow twin: tests/_kernels/test_moments.py::test_listed_pairs.

    Parameters
    ----------
    left, right : float32, shape (variables, n(n - 1)/2), C order
        The entries above the diagonal, row after row.
    j, k : intp, shape (pairs,), contiguous
        Each pair's variable in `left` and in `right`.
    n : int
        The number of subjects.
    blas : bool
        Multiply with BLAS, as without `has_tiles`.

    Returns
    -------
    float64, shape (2, pairs), C order
    """
    cdef Py_ssize_t ld = _row_length(n), pair
    cdef float[::1] upper = _aligned((ld * ld,)), no_diagonal = _aligned((ld,))
    cdef float[::1] work = _aligned(((ld + 64) * (ld + 64),), np.empty)
    cdef const Multiplier* multiplier = multiplier_for(blas)
    result = np.empty((2, j.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for pair in range(j.shape[0]):
            fill_single(&left[j[pair], 0], &right[k[pair], 0], n, &upper[0], ld)
            out[0, pair], out[1, pair] = _traces(&upper[0], &no_diagonal[0], n, ld, multiplier,
                                                 &work[0])
    return result


def to_strips(const double[:, ::1] packed, Py_ssize_t n):
    """Return Gram matrices in float32 strips, the layout of `strip_traces`.

    Strip s has the LANES columns from LANES · s on, and their LANES (s + 1) rows down to the
    diagonal, row after row. Entries on and below the diagonal, and beyond n, are zero.

    Slow twin: tests/_kernels/test_moments.py::test_strips.

    Parameters
    ----------
    packed : float64, shape (p, n(n - 1)/2), C order
        The entries above the diagonal, row after row.
    n : int
        The number of subjects.

    Returns
    -------
    float32, shape (p, LANES² c (c + 1)/2), C order
        Each variable's c = ⌈n / LANES⌉ strips, one after another.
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
    """Return tr(H²) and tr(H³) of listed pairs with many subjects, from Gram matrices in strips.

    H is A_j ∘ A_k without its diagonal, as in the sign-flip null. Call this only if `has_tiles`.

    Source: docs/method.md, "Nulls"; docs/method.md, "How it is computed".
    Slow twin: tests/_kernels/test_moments.py::test_strips.

    Parameters
    ----------
    left, right : float32, shape (variables, entries), C order
        From `to_strips`.
    j, k : intp, shape (pairs,), contiguous
        Each pair's variable in `left` and in `right`.
    n : int
        The number of subjects.
    pause : callable
        Called many times a second with the share of the work that is done. It may raise, to
        interrupt.

    Returns
    -------
    float64, shape (2, pairs), C order
    """
    cdef Py_ssize_t count = (n + LANES - 1) // LANES, pair, strip, offset
    cdef float[::1] square = _aligned(((n + <Py_ssize_t> 64) * (n + 64),), np.empty)
    cdef Operand upper = _in_panels(&square[0], n)
    cdef const Multiplier* multiplier = multiplier_for(False)
    cdef int band, bands = (n + BAND_ROWS - 1) // BAND_ROWS
    cdef double work = 0, rows_left
    result = np.zeros((2, j.shape[0]))
    cdef double[:, ::1] out = result
    with nogil:
        for pair in range(j.shape[0]):
            for strip in range(count):
                offset = LANES * LANES * strip * (strip + 1) // 2
                out[0, pair] += 2 * multiply_strips(
                    &left[j[pair], offset], &right[k[pair], offset], LANES * LANES * (strip + 1),
                    upper.data + strip * upper.panel,
                )
            for band in range(bands):
                out[1, pair] += 6 * multiplier.triangles(upper, n, band * BAND_ROWS)
                work += 0.5 * BAND_ROWS * (n - band * BAND_ROWS) * (n - band * BAND_ROWS)
                if work > MULTIPLY_ADDS_PER_PAUSE:
                    work, rows_left = 0, 1 - (band + 1.0) / bands
                    with gil:
                        pause((pair + 1 - rows_left * rows_left * rows_left) / j.shape[0])
    return result
