"""Take each curve's own level, and its own amplitude, out of the data."""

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

_ROUNDING = 4  # units in the last place
_SPREAD = 0.4  # of the subjects' noise levels, as a share of their mean, that must do no harm
_HARMLESS = 0.2  # a shift of every z-score by this raises a level of 1% by about a half


_Kind = TypeVar("_Kind", Curves, Observations)


def standardized(data: _Kind, how: str, rows: NDArray[np.str_]) -> _Kind:
    """Return `Curves` or `Observations` like `data`. `rows` names the subjects in a warning."""
    if isinstance(data, Observations):
        counts = np.diff(data._offsets)
        padded = np.full((len(counts), counts.max()), np.nan)
        padded[held := np.arange(counts.max()) < counts[:, None]] = data._values
        taken = _in_place(padded, how, np.finfo(float).eps).reshape(3, data.n_variables, -1)
        flat, levels, amplitudes = taken.swapaxes(1, 2)
        result = data._replaced(_values=padded[held])
    else:
        if data.shape[2] < 2:
            raise ValueError(
                f"{spell('standardize', how)} works on each curve over its times, and would leave "
                "nothing of a single time point. Leave it out."
            )
        require_memory(8 * data.values.size, spell("standardize"), "Standardize the file instead.")
        values, eps = np.array(data.values, float), 2.0 ** _last_place(data.values)
        flat, levels, amplitudes = np.stack([_in_place(x, how, eps) for x in values], axis=1)
        result = data._replaced(values=values)
        if (smoothed := data._origin.smoothed) is not None:
            gain = values.std(axis=2) / (np.std(data.values, axis=2, dtype=float) + 1e-300)
            gain = gain if smoothed.gain is None else gain * smoothed.gain
            result = result._noting(smoothed=smoothed._replace(gain=gain))
    if how == "zscore" and flat.any():
        i, j = np.argwhere(flat)[0]
        warn(
            f"Flat curves have no z-scores, and count as zero: variable {data.names[j]!r} of "
            f"subject {str(rows[i])!r}{and_more(int(flat.sum()) - 1, ',')}. If they were not "
            f"measured, set them to NaN{and_omit()}.",
            FlatCurveWarning,
        )
    return result._noting(removed=(levels, amplitudes))


def _last_place(values: Reals) -> int:
    return -23 if values.dtype.char == "f" else -52


def _in_place(curves: Floats, how: str, eps: float) -> Floats:
    """Standardize rows over their finite entries. Return (flat, level, amplitude) by row."""
    held = np.isfinite(curves)
    count = np.maximum(held.sum(axis=1, keepdims=True), 1)
    size = np.abs(curves).max(axis=1, keepdims=True, where=held, initial=0)
    curves -= (levels := curves.sum(axis=1, keepdims=True, where=held) / count)
    reach = np.abs(curves).max(axis=1, keepdims=True, where=held, initial=0)
    flat = reach <= _ROUNDING * eps * size
    curves[flat & held] = 0
    amplitudes = np.ones_like(levels)
    if how == "zscore":
        curves /= np.where(flat, 1, reach)  # so that no square overflows
        spread = np.sqrt((curves**2).sum(axis=1, keepdims=True, where=held) / count)
        curves /= np.where(flat, 1, spread)
        amplitudes = reach * spread
    return np.hstack([flat & held.any(axis=1, keepdims=True), levels, amplitudes]).T


def warn_if_shared_response(data: Sequence[Curves], study: Study) -> None:
    """Warn if dividing by each curve's spread has given subjects unequal shares of a response.

    A response that holds the share s of the variance then varies between subjects with a variance
    of about s × spread². That adds n (s spread²)² / (√2 ‖Σ‖²) to the z-score of every pair.
    """
    basis = study.basis()
    n, q = basis.shape
    unsafe = []
    variables = ((name, own.values[:, j]) for own in data for j, name in enumerate(own.names))
    for name, values in variables:
        x = np.nan_to_num(values, posinf=0, neginf=0)
        residual = x - basis @ (basis.T @ x)
        total, rest = np.vdot(x, x), np.vdot(residual, residual)
        if not total or n <= q:
            continue
        chance = rest * q / (n - q) / total
        # The mean square of the inner products between subjects is ‖Σ‖².
        products = [np.einsum("it,it->i", residual, np.roll(residual, s, 0)) for s in (1, n // 2)]
        norm = np.sqrt(np.mean(np.square(products))) * n / total
        share = 1 - rest / total - chance
        surely = max(share - 3 * np.sqrt(2 * q) * norm / n, 0)
        if study.n * (surely * _SPREAD**2) ** 2 > _HARMLESS * np.sqrt(2) * norm**2:
            unsafe.append(name)
    if len(unsafe) > 1:
        warn(
            f"A response that subjects share holds much of the variance of {listing(unsafe)}. "
            f"Where subjects differ in noise, {spell('standardize', 'zscore')} gives them unequal "
            f"parts of it, which makes false edges. Use {spell('standardize', 'center')}.",
            SharedResponseWarning,
        )
