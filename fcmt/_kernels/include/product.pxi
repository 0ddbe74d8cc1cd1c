# The float32 products of product.h, or BLAS in their place, for the modules that compute tr(M³).
# The module that includes this must import NumPy as np.

include "aligned.pxi"
include "blas.pxi"


cdef extern from "product.h" nogil:
    enum:
        LANES, FULL, UPPER, BAND_ROWS, PANEL_GAP

    ctypedef struct Operand:
        float* data
        Py_ssize_t row, panel
        int panels

    ctypedef struct Run:
        Py_ssize_t x, y, z, length

    ctypedef struct Multiplier:
        void (*product)(Operand b, Operand a, int depth, int shape, float* c) noexcept nogil
        double (*triangles)(Operand u, int n, int start) noexcept nogil
        void (*features)(const float* panel, const Run* runs, int count, float* out,
                         Py_ssize_t row) noexcept nogil

    const Multiplier* multiplier_for "LOOP(multiplier_for)" (bint blas)
    void rows_to_panels "LOOP(rows_to_panels)" (
        const float* rows, const float* d, Py_ssize_t n, Py_ssize_t ld, float* panels,
        Py_ssize_t size, double* out
    )


cdef inline void _product(
    Operand b, Operand a, int depth, int shape, const Multiplier* multiplier, float* c
) noexcept nogil:
    """Add b'a, over `depth` rows of the two operands, to the row-major float32 matrix c.

    If `shape` is UPPER, b must be a, and only the upper triangle of c is right.
    """
    cdef int rows = b.panels * LANES, columns = a.panels * LANES, lda = a.row, ldb = b.row
    cdef float one = 1
    if multiplier.product != NULL:
        multiplier.product(b, a, depth, shape, c)
    elif shape == FULL:
        sgemm("N", "T", &columns, &rows, &depth, &one, a.data, &lda, b.data, &ldb,
              &one, c, &columns)
    else:
        ssyrk("L", "N", &columns, &depth, &one, a.data, &lda, &one, c, &columns)


cdef inline Py_ssize_t _row_length(Py_ssize_t n) noexcept nogil:
    """Return the floats in a padded row of n entries: a whole number of cache lines.

    Beyond 256 entries that number is odd, which spreads a column over the whole cache.
    """
    cdef Py_ssize_t lines = (n + LANES - 1) // LANES
    return LANES * (lines | 1 if n > 256 else lines)


cdef Operand _in_panels(float* data, Py_ssize_t n) noexcept nogil:
    """Return an n × n operand with contiguous panels, in at most (n + 64)² floats at `data`."""
    cdef int count = (n + LANES - 1) // LANES
    return Operand(data, LANES, LANES * LANES * count + PANEL_GAP, count)


cdef (double, double) _traces(
    float* rows, const float* d, int n, int ld, const Multiplier* multiplier, float* work
) noexcept nogil:
    """Return tr(H²) - Σ d² and tr(H³) - Σ d³, for the n × n matrix H = u + u' + diag(d).

    `rows` holds the strictly upper triangular u in padded rows of `ld` floats, and `work` has room
    for (ld + 64)² floats.
    """
    cdef double squares[2]
    cdef double total = 0
    cdef float one = 1, zero = 0
    cdef Operand u = _in_panels(work, n)
    cdef Py_ssize_t i, l
    rows_to_panels(rows, d, n, ld, work, u.panel, squares)
    if multiplier.triangles != NULL:
        for i in range((n + BAND_ROWS - 1) // BAND_ROWS):
            total += multiplier.triangles(u, n, i * BAND_ROWS)
    else:
        ssyrk("L", "N", &n, &n, &one, rows, &ld, &zero, work, &ld)
        for i in range(n):
            for l in range(i + 1, n):
                total += rows[i * ld + l] * work[i * ld + l]
    return 2 * squares[0], 3 * squares[1] + 6 * total
