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
    double largest_size "LOOP(largest_size)" (const double* x, Py_ssize_t count)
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
    STRIP = 24
    TALL_STRIP = 128
    SMALL = 40000  # numbers in an operand


@takes_indices
def standardise(array, const Py_ssize_t[::1] variables, const double[::1] root_weights):
    """Return centred, weighted curves (variable, subject, time) of largest size 1, and that unit."""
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
    """Return the sample covariance between each time of variable j and each of k."""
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
        if size <= SMALL and bits_in_use[0] == 512 and not blas:
            small_product(x, x + size, points, n, points, False, out)
        else:
            dgemm("N", "T", &points, &points, &n, &one, x + size, &points, x, &points, &zero, out,
                  &points)
        multiply(out, values.points * points, unit)
    return result


cdef void _upper_product(
    double* x, int n, int points, bint across, bint blas, double* work, double* out
) noexcept nogil:
    """out = x @ x.T on and above the diagonal; or x.T @ x, if x lies `across`."""
    cdef double one = 1, zero = 0
    cdef int ld = n
    if <double> n * points > SMALL:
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
    """out = b.T @ a on and above the diagonal. Both have `depth` rows, which are `ld` apart."""
    cdef double one = 1, zero = 0
    cdef bint small = <double> n * depth <= SMALL
    cdef int strip, start, rows, columns, height = STRIP if small else TALL_STRIP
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
    """Write the Gram matrix A of each variable's centred curves, in a unit of its own.

    `packed` gets the entries above the diagonal, row after row, U-centred if asked; `diagonal`
    gets that of A. The unit is the root mean square of the matrix that is tested, which keeps
    sixth powers within the range of float32. The rows of `sizes` get that unit, and in it the
    trace and the Frobenius norm of A. Curves that lie `across` are (variable, time, subject).
    `blas` multiplies as a processor without AVX-512 would.
    """
    cdef int n = curves.shape[1 + across], points = curves.shape[2 - across]
    cdef int size = packed.shape[1], step = 1
    cdef double trace, squares, tested, unit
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
            tested = 2 * ddot(&size, &packed[j, 0], &step, &packed[j, 0], &step)
            if u_centre:
                squares = tested + (n * squares - trace * trace / (n - 1)) / (n - 2)
            else:
                squares = tested = tested + squares
            unit = sqrt(tested) / n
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
    """Like `standardise` and `gram` in turn, with the U-centring of a design of q columns.

    With R the residual curves and A = RR', U(A) = A + QY' + YQ' off the diagonal; see
    `UCentring.factors`, which is the slow twin. The rows of `design` hold Q', and then the diagonal
    and the two factors of the inverse of P ∘ P. Zeros pad them to a multiple of 8 subjects.

    `packed` gets U(A) times the `entry_weights`, and `vectors` (2, variable, n) gets diag(A) and
    the levels w, all in the variable's unit. The rows of `sizes` get that unit, and in it the norm
    of A. The unit is NaN if the design leaves under the share `rounding` of the curves' size.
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
    cdef double largest, scale, tested, unit
    with nogil:
        memset(left, 0, (2 * depth + 3) * ld * sizeof(double))
        memcpy(left + length, basis, q * ld * sizeof(double))
        memcpy(y + q * ld, basis, q * ld * sizeof(double))
        for j in range(variables.shape[0]):
            load_rows(&values, &rows[0], n, variables[j], &root_weights[0], right)
            transpose(right, n, points, ld, left)
            largest = largest_size(left, length)
            for t in range(points):
                add_low_rank(left + t * ld, basis, basis, q, ld, -1, left + t * ld)
            scale = largest_size(left, length)
            multiply(left, length, 1 / scale if scale > rounding * largest else 0)
            memcpy(right, left, length * sizeof(double))

            column_squares(left, points, ld, energy)
            multiply_each(energy, inverse, ld, 1, levels)
            add_low_rank(energy, inverse + ld, inverse + (1 + rank) * ld, rank, ld, 1, levels)
            for t in range(q):
                multiply_each(levels, basis + t * ld, ld, 1, y + t * ld)
                add_low_rank(y + t * ld, basis, basis, q, ld, -0.5, y + t * ld)
            memcpy(left + length + q * ld, y, q * ld * sizeof(double))

            _upper_in_strips(left, right, ld, depth, n, blas, square)
            pack_shifted(square, no_shift, n, &packed[j, 0])
            tested = 2 * ddot(&size, &packed[j, 0], &step, &packed[j, 0], &step)
            unit = sqrt(tested) / n if tested > 0 else 1
            sizes[0, j], sizes[1, j] = NAN, INFINITY
            if tested > 0:
                sizes[0, j] = unit * scale * scale
                sizes[1, j] = sqrt(tested + ddot(&n, energy, &step, levels, &step)) / unit
            multiply_each(&packed[j, 0], &entry_weights[0], size, 1 / unit, &packed[j, 0])
            for i in range(n):
                vectors[0, j, i], vectors[1, j, i] = energy[i] / unit, levels[i] / unit


@takes_indices
def listed_cosines(
    const double[:, ::1] x, const double[:, ::1] y, const Py_ssize_t[::1] j, const Py_ssize_t[::1] k
):
    """Return the cosines between rows j of x and k of y, one pair at a time."""
    cdef int size = x.shape[1], step = 1
    cdef Py_ssize_t q, rows = x.shape[0]
    result, scratch = empty(j.shape[0]), empty(rows + y.shape[0])
    cdef double* out = <double*> _data(result)
    cdef double* lengths = <double*> _data(scratch)
    cdef double* row
    with nogil:
        for q in range(rows + y.shape[0]):
            row = <double*> (&x[q, 0] if q < rows else &y[q - rows, 0])
            lengths[q] = sqrt(ddot(&size, row, &step, row, &step)) + 1e-300
        for q in range(j.shape[0]):
            out[q] = ddot(&size, <double*> &x[j[q], 0], &step, <double*> &y[k[q], 0], &step)
            out[q] = out[q] / lengths[j[q]] / lengths[rows + k[q]]
    return result
