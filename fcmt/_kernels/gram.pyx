"""From raw curves to standardised curves and their Gram matrices."""

from libc.math cimport INFINITY, sqrt

from numpy import empty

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


cdef extern from "small_product.h" nogil:
    void small_product(const double* b, const double* a, Py_ssize_t ld, Py_ssize_t depth,
                       Py_ssize_t side, double* c)


include "units.pxi"


cdef enum:
    STRIP = 24
    SMALL = 40000  # numbers in an operand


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
            small_product(x, x + size, points, n, points, out)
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
    cdef int strip, start, rows, columns, ld = n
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
    if bits_in_use[0] == 512 and not blas:
        small_product(x, x, ld, points, n, out)
        return
    for strip in range((n + STRIP - 1) // STRIP):
        start = strip * STRIP
        rows, columns = min(STRIP, n - start), n - start
        dgemm("N", "T", &columns, &rows, &points, &one, x + start, &ld, x + start, &ld,
              &zero, out + start * n + start, &n)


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
