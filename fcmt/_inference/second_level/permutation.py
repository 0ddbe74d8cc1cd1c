"""The permutation tail of a weighted sum of skewed values, without drawing any permutation.

A small group that happens to lack the large values has a low mean and a low variance, so Welch's
p-value is far too small. The permutation law of the sum Σ g_i y_i knows the skew. It is found by
Skovgaard's (1987) double saddlepoint: each value falls into a class of weights by chance, given the
classes' sizes. The slow twin draws permutations: `naive_study.permutation_pvalue`.
"""

import numpy as np
from scipy.special import chdtrc, log_ndtr

from ..._base.aliases import Floats, Positions
from ..._preprocess.unit_curves import Values
from ..._run.tasks import checkpoint

_CLASSES = 6  # into which weights are rounded; two groups without covariates fill two
_MARGIN = 0.25  # standard deviations of y: the saddlepoint of the most extreme sum is at infinity
_MOST_STEPS, _SETTLED = 60, 1e-4  # of Newton's method, and the gain in log likelihood that ends it
_BATCH = 2**16  # values
_LARGEST_RAISED = 0.05  # p-value: a larger one makes no edge at the usual levels
_SKEW_ERRORS = 4  # standard errors, which the skewness of normal values does not pass


def candidates(log_p: Floats, design: Floats, values: Values, skewed: bool) -> Positions:
    """Return the columns of `values` (person, contrast, column) whose p-values are to be raised.

    They are the small ones: all if the values are known to be `skewed`, and otherwise those whose
    residuals from the orthonormal `design` show it.
    """
    small = np.flatnonzero(log_p <= np.log(_LARGEST_RAISED))
    if skewed or not len(small):
        return small
    y = values[..., small].reshape(len(values), -1)
    skewness = (_standardised((y - design @ (design.T @ y)).T) ** 3).mean(axis=1)
    largest = np.abs(skewness).reshape(-1, len(small)).max(axis=0)
    return small[largest > _SKEW_ERRORS * np.sqrt(6 / len(values))]


def log_tail(null: Floats, trait: Floats, values: Values) -> Floats:
    """Return the two-sided log p-value of each column of `values` (person, column).

    The residuals from the orthonormal `null` design are permuted (Freedman and Lane 1983). Of a
    `trait` with several columns, the direction of the observed effect is taken, and its squared
    normal deviate is referred to the chi-square law.
    """
    step, (n, rank), deviates = max(_BATCH // len(values), 1), trait.shape, [np.empty(0)]
    for start in range(0, values.shape[1], step):
        checkpoint()
        y = values[:, start : start + step].astype(float)
        y -= null @ (null.T @ y)
        y = _standardised(y.T)
        weights = _standardised(y @ trait @ trait.T)
        correlation = (weights * y).mean(axis=1) * np.sqrt((n - null.shape[1]) / (n - 1))
        deviates.append(_deviates(y, *_classes(weights), n * correlation))
    z = np.maximum(np.concatenate(deviates), 0)
    return np.log(2) + log_ndtr(-z) if rank == 1 else np.log(chdtrc(rank, z**2) + 1e-300)


def _standardised(rows: Floats) -> Floats:
    rows = rows - rows.mean(axis=1, keepdims=True)
    return rows / (np.sqrt((rows**2).mean(axis=1, keepdims=True)) + 1e-300)


def _classes(weights: Floats) -> tuple[Floats, Floats]:
    """Round (column, person) weights. Return the classes' sizes and standardised weights."""
    low, high = weights.min(axis=1, keepdims=True), weights.max(axis=1, keepdims=True)
    places = (weights - low) / (high - low + 1e-300) * (_CLASSES - 1)
    member = np.round(places + 1e-6)[:, None] == np.arange(_CLASSES)[:, None]
    member = member[:, member.any(axis=(0, 2))]
    sizes = member.sum(axis=2).astype(float)
    means = np.einsum("pci,pi->pc", member, weights) / np.maximum(sizes, 1)
    variance = (sizes * means**2).sum(axis=1, keepdims=True) / weights.shape[1]
    return sizes, means / (np.sqrt(variance) + 1e-300)


def _deviates(y: Floats, sizes: Floats, weights: Floats, observed: Floats) -> Floats:
    """Return Barndorff-Nielsen's r* of the `observed` sums, for y of the shape (column, person).

    Value i falls into class c with a chance in proportion to size_c exp(s_c + t weight_c y_i). The
    s of the first class is zero. The others and t are set to give the sizes and the sum.
    """
    (columns, n), count = y.shape, sizes.shape[1]
    in_order = np.repeat(weights.ravel(), sizes.ravel().astype(int)).reshape(y.shape)
    largest = (np.sort(y, axis=1) * in_order).sum(axis=1)
    observed = np.minimum(observed, largest - _MARGIN * np.ptp(in_order, axis=1))
    target = np.column_stack([sizes[:, 1:], observed])
    theta, (gain, log_det) = np.zeros((columns, count)), np.zeros((2, columns))
    open_ = np.flatnonzero(observed > 0)
    theta[:, -1] = np.clip(
        observed / n, 0, 1 / (np.abs(y).max(axis=1) * np.ptp(in_order, axis=1) + 1e-300)
    )
    for _ in range(_MOST_STEPS):
        if not len(open_):
            break
        cumulant, mean, hessian = _cumulants(theta[open_], y[open_], sizes[open_], weights[open_])
        gain[open_] = (theta[open_] * target[open_]).sum(axis=1) - cumulant
        log_det[open_] = np.linalg.slogdet(hessian)[1]
        step = np.linalg.solve(hessian, (target[open_] - mean)[:, :, None])[:, :, 0]
        decrement = (step * (target[open_] - mean)).sum(axis=1)
        open_, step, decrement = (x[decrement > _SETTLED] for x in (open_, step, decrement))
        theta[open_] += step / np.maximum(np.sqrt(decrement) / 2, 1)[:, None]
    null_log_det = np.log(np.maximum(sizes, 1)).sum(axis=1) - np.log(n)
    w = np.sqrt(np.maximum(2 * gain, 1e-12))
    log_u = np.log(np.maximum(theta[:, -1], 1e-6)) + (log_det - null_log_det) / 2
    return np.where(w > 1, w + (log_u - np.log(w)) / w, w)


def _cumulants(
    theta: Floats, y: Floats, sizes: Floats, weights: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the cumulant generating function at (s, t), its gradient and its Hessian."""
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
