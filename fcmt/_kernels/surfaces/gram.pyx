"""From raw curves to standardised curves and their Gram matrices."""

from libc.math cimport INFINITY, NAN, sqrt
from libc.string cimport memcpy, memset

from numpy import empty

from ..indices import takes_indices

include "blas.pxi"
include "values.pxi"


cdef extern from "gram_loops.h" nogil:
    void multiply "LOOP(multiply)" (double* x, Py_ssize_t count, double factor)
    double centre "LOOP(centre)" (
        const Values* values, Py_ssize_t j, const double* weight, double* work, double* x
    )
    void transpose "LOOP(transpose)" (
        const double* x, Py_ssize_t n, Py_ssize_t points, Py_ssize_t ld, double* out
    )
    void pack_shifted "LOOP(pack_shifted)" (
        const double* square, const double* shift, Py_ssize_t n, double* packed
    )
    void load_rows "LOOP(load_rows)" (
        const Values* values, const Py_ssize_t* rows, Py_ssize_t n, Py_ssize_t j,
        const double* weight, double* x
    )
    double largest_magnitude "LOOP(largest_magnitude)" (const double* x, Py_ssize_t count)
    void add_low_rank "LOOP(add_low_rank)" (
        const double* x, const double* left, const double* right, Py_ssize_t count, Py_ssize_t ld,
        double factor, double* out
    )
    void column_squares "LOOP(column_squares)" (
        const double* x, Py_ssize_t count, Py_ssize_t ld, double* out
    )
    void multiply_each "LOOP(multiply_each)" (
        const double* a, const double* b, Py_ssize_t count, double factor, double* out
    )


cdef extern from "small_product.h" nogil:
    void small_product(const double* b, const double* a, Py_ssize_t ld, Py_ssize_t depth,
                       Py_ssize_t side, bint upper, double* c)


include "units.pxi"


cdef enum:
    SMALL_STRIP_ROWS = 24  # of the result in one call to BLAS, for small operands
    LARGE_STRIP_ROWS = 128  # and for large ones
    MAX_SMALL_ENTRIES = 40000  # an operand up to this size is multiplied without copying


@takes_indices
def standardise(array, const Py_ssize_t[::1] variables, const double[::1] root_weights):
    """Return some variables' curves centred over subjects, weighted, and scaled to order one.

    Curve i becomes (x_i - x̄) ∘ root_weights / unit, where the unit makes the variable's largest
    absolute value 1. The dot product of two such curves, times unit², is their L2 inner product.

    Source: the centring in equation (3) of the paper; docs/method.md, "The statistic".
    Slow twin: tests/_kernels/test_gram.py::test_gram_matrices.

    Parameters
    ----------
    array : float32 or float64, shape (n, all variables, T), aligned, any strides
    variables : intp, shape (p,), contiguous
        The variables to read.
    root_weights : float64, shape (T,), contiguous
        The square roots of the quadrature weights.

    Returns
    -------
    curves : float64, shape (p, n, T), C order
    units : float64, shape (p,)
        Zero for a variable that is equal in all subjects.
    """
    cdef Values values = _values(array)
    cdef Py_ssize_t p = variables.shape[0], size = values.n * values.points, j
    curves, units, scratch = empty((p, values.n, values.points)), empty(p), empty(3 * values.points)
    cdef double* x = <double*> _data(curves)
    cdef double* unit = <double*> _data(units)
    cdef double* work = <double*> _data(scratch)
    with nogil:
        for j in range(p):
            unit[j] = centre(&values, variables[j], &root_weights[0], work, x + j * size)
    return curves, units


def covariance(array, Py_ssize_t j, Py_ssize_t k, bint blas=False):
    """Return the sample cross-covariance surface of variables j and k.

    Σ̂(u, v) = Σ_i (x_ij(u) - x̄_j(u)) (x_ik(v) - x̄_k(v)) / (n - 1).

    Source: equation (3) of the paper.
    Slow twin: tests/_kernels/test_gram.py::test_covariance_at_every_width_of_a_tile.

    Parameters
    ----------
    array : float32 or float64, shape (n, variables, T), aligned, any strides
    j, k : int
    blas : bool
        Multiply as a processor without AVX-512 would.

    Returns
    -------
    float64, shape (T, T), C order
        Rows are the times u of j, and columns the times v of k.
    """
    cdef Values values = _values(array)
    cdef int n = values.n, points = values.points, t
    cdef Py_ssize_t size = values.n * points
    result, scratch = empty((points, points)), empty((2 * n + 4, points))
    cdef double* out = <double*> _data(result)
    cdef double* x = <double*> _data(scratch)
    cdef double* ones = x + 2 * size
    cdef double one = 1, zero = 0, unit
    with nogil:
        for t in range(points):
            ones[t] = 1
        unit = centre(&values, j, ones, ones + points, x) / (n - 1)
        unit *= centre(&values, k, ones, ones + points, x + size)
        if size <= MAX_SMALL_ENTRIES and bits_in_use[0] == 512 and not blas:
            small_product(x, x + size, points, n, points, False, out)
        else:
            dgemm("N", "T", &points, &points, &n, &one, x + size, &points, x, &points, &zero, out,
                  &points)
        multiply(out, values.points * points, unit)
    return result


cdef void _upper_product(
    double* x, int n, int points, bint across, bint blas, double* work, double* out
) noexcept nogil:
    """Write the Gram matrix of n curves to `out`, (n, n), on and above its diagonal.

    x is (n, points) in C order, or (points, n) if `across`. `work` has room for x transposed, with
    n rounded up to a multiple of 8.
    """
    cdef double one = 1, zero = 0
    cdef int ld = n
    if <double> n * points > MAX_SMALL_ENTRIES:
        if across:
            dsyrk("L", "N", &n, &points, &one, x, &n, &zero, out, &n)
        else:
            dsyrk("L", "T", &n, &points, &one, x, &points, &zero, out, &n)
        return
    # OpenBLAS multiplies small matrices in place, at twice the speed, but only through gemm.
    if not across:
        ld = (n + 7) // 8 * 8
        transpose(x, n, points, ld, work)
        x = work
    _upper_in_strips(x, x, ld, points, n, blas, out)


cdef void _upper_in_strips(
    double* b, double* a, int ld, int depth, int n, bint blas, double* out
) noexcept nogil:
    """Write b'a to `out`, (n, n), on and above its diagonal, a strip of rows at a time.

    b and a have `depth` rows of n entries, which are `ld` apart.
    """
    cdef double one = 1, zero = 0
    cdef bint small = <double> n * depth <= MAX_SMALL_ENTRIES
    cdef int strip, start, rows, columns, height = SMALL_STRIP_ROWS if small else LARGE_STRIP_ROWS
    if small and bits_in_use[0] == 512 and not blas:
        small_product(b, a, ld, depth, n, True, out)
        return
    for strip in range((n + height - 1) // height):
        start = strip * height
        rows, columns = min(height, n - start), n - start
        dgemm("N", "T", &columns, &rows, &depth, &one, a + start, &ld, b + start, &ld,
              &zero, out + <Py_ssize_t> start * n + start, &n)


def gram(
    const double[:, :, ::1] curves,
    bint u_centre,
    double[:, ::1] packed,
    double[:, ::1] diagonal,
    double[:, :] sizes,
    bint across=False,
    bint blas=False,
):
    """Write each variable's n × n Gram matrix A = XX' of its centred curves X, U-centred if asked.

    The U-centred matrix has a zero diagonal, and elsewhere the entries

        A_il + s_i + s_l,  where  s_i = (A_ii - tr(A) / (2 (n - 1))) / (n - 2).

    All is divided by the variable's unit: the root mean square of the n² entries of the matrix that
    is tested, U-centred or not. That keeps sixth powers within the range of float32.

    Source: docs/method.md, "The statistic"; docs/method.md, "signflip".
    Slow twin: `naive.gram`, `naive.u_centre`.

    Parameters
    ----------
    curves : float64, shape (p, n, T), C order
        Centred over subjects and weighted, as by `standardise`.
    u_centre : bool
    packed : float64, shape (p, n(n - 1)/2), C order
        Overwritten with the tested matrix's entries above the diagonal, row after row.
    diagonal : float64, shape (p, n), C order
        Overwritten with the diagonal of A, before any U-centring.
    sizes : float64, shape (3, p), any strides
        Overwritten with the unit, tr(A) / unit and ‖A‖ / unit. If the tested matrix is zero, they
        are 0, 0 and infinity.
    across : bool
        Whether `curves` has the shape (p, T, n) instead.
    blas : bool
        Multiply as a processor without AVX-512 would.
    """
    cdef int n = curves.shape[1 + across], points = curves.shape[2 - across]
    cdef int size = packed.shape[1], step = 1
    cdef double trace, squares, tested_squares, unit
    cdef Py_ssize_t i, j
    scratch = empty((n + 2 + points, n + 8))
    cdef double* square = <double*> _data(scratch)
    cdef double* shift = square + <Py_ssize_t> n * n
    cdef double* work = <double*> ((<size_t> (shift + n) + 63) // 64 * 64)
    with nogil:
        for j in range(curves.shape[0]):
            _upper_product(<double*> &curves[j, 0, 0], n, points, across, blas, work, square)
            trace = squares = 0
            for i in range(n):
                diagonal[j, i] = square[i * n + i]
                trace += diagonal[j, i]
                squares += diagonal[j, i] * diagonal[j, i]
                shift[i] = 0
            if u_centre:  # off the diagonal, row i of a centred Gram matrix sums to -A[i, i]
                for i in range(n):
                    shift[i] = (diagonal[j, i] - trace / (2 * (n - 1))) / (n - 2)
            pack_shifted(square, shift, n, &packed[j, 0])
            tested_squares = 2 * ddot(&size, &packed[j, 0], &step, &packed[j, 0], &step)
            if u_centre:  # ‖A‖², from the U-centred matrix and the diagonal
                squares = tested_squares + (n * squares - trace * trace / (n - 1)) / (n - 2)
            else:
                squares = tested_squares = tested_squares + squares
            unit = sqrt(tested_squares) / n
            sizes[0, j], sizes[1, j], sizes[2, j] = unit, 0, INFINITY
            if unit > 0:
                sizes[1, j], sizes[2, j] = trace / unit, sqrt(squares) / unit
                multiply(&packed[j, 0], size, 1 / unit)
                multiply(&diagonal[j, 0], n, 1 / unit)


@takes_indices
def adjusted_gram(
    array,
    const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] variables,
    const double[::1] root_weights,
    const double[:, ::1] design,
    int q,
    const double[::1] entry_weights,
    double rounding,
    double[:, ::1] packed,
    double[:, :, :] vectors,
    double[:, :] sizes,
    bint blas=False,
):
    """Write each variable's Gram matrix given covariates, U-centred for a design of q columns.

    Let Q be the design's orthonormal basis, P = I - QQ', R = PX the residuals of the weighted
    curves, and A = RR'. The levels w solve (P ∘ P) w = diag(A). Off the diagonal,

        U(A) = A + QY' + YQ',  where  Y = (I - QQ' / 2) diag(w) Q.

    All is divided by the variable's unit, the root mean square of the n² entries of U(A).

    Source: docs/method.md, "Covariates".
    Slow twin: tests/_kernels/test_gram.py::test_adjusted_gram_matrices.

    Parameters
    ----------
    array : float32 or float64, shape (all subjects, all variables, T), aligned, any strides
    rows : intp, shape (n,), contiguous
        The subjects to read.
    variables : intp, shape (p,), contiguous
        The variables to read.
    root_weights : float64, shape (T,), contiguous
        The square roots of the quadrature weights.
    design : float64, shape (q + 1 + 2r, ld), C order
        The q rows of Q', and then (P ∘ P)⁻¹ = diag(a) + B'C as the row a, the r rows of B and the r
        rows of C. Zeros pad each row from n to ld, a multiple of 8.
    q : int
    entry_weights : float64, shape (n(n - 1)/2,), contiguous
        A factor for each entry of `packed`.
    rounding : float
        Residuals no larger than this share of the curves' largest value count as zero.
    packed : float64, shape (p, n(n - 1)/2), C order
        Overwritten with U(A) above the diagonal, row after row, times `entry_weights`.
    vectors : float64, shape (2, p, n), any strides
        Overwritten with diag(A) and w.
    sizes : float64, shape (2, p), any strides
        Overwritten with the unit and ‖A‖ / unit; or with NaN and infinity if U(A) is zero.
    blas : bool
        Multiply as a processor without AVX-512 would.
    """
    cdef Values values = _values(array)
    cdef int n = rows.shape[0], points = values.points, depth = points + 2 * q, step = 1
    cdef int size = packed.shape[1], rank = (design.shape[0] - q - 1) // 2
    cdef Py_ssize_t ld = design.shape[1], i, j, t, length = points * ld
    scratch = empty((2 * depth + 4 + n) * ld)
    cdef double* left = <double*> ((<size_t> _data(scratch) + 63) // 64 * 64)  # R', Q' and Y'
    cdef double* right = left + depth * ld  # R', Y' and Q'
    cdef double* energy = right + depth * ld
    cdef double* levels = energy + ld
    cdef double* no_shift = levels + ld
    cdef double* square = no_shift + ld
    cdef double* y = right + length
    cdef const double* basis = &design[0, 0]
    cdef const double* inverse = basis + q * ld
    cdef double largest, scale, tested_squares, unit
    with nogil:
        memset(left, 0, (2 * depth + 3) * ld * sizeof(double))
        memcpy(left + length, basis, q * ld * sizeof(double))
        memcpy(y + q * ld, basis, q * ld * sizeof(double))
        for j in range(variables.shape[0]):
            # R', scaled to order one, in both factors
            load_rows(&values, &rows[0], n, variables[j], &root_weights[0], right)
            transpose(right, n, points, ld, left)
            largest = largest_magnitude(left, length)
            for t in range(points):
                add_low_rank(left + t * ld, basis, basis, q, ld, -1, left + t * ld)
            scale = largest_magnitude(left, length)
            multiply(left, length, 1 / scale if scale > rounding * largest else 0)
            memcpy(right, left, length * sizeof(double))

            # diag(A), w and Y'
            column_squares(left, points, ld, energy)
            multiply_each(energy, inverse, ld, 1, levels)
            add_low_rank(energy, inverse + ld, inverse + (1 + rank) * ld, rank, ld, 1, levels)
            for t in range(q):
                multiply_each(levels, basis + t * ld, ld, 1, y + t * ld)
                add_low_rank(y + t * ld, basis, basis, q, ld, -0.5, y + t * ld)
            memcpy(left + length + q * ld, y, q * ld * sizeof(double))

            # U(A) = left' right, off the diagonal
            _upper_in_strips(left, right, ld, depth, n, blas, square)
            pack_shifted(square, no_shift, n, &packed[j, 0])
            tested_squares = 2 * ddot(&size, &packed[j, 0], &step, &packed[j, 0], &step)
            unit = sqrt(tested_squares) / n if tested_squares > 0 else 1
            sizes[0, j], sizes[1, j] = NAN, INFINITY
            if tested_squares > 0:
                sizes[0, j] = unit * scale * scale
                sizes[1, j] = sqrt(tested_squares + ddot(&n, energy, &step, levels, &step)) / unit
            multiply_each(&packed[j, 0], &entry_weights[0], size, 1 / unit, &packed[j, 0])
            for i in range(n):
                vectors[0, j, i], vectors[1, j, i] = energy[i] / unit, levels[i] / unit


@takes_indices
def listed_cosines(
    const double[:, ::1] x, const double[:, ::1] y, const Py_ssize_t[::1] j, const Py_ssize_t[::1] k
):
    """Return the cosine x_j · y_k / (‖x_j‖ ‖y_k‖) for each listed pair of rows; 0 for a zero row.

    If a row holds all of a variable's centred, weighted curves, the cosine is the signed
    correlation at equal times.

    Source: `correlation` in docs/method.md, "The statistic".
    Slow twin: tests/_kernels/test_gram.py::test_listed_cosines.

    Parameters
    ----------
    x, y : float64, shape (variables, length), C order
        They may differ in their number of variables.
    j, k : intp, shape (pairs,), contiguous
        Each pair's row of x and of y.

    Returns
    -------
    float64, shape (pairs,)
    """
    cdef int size = x.shape[1], step = 1
    cdef Py_ssize_t i, rows = x.shape[0]
    result, scratch = empty(j.shape[0]), empty(rows + y.shape[0])
    cdef double* out = <double*> _data(result)
    cdef double* lengths = <double*> _data(scratch)
    cdef double* row
    with nogil:
        for i in range(rows + y.shape[0]):
            row = <double*> (&x[i, 0] if i < rows else &y[i - rows, 0])
            lengths[i] = sqrt(ddot(&size, row, &step, row, &step)) + 1e-300
        for i in range(j.shape[0]):
            out[i] = ddot(&size, <double*> &x[j[i], 0], &step, <double*> &y[k[i], 0], &step)
            out[i] = out[i] / lengths[j[i]] / lengths[rows + k[i]]
    return result
