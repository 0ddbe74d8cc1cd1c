"""From each pair's sums to its figures: the size, the variance floor, and the chi-square tail.

These are a few operations a pair, with branches. NumPy would spend longer on each of its calls than
a small test's arithmetic takes. The arrays of a call have one shape. The slow twins are
`naive.statistic`, `naive.floored` and `naive.three_moment_log_pvalue`.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport M_PI, M_SQRT1_2, exp, log, log1p, sqrt

from scipy.special import cython_special

include "columns.pxi"

cdef double TINY = 1e-290  # below this, a tail is computed as its logarithm
cdef double NORMAL_SKEW = 1e-7  # below this skewness, rounding in the chi-square outweighs the skew
cdef double NEAR = 1.1  # below, the upper tail takes ten times as long as the lower; nothing cancels
cdef double LARGEST_LOG = -(2.0**-54)  # of a p-value: keeps the z-score finite at p = 1

ctypedef double (*Unary)(double, int) noexcept nogil
ctypedef double (*Binary)(double, double, int) noexcept nogil


cdef void* _special(str name, int arguments) except NULL:
    """Return SciPy's function for doubles. Its last argument is Cython's, and is always 0."""
    cdef bytes wanted = b"double (" + b"double, " * arguments + b"int __pyx_skip_dispatch)"
    for key in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}", f"__pyx_fuse_2{name}"):
        capsule = cython_special.__pyx_capi__.get(key)
        if capsule is not None and <bytes> PyCapsule_GetName(capsule) == wanted:
            return PyCapsule_GetPointer(capsule, wanted)
    raise ImportError(f"This SciPy has no {name} for doubles. Install SciPy's own wheel.")


cdef Binary lower_gamma = <Binary> _special("gammainc", 2)
cdef Binary upper_gamma = <Binary> _special("gammaincc", 2)
cdef Unary log_gamma = <Unary> _special("gammaln", 1)
cdef Unary log_ndtr = <Unary> _special("log_ndtr", 1)
cdef Unary ndtri_exp = <Unary> _special("ndtri_exp", 1)


def sizes(total, double factor, left_unit, right_unit, left_norm, right_norm, j, k):
    """Return `factor` times each sum(M) in the data's units, and the RV coefficients.

    `total` has sum(M) for the pairs (j, k), and the units and norms are by variable.
    """
    cdef Column sums = Column(total), rows = Column(j, True), columns = Column(k, True)
    cdef Column unit_j = Column(left_unit), unit_k = Column(right_unit)
    cdef Column norm_j = Column(left_norm), norm_k = Column(right_norm)
    cdef Column statistic = sums.alike(), rv = sums.alike()
    cdef Py_ssize_t q, a, b
    cdef double size
    with nogil:
        for q in range(sums.size):
            a, b, size = rows.positions[q], columns.positions[q], sums.data[q]
            size = 0 if size < 0 else size
            statistic.data[q] = factor * size * unit_j.data[a] * unit_k.data[b]
            size /= norm_j.data[a] * norm_k.data[b]
            rv.data[q] = 1 if size > 1 else size
    return statistic.array, rv.array


def floored(x, k2, k3, least):
    """Raise the variance k₂ of a positive x to the `least`, and keep the skewness.

    `least` is one number, or one for each pair. A variance of zero stays.
    """
    cdef Column statistic = Column(x), variance = Column(k2), third = Column(k3)
    cdef Column floor = Column(least), new_variance = variance.alike(), new_third = variance.alike()
    cdef Py_ssize_t q
    cdef double factor, bound
    with nogil:
        for q in range(variance.size):
            factor, bound = 1, floor.data[q if floor.size > 1 else 0]
            if statistic.data[q] > 0 and 0 < variance.data[q] < bound:
                factor = bound / variance.data[q]
            new_variance.data[q] = variance.data[q] * factor
            new_third.data[q] = third.data[q] * factor * sqrt(factor)
    return new_variance.array, new_third.array


def log_tails(x, k2, k3):
    """Return log P(X >= x) for the scaled, centred chi-square with the cumulants k₂ and k₃.

    It is 0 where k₂ is, as such a pair has no products to test.
    """
    cdef Column statistic = Column(x), variance = Column(k2), third = Column(k3)
    cdef Column result = variance.alike()
    cdef Py_ssize_t q
    cdef double sd, z, skew, root
    if not statistic.size == variance.size == third.size:
        raise ValueError("Each pair needs its statistic and both cumulants.")
    with nogil:
        for q in range(variance.size):
            sd = sqrt(variance.data[q])
            z, skew = statistic.data[q] / sd, third.data[q] / (variance.data[q] * sd)
            if not variance.data[q] > 0:
                result.data[q] = 0
            elif not skew > NORMAL_SKEW:
                result.data[q] = log_ndtr(-z, 0)
            else:  # the skewness is at most that of one degree of freedom, but for rounding
                root = max(2 / skew, M_SQRT1_2)
                result.data[q] = _log_gamma_tail(root * root, (root + z) * root)
    return result.array


cdef double _log_gamma_tail(double a, double x) noexcept nogil:
    """That of the gamma law whose shape a is half the degrees of freedom."""
    if x < NEAR:
        return log(1 - lower_gamma(a, max(x, 0), 0))
    cdef double tail = upper_gamma(a, x, 0), fraction = 0, stirling
    cdef int i
    if not tail < TINY:
        return log(tail)
    for i in range(12, 0, -1):  # Legendre's continued fraction, of which so few terms do this far out
        fraction = i * (a - i) / (x - a + 2 * i + 1 + fraction)
    # a log x - x - log Γ(a), arranged so that nothing cancels when a is large
    stirling = log(a / (2 * M_PI)) / 2 if a > 1e4 else a * log(a) - a - log_gamma(a, 0)
    return a * log1p((x - a) / a) - (x - a) + stirling - log(x - a + 1 + fraction)


def pvalues_and_zscores(log_p):
    """Return p and Φ⁻¹(1 - p), which stays finite and ordered where p is 0 or 1."""
    cdef Column logs = Column(log_p), pvalues = logs.alike(), zscores = logs.alike()
    cdef Py_ssize_t q
    with nogil:
        for q in range(logs.size):
            pvalues.data[q] = exp(logs.data[q])
            zscores.data[q] = -ndtri_exp(LARGEST_LOG if logs.data[q] > LARGEST_LOG else logs.data[q], 0)
    return pvalues.array, zscores.array
