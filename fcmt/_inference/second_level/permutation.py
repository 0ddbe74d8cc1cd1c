"""The permutation tail of a weighted sum of skewed values, without drawing any permutation.

A small group that happens to lack the large values has a low mean and a low variance, so Welch's
p-value is far too small. The permutation law of the sum Σ g_i y_i knows the skew. It is found by
Skovgaard's (1987) double saddlepoint: each value falls into a class of weights by chance, given the
classes' sizes.
"""

import numpy as np
from scipy.special import chdtrc, log_ndtr

from ..._base.aliases import Floats, Positions
from ..._preprocess.unit_curves import Values
from ..._run.tasks import checkpoint

# The weights are rounded into so many classes, each of which adds an unknown to the saddlepoint.
# Two groups without covariates fill two, and are exact.
_CLASSES = 6
# The saddlepoint of the most extreme sum is at infinity, so sums stay this far below it.
_MARGIN_IN_SD = 0.25
_MAX_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 1e-4  # on the gain in log likelihood that a step promises
_VALUES_PER_BATCH = 2**16
_MAX_RAISED_PVALUE = 0.05  # a larger one makes no edge at the usual levels
_SKEWNESS_IN_ERRORS = 4  # standard errors, √(6 / n), which that of normal values does not pass


def candidates(log_p: Floats, design: Floats, values: Values, skewed: bool) -> Positions:
    """Return the columns of `values` (person, contrast, column) that are to get a second test.

    Wald's test is too liberal on skewed values, so its small p-values are raised to a second
    test's. A column is one pair of variables, or one lag of a pair, and `log_p` (column,) is
    Wald's. Of those with p <= 0.05, all are taken if the values are known to be `skewed`; otherwise
    only those whose residuals from the orthonormal `design` (person, q) show it.
    """
    small = np.flatnonzero(log_p <= np.log(_MAX_RAISED_PVALUE))
    if skewed or not len(small):
        return small
    y = values[..., small].reshape(len(values), -1)
    skewness = (_standardised((y - design @ (design.T @ y)).T) ** 3).mean(axis=1)
    largest = np.abs(skewness).reshape(-1, len(small)).max(axis=0)
    return small[largest > _SKEWNESS_IN_ERRORS * np.sqrt(6 / len(values))]


def log_tail(null: Floats, trait: Floats, values: Values) -> Floats:
    """Return the two-sided permutation log p-value of each column of `values` (person, column).

    It tests for an effect of the `trait` (person, r), and unlike Welch's test allows for skew. The
    residuals from the `null` design (person, q) are permuted (Freedman and Lane 1983), by a
    saddlepoint formula in the place of draws. The columns of `null` and `trait` together must be
    orthonormal. If r > 1, the direction of the observed effect is taken, and its squared normal
    deviate is referred to the chi-square law on r degrees of freedom. The result is (column,).

    Source: docs/method.md, "The permutation tail".
    Slow twin: `naive_study.permutation_pvalue`.
    """
    n, rank = trait.shape
    step, deviates = max(_VALUES_PER_BATCH // n, 1), [np.empty(0)]
    for start in range(0, values.shape[1], step):
        checkpoint()
        y = values[:, start : start + step].astype(float)
        y -= null @ (null.T @ y)
        y = _standardised(y.T)
        weights = _standardised(y @ trait @ trait.T)
        correlation = (weights * y).mean(axis=1) * np.sqrt((n - null.shape[1]) / (n - 1))
        sizes, class_weights = _classes(weights)
        deviates.append(_deviates(y, sizes, class_weights, n * correlation))
    z = np.maximum(np.concatenate(deviates), 0)
    return np.log(2) + log_ndtr(-z) if rank == 1 else np.log(chdtrc(rank, z**2) + 1e-300)


def _standardised(rows: Floats) -> Floats:
    """Return `rows` (column, person), each with a mean of zero and a mean square of one."""
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / (np.sqrt((rows**2).mean(axis=1, keepdims=True)) + 1e-300)


def _classes(weights: Floats) -> tuple[Floats, Floats]:
    """Round the people's `weights` (column, person) in a tested sum into classes of equal width.

    Each row must have a mean of zero. Return the classes' sizes and their mean weights, scaled to a
    mean square of one over people; both are (column, class), in ascending order of weight. A class
    that is empty in a column has the size and weight 0 there. This step of `log_tail` leaves the
    saddlepoint one unknown for each class, and not one for each person.
    """
    low, high = weights.min(axis=1, keepdims=True), weights.max(axis=1, keepdims=True)
    places = (weights - low) / (high - low + 1e-300) * (_CLASSES - 1)
    member = np.round(places + 1e-6)[:, None] == np.arange(_CLASSES)[:, None]
    member = member[:, member.any(axis=(0, 2))]
    sizes = member.sum(axis=2).astype(float)
    means = np.einsum("pci,pi->pc", member, weights) / np.maximum(sizes, 1)
    variance = (sizes * means**2).sum(axis=1, keepdims=True) / weights.shape[1]
    return sizes, means / (np.sqrt(variance) + 1e-300)


def _deviates(y: Floats, sizes: Floats, weights: Floats, observed: Floats) -> Floats:
    """Return the z-score (column,) of each `observed` sum Σ_i weight_i y_i, among its permutations.

    This is the step of `log_tail` whose upper normal tail is the one-sided p-value. A column is one
    test. `y` (column, person) has its values. Its people's weights come in classes, whose `sizes`
    and ascending `weights` are (column, class). Values and weights must each have a mean of 0 and a
    mean square of 1 over people. `observed` is (column,); a sum <= 0 gets z ≈ 0.

    A permutation deals the values into the classes. In Skovgaard's double saddlepoint, value i
    falls into class c with a chance in proportion to size_c exp(s_c + t weight_c y_i), with s = 0
    for the first class. Newton's method finds the θ = (other s, t) whose expected sizes and sum are
    those given. Then z is Barndorff-Nielsen's r* = w + log(u / w) / w. Here w² / 2 is the log
    likelihood ratio of θ against 0, and u = t √(D / D₀), where D is the determinant of the Hessian
    at θ, and D₀ that of its part for the s alone, at 0.
    """
    columns, n = y.shape
    in_order = np.repeat(weights.ravel(), sizes.ravel().astype(int)).reshape(y.shape)
    # The largest sum of any permutation has its saddlepoint at infinity, so stay below it.
    largest = (np.sort(y, axis=1) * in_order).sum(axis=1)
    observed = np.minimum(observed, largest - _MARGIN_IN_SD * np.ptp(in_order, axis=1))
    target = np.column_stack([sizes[:, 1:], observed])
    theta = np.zeros(sizes.shape)
    gain, log_det = np.zeros((2, columns))
    active = np.flatnonzero(observed > 0)
    # Start from the normal law's t, capped so that no value's chances are tilted far.
    theta[:, -1] = np.clip(
        observed / n, 0, 1 / (np.abs(y).max(axis=1) * np.ptp(in_order, axis=1) + 1e-300)
    )
    for _ in range(_MAX_NEWTON_STEPS):
        if not len(active):
            break
        cumulant, mean, hessian = _cumulants(
            theta[active], y[active], sizes[active], weights[active]
        )
        gain[active] = (theta[active] * target[active]).sum(axis=1) - cumulant
        log_det[active] = np.linalg.slogdet(hessian)[1]
        step = np.linalg.solve(hessian, (target[active] - mean)[:, :, None])[:, :, 0]
        decrement = (step * (target[active] - mean)).sum(axis=1)
        moving = decrement > _NEWTON_TOLERANCE
        active, step, decrement = active[moving], step[moving], decrement[moving]
        theta[active] += step / np.maximum(np.sqrt(decrement) / 2, 1)[:, None]  # damped far out
    null_log_det = np.log(np.maximum(sizes, 1)).sum(axis=1) - np.log(n)
    w = np.sqrt(np.maximum(2 * gain, 1e-12))
    log_u = np.log(np.maximum(theta[:, -1], 1e-6)) + (log_det - null_log_det) / 2
    # The correction nears 0 / 0 as w falls, and w <= 1 is far from significant: there z is w.
    return np.where(w > 1, w + (log_u - np.log(w)) / w, w)


def _cumulants(
    theta: Floats, y: Floats, sizes: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the cumulant generating function at θ, its gradient and its Hessian, for `_deviates`.

    It is that of the classes' counts, but for the first, and of the sum Σ_i weight_c(i) y_i, if
    each value y_i falls into a class c(i) independently, with the chance size_c / n. So a row of
    `theta` holds an argument s for each class but the first, and last the argument t of the sum.

    `theta`, `sizes` and `weights` have the shape (column, class), and y (column, person); a column
    is one test. The results are (column,), (column, class) and (column, class, class).
    """
    count, terms = theta.shape[1], weights[:, :, None] * y[:, None]
    with np.errstate(divide="ignore"):
        offsets = np.log(sizes / y.shape[1]) + np.pad(theta[:, :-1], [(0, 0), (1, 0)])
    logs = offsets[:, :, None] + theta[:, -1, None, None] * terms
    most = logs.max(axis=1, keepdims=True)
    chances = np.exp(np.maximum(logs - most, -600))
    total = chances.sum(axis=1, keepdims=True)
    chances /= total
    weighted = chances * terms
    means = np.concatenate([chances[:, 1:], weighted.sum(axis=1, keepdims=True)], axis=1)
    gradient, hessian = means.sum(axis=2), -means @ means.swapaxes(1, 2)
    hessian[:, -1, :-1] = hessian[:, :-1, -1] = hessian[:, -1, :-1] + weighted[:, 1:].sum(axis=2)
    diagonal = gradient[:, :-1] + (sizes[:, 1:] == 0)  # an empty class leaves the determinant alone
    diagonal = np.column_stack([diagonal, np.einsum("pci,pci->p", weighted, terms)])
    hessian[:, range(count), range(count)] += diagonal + 1e-10
    return (np.log(total) + most).sum(axis=(1, 2)), gradient, hessian
