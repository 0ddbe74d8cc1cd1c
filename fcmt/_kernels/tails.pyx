"""From each pair's sums to its statistic, its variance floor and its chi-square tail.

These are a few operations a pair, with branches. NumPy would spend longer on each of its calls than
a small test's arithmetic takes. Arguments of another dtype or layout are copied to float64
(indices to intp) in C order. "Shape (pairs,)" stands for any shape that a call's arrays share.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.math cimport M_PI, M_SQRT1_2, exp, log, log1p, sqrt

from scipy.special import cython_special

include "columns.pxi"

# A smaller tail is close to underflow, and is computed as its logarithm.
cdef double MIN_DIRECT_TAIL = 1e-290
# Below this skewness, rounding in the chi-square outweighs the skew, so the normal tail is used.
cdef double MIN_SKEWNESS = 1e-7
# Below this x, the gamma law's upper tail takes ten times as long as its lower tail, and nothing
# cancels in 1 - lower.
cdef double MAX_X_FOR_LOWER_TAIL = 1.1
# Keeps the z-score finite at p = 1, where it is -8.3.
cdef double MAX_LOG_P = -(2.0**-54)

ctypedef double (*Unary)(double, int) noexcept nogil
ctypedef double (*Binary)(double, double, int) noexcept nogil


cdef void* _special(str name, int arguments) except NULL:
    """Return a pointer to the function `name` of scipy.special that takes `arguments` doubles.

    The function has one further argument, which is Cython's and is always 0.
    """
    cdef bytes signature = b"double (" + b"double, " * arguments + b"int __pyx_skip_dispatch)"
    for key in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}", f"__pyx_fuse_2{name}"):
        capsule = cython_special.__pyx_capi__.get(key)
        if capsule is not None and <bytes> PyCapsule_GetName(capsule) == signature:
            return PyCapsule_GetPointer(capsule, signature)
    raise ImportError(f"This SciPy has no {name} for doubles. Install SciPy's own wheel.")


cdef Binary lower_gamma = <Binary> _special("gammainc", 2)
cdef Binary upper_gamma = <Binary> _special("gammaincc", 2)
cdef Unary log_gamma = <Unary> _special("gammaln", 1)
cdef Unary log_ndtr = <Unary> _special("log_ndtr", 1)
cdef Unary ndtri_exp = <Unary> _special("ndtri_exp", 1)


def sizes(total, double factor, left_unit, right_unit, left_norm, right_norm, j, k):
    """Return each pair's statistic n‖Σ̂_jk‖², in the data's units, and its RV coefficient.

    For the Gram matrices A_j and A_k, and M = A_j ∘ A_k, the statistic is factor · sum(M) and
    RV = sum(M) / (‖A_j‖ ‖A_k‖). A negative sum(M) counts as 0, and RV is at most 1.

    Source: equation (4) of the paper; docs/method.md, "The statistic".
    Slow twin: `naive.statistic`, `naive.rv`; tests/_kernels/test_tails.py::test_sizes.

    Parameters
    ----------
    total : float64, shape (pairs,)
        sum(M), with each Gram matrix divided by its unit.
    factor : float
        n / (n - 1)² for one curve a subject and no covariates.
    left_unit, right_unit : float64, shape (variables,)
        What the Gram matrices of the left and of the right block were divided by.
    left_norm, right_norm : float64, shape (variables,)
        The Frobenius norms of those divided matrices.
    j, k : intp, shape (pairs,)
        Each pair's variable in the left and in the right block.

    Returns
    -------
    statistic, rv : float64, shape (pairs,)
    """
    cdef Column sums = Column(total), rows = Column(j, True), columns = Column(k, True)
    cdef Column unit_j = Column(left_unit), unit_k = Column(right_unit)
    cdef Column norm_j = Column(left_norm), norm_k = Column(right_norm)
    cdef Column statistic = sums.new_output(), rv = sums.new_output()
    cdef Py_ssize_t pair, a, b
    cdef double size
    with nogil:
        for pair in range(sums.size):
            a, b, size = rows.positions[pair], columns.positions[pair], sums.data[pair]
            size = 0 if size < 0 else size
            statistic.data[pair] = factor * size * unit_j.data[a] * unit_k.data[b]
            size /= norm_j.data[a] * norm_k.data[b]
            rv.data[pair] = 1 if size > 1 else size
    return statistic.array, rv.array


def floored(x, k2, k3, least):
    """Return the cumulants k₂ and k₃ of each pair's null, with k₂ raised to a variance floor.

    Where x > 0 and 0 < k₂ < `least`, k₂ is multiplied by c = least / k₂ and k₃ by c^1.5, which
    keeps the skewness. A variance of zero stays zero.

    Source: docs/method.md, "Its floor".
    Slow twin: `naive.floored`.

    Parameters
    ----------
    x, k2, k3 : float64, shape (pairs,)
        The centred statistic, and its variance and third cumulant under the null.
    least : float, or float64, shape (pairs,)
        The floor.

    Returns
    -------
    k2, k3 : float64, shape (pairs,)
        New arrays.
    """
    cdef Column statistic = Column(x), variance = Column(k2), third = Column(k3)
    cdef Column floor = Column(least)
    cdef Column new_variance = variance.new_output(), new_third = variance.new_output()
    cdef Py_ssize_t pair
    cdef double factor, bound
    with nogil:
        for pair in range(variance.size):
            factor, bound = 1, floor.data[pair if floor.size > 1 else 0]
            if statistic.data[pair] > 0 and 0 < variance.data[pair] < bound:
                factor = bound / variance.data[pair]
            new_variance.data[pair] = variance.data[pair] * factor
            new_third.data[pair] = third.data[pair] * factor * sqrt(factor)
    return new_variance.array, new_third.array


def log_tails(x, k2, k3):
    """Return each pair's log p-value, from the chi-square law that has its null's three cumulants.

    With df = 8 k₂³ / k₃², but at least 1, p = P(χ²_df ≥ df + x √(2 df / k₂)). Where the skewness is
    negative or negligible, p = 1 - Φ(x / √k₂). Where k₂ is 0 or NaN the pair has nothing to test,
    and p = 1.

    Source: Theorem 1 of the paper, approximated as in docs/method.md, "Nulls".
    Slow twin: `naive.three_moment_log_pvalue`.

    Parameters
    ----------
    x, k2, k3 : float64, shape (pairs,)
        The centred statistic, and its variance and third cumulant under the null.

    Returns
    -------
    float64, shape (pairs,)
    """
    cdef Column statistic = Column(x), variance = Column(k2), third = Column(k3)
    cdef Column result = variance.new_output()
    cdef Py_ssize_t pair
    cdef double sd, z, skew, root_a
    if not statistic.size == variance.size == third.size:
        raise ValueError("Each pair needs its statistic and both cumulants.")
    with nogil:
        for pair in range(variance.size):
            sd = sqrt(variance.data[pair])
            z, skew = statistic.data[pair] / sd, third.data[pair] / (variance.data[pair] * sd)
            if not variance.data[pair] > 0:
                result.data[pair] = 0
            elif not skew > MIN_SKEWNESS:
                result.data[pair] = log_ndtr(-z, 0)
            else:  # the skewness is at most that of one degree of freedom, but for rounding
                root_a = max(2 / skew, M_SQRT1_2)
                result.data[pair] = _log_gamma_tail(root_a * root_a, (root_a + z) * root_a)
    return result.array


cdef double _log_gamma_tail(double a, double x) noexcept nogil:
    """Return log P(G ≥ x) for a gamma variable G of shape a and scale 1, at any depth.

    This is the last step of `log_tails`: χ²_df / 2 is such a G, with a = df / 2.
    """
    if x < MAX_X_FOR_LOWER_TAIL:
        return log(1 - lower_gamma(a, max(x, 0), 0))
    cdef double tail = upper_gamma(a, x, 0), fraction = 0, stirling
    cdef int i
    if not tail < MIN_DIRECT_TAIL:
        return log(tail)
    for i in range(12, 0, -1):  # Legendre's continued fraction; this far out, 12 terms suffice
        fraction = i * (a - i) / (x - a + 2 * i + 1 + fraction)
    # a log x - x - log Γ(a), arranged so that nothing cancels when a is large
    stirling = log(a / (2 * M_PI)) / 2 if a > 1e4 else a * log(a) - a - log_gamma(a, 0)
    return a * log1p((x - a) / a) - (x - a) + stirling - log(x - a + 1 + fraction)


def pvalues_and_zscores(log_p):
    """Return p-values and their z-scores Φ⁻¹(1 - p), from log p-values.

    The z-scores come from the logarithms, so they stay finite and ordered where p rounds to 0 or 1.
    NaN stays NaN.

    Source: docs/method.md, "Nulls".
    Slow twin: tests/_kernels/test_tails.py::test_zscores_are_finite_at_both_ends_and_nan_stays.

    Parameters
    ----------
    log_p : float64, shape (pairs,)

    Returns
    -------
    pvalues, zscores : float64, shape (pairs,)
    """
    cdef Column logs = Column(log_p), pvalues = logs.new_output(), zscores = logs.new_output()
    cdef Py_ssize_t i
    with nogil:
        for i in range(logs.size):
            pvalues.data[i] = exp(logs.data[i])
            zscores.data[i] = -ndtri_exp(MAX_LOG_P if logs.data[i] > MAX_LOG_P else logs.data[i], 0)
    return pvalues.array, zscores.array
