"""``standardize=``: remove each curve's level over time, and with "zscore" its amplitude too."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._base.aliases import Floats, Reals
from .._base.checks import and_more, listing
from .._base.spelling import spell
from .._base.warnings import FlatCurveWarning, SharedResponseWarning, and_omit, warn
from .._run.memory import require_memory
from .curves import Curves
from .observations import Observations
from .study import Study

_FLAT_ULPS = 4  # deviations within so many units in a curve's last place are rounding
_NOISE_LEVEL_CV = 0.4  # the sd of subjects' noise levels over their mean, that must do no harm
_HARMLESS_Z_SHIFT = 0.2  # a shift of every z-score by this raises a level of 1% by about a half

_Container = TypeVar("_Container", Curves, Observations)


def standardized(data: _Container, how: str, row_names: NDArray[np.str_]) -> _Container:
    """Return the data with each curve x as x - mean(x), or for "zscore" (x - mean(x)) / sd(x).

    The mean and the standard deviation are over the curve's finite points, unweighted. Both are
    kept in the result's origin, with the shape (n, p). `row_names` name subjects in a warning.

    Slow twin: tests/_data/test_standardize.py::test_equals_standardizing_by_hand.
    """
    if isinstance(data, Observations):
        counts = np.diff(data._offsets)
        observed = np.arange(counts.max()) < counts[:, None]
        padded = np.full(observed.shape, np.nan)
        padded[observed] = data._values
        removed = _standardize_in_place(padded, how, np.finfo(float).eps)
        flat, levels, amplitudes = removed.reshape(3, data.n_variables, -1).swapaxes(1, 2)
        result = data._replaced(_values=padded[observed])
    else:
        if data.shape[2] < 2:
            raise ValueError(
                f"{spell('standardize', how)} works on each curve over its times, and would leave "
                "nothing of a single time point. Leave it out."
            )
        require_memory(8 * data.values.size, spell("standardize"), "Standardize the file instead.")
        values = np.array(data.values, float)
        eps = 2.0 ** (-23 if data.values.dtype.char == "f" else -52)
        by_subject = [_standardize_in_place(curves, how, eps) for curves in values]
        flat, levels, amplitudes = np.stack(by_subject, axis=1)
        result = data._replaced(values=values)
        if (smoothed := data._origin.smoothed) is not None:  # the fits' errors are scaled too
            gain = values.std(axis=2) / (np.std(data.values, axis=2, dtype=float) + 1e-300)
            gain = gain if smoothed.gain is None else gain * smoothed.gain
            result = result._noting(smoothed=smoothed._replace(gain=gain))
    if how == "zscore" and flat.any():
        i, j = np.argwhere(flat)[0]
        warn(
            f"Flat curves have no z-scores, and count as zero: variable {data.names[j]!r} of "
            f"subject {str(row_names[i])!r}{and_more(int(flat.sum()) - 1, ',')}. If they were not "
            f"measured, set them to NaN{and_omit()}.",
            FlatCurveWarning,
        )
    return result._noting(removed=(levels, amplitudes))


def _standardize_in_place(curves: Floats, how: str, eps: float) -> Floats:
    """Centre each of `curves` (m, T) over its finite points, and for "zscore" scale it to sd 1.

    A curve that is constant to the precision `eps` becomes zero. The result (3, m) holds whether
    each was constant, its mean, and its standard deviation (1 for "center"). This is the
    arithmetic of `standardized`.
    """
    finite = np.isfinite(curves)
    count = np.maximum(finite.sum(axis=1, keepdims=True), 1)
    largest_value = np.abs(curves).max(axis=1, keepdims=True, where=finite, initial=0)
    levels = curves.sum(axis=1, keepdims=True, where=finite) / count
    curves -= levels
    largest_deviation = np.abs(curves).max(axis=1, keepdims=True, where=finite, initial=0)
    flat = largest_deviation <= _FLAT_ULPS * eps * largest_value
    curves[flat & finite] = 0
    amplitudes = np.ones_like(levels)
    if how == "zscore":
        curves /= np.where(flat, 1, largest_deviation)  # so that no square overflows
        sd = np.sqrt((curves**2).sum(axis=1, keepdims=True, where=finite) / count)
        curves /= np.where(flat, 1, sd)
        amplitudes = largest_deviation * sd
    return np.hstack([flat & finite.any(axis=1, keepdims=True), levels, amplitudes]).T


def warn_if_shared_response(data: Sequence[Curves], study: Study) -> None:
    """Warn if z-scoring may have given subjects unequal parts of a response that they share.

    A false edge needs that to happen in two variables.
    """
    unsafe = [
        name
        for curves in data
        for j, name in enumerate(curves.names)
        if _response_shifts_z(curves.values[:, j], study)
    ]
    if len(unsafe) > 1:
        warn(
            f"A response that subjects share holds much of the variance of {listing(unsafe)}. "
            f"Where subjects differ in noise, {spell('standardize', 'zscore')} gives them unequal "
            f"parts of it, which makes false edges. Use {spell('standardize', 'center')}.",
            SharedResponseWarning,
        )


def _response_shifts_z(values: Reals, study: Study) -> bool:
    """Tell whether one variable's z-scored curves (n, T) share enough of a response to do harm.

    Let the design's mean curves hold the share s of the variance, and let subjects' noise levels
    have the coefficient of variation c. After z-scoring, the response varies between subjects with
    a variance of about s c². That adds n (s c²)² / (√2 ‖Σ‖²) to the z-score of every pair, where Σ
    is the residuals' covariance, over the total variance.

    Checked by simulation in
    tests/_data/test_standardize.py::test_a_shared_response_warns_and_centring_is_the_cure.
    """
    basis = study.basis()
    n, q = basis.shape
    x = np.nan_to_num(values, posinf=0, neginf=0)
    residual = x - basis @ (basis.T @ x)
    total_ss, residual_ss = np.vdot(x, x), np.vdot(residual, residual)
    if not total_ss or n <= q:
        return False
    # The mean square of the inner products between subjects is ‖Σ‖², and 2n of them suffice.
    inner = [np.einsum("it,it->i", residual, np.roll(residual, shift, 0)) for shift in (1, n // 2)]
    norm = np.sqrt(np.mean(np.square(inner))) * n / total_ss
    share_by_chance = residual_ss * q / (n - q) / total_ss
    share = 1 - residual_ss / total_ss - share_by_chance
    least_share = max(share - 3 * np.sqrt(2 * q) * norm / n, 0)  # less three standard errors
    bias = study.n * (least_share * _NOISE_LEVEL_CV**2) ** 2
    return bool(bias > _HARMLESS_Z_SHIFT * np.sqrt(2) * norm**2)
