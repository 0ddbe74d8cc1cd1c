"""The mean curves that a design gives each variable, for products that pool over time.

A response that subjects share would correlate any two variables within each of them, so it is
taken off first. The fit weighs each curve by the inverse of its noise: otherwise a loud subject's
noise would enter everyone's residuals.
"""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Floats
from .._kernels import residuals as kernels
from .variable_block import Block

FEWEST_POINTS = 3
"""A curve with fewer has no correlation, and counts as absent."""

_CHUNK_BYTES = 2**22
_REWEIGHTINGS = 3  # at the most; thrice that with gaps, where levels and noise settle together
_STEADY = 0.05  # weights that would change by less than this are final
_MOST_SWEEPS = 50
_SETTLED = 1e-6  # a change in the curves' levels, squared, as a share of their variance
_QUIETEST = 0.02  # of the median noise: keeps a lucky curve from taking all the weight
_RIDGE = 1e-12  # where too few subjects are present, the fit goes through them


class MeanCurves(NamedTuple):
    """The fit of some variables, which run along the first axis."""

    coefficients: Floats
    """Shape (variables, columns, T): a row's mean curve is its row of the basis times these."""
    scale: Floats
    """Shape (variables, rows): the factor that makes a residual's variance unbiased.

    It is zero for a curve that is absent or flat, or that the fit explains.
    """
    coupling: Floats
    """Shape (variables, rows): the sum of a residual's squared correlations with the others."""
    unit: Floats
    """The size of a typical residual."""
    gaps: Bools
    """Whether curves may lack single points."""


def measured(curves: Floats) -> Bools:
    """Tell which curves vary over enough points to have a correlation."""
    varies = np.fmax.reduce(curves, axis=-1) > np.fmin.reduce(curves, axis=-1)
    if not np.isnan(curves).any():
        return varies
    return varies & (np.count_nonzero(~np.isnan(curves), axis=-1) >= FEWEST_POINTS)


def fit_mean_curves(basis: Floats, weighted: bool, block: Block) -> MeanCurves:
    basis = np.ascontiguousarray(basis)
    parts = [_fit(chunk, basis, weighted) for _, chunk in block.chunks(budget=_CHUNK_BYTES)]
    return MeanCurves(*map(np.concatenate, zip(*parts, strict=True)))


def _levelled(block: Block) -> tuple[Floats, Floats, Floats]:
    """Return curves less their own means and zero where missing, a mask, and the variables' sizes.

    The mask has one entry for all times, unless some curve lacks only some of them.
    """
    x, sizes, present = kernels.levelled(*block.readable())
    mask = present[:, :, None]
    if np.isnan(x[:, :, 0]).any():
        x = block.load()
        mask = measured(x)[:, :, None] & ~np.isnan(x)
        x[~mask] = 0
        sizes = np.abs(x).max(axis=2)
        x -= x.sum(axis=2, keepdims=True) / np.maximum(mask.sum(axis=2, keepdims=True), 1) * mask
        mask = mask[:, :, :1] if (mask == mask[:, :, :1]).all() else mask
    return x, mask.astype(float), sizes.max(axis=1) + 1e-300


def _fit(block: Block, basis: Floats, weighted: bool) -> MeanCurves:
    x, mask, size = _levelled(block)
    eps, gaps = 1e-6 if block.values.dtype.char == "f" else 1e-13, mask.shape[2] > 1
    present, held = mask.sum(axis=2) > 0, np.maximum(mask.sum(axis=2), 1)
    points = held if gaps else x.shape[2]
    outer = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    weights: Floats = present.astype(float)
    for sweep in range(_MOST_SWEEPS):
        inverse = _inverse(_by_time(weights[:, :, None] * mask, outer))
        right = (basis.T * weights[:, None]) @ x
        leverage = weights[:, :, None] * mask * _by_row(outer, inverse)
        kept = (mask - leverage).sum(axis=2) / held
        if gaps:  # a curve's level was its mean over its own times, so it is fitted in turn too
            coefficients = np.einsum("jtab,jbt->jat", inverse, right, order="C")
            residuals = (x - np.einsum("ia,jat->jit", basis, coefficients, optimize=True)) * mask
            levels = residuals.sum(axis=2) / points
            x -= levels[:, :, None] * mask
            residuals /= size[:, None, None]
            energy, change = np.einsum("jit,jit->ji", residuals, residuals), levels / size[:, None]
        else:
            coefficients, change = inverse[:, 0] @ right, np.zeros(1)
            energy = kernels.energies(x, basis, coefficients, 1 / size)
        noise = energy / points / np.maximum(kept, 1e-9)
        better = present / (noise / (_median(noise, present) + eps**2) + _QUIETEST)
        moving = (np.abs(better - weights) > _STEADY * weights).any(axis=1)
        moving &= weighted and sweep < _REWEIGHTINGS * (1 + 2 * gaps)
        if not moving.any() and (change**2 <= _SETTLED * noise).all():
            break
        weights = np.where(moving[:, None], better, weights)

    usable = present & (kept > 1e-6) & (noise > eps**2)
    unit = np.sqrt(_median(noise, usable)[:, 0]) * size + 1e-300
    scale = usable / np.sqrt(np.maximum(kept, 1e-9))
    coupling = _coupling(outer, weights, mask, inverse, leverage)
    return MeanCurves(coefficients, scale, coupling, unit, np.full(len(unit), gaps))


def _coupling(
    outer: Floats, weights: Floats, mask: Floats, inverse: Floats, leverage: Floats
) -> Floats:
    """Return Σ_l Σ_t P_il² over the root of Σ_t P_ii² Σ_t P_ll², without l = i.

    P is the weighted projection at time t. Under the null, these are the correlations between
    rows' sums of products.
    """
    norms = np.sqrt(((mask - leverage) ** 2).sum(axis=2, keepdims=True))
    share = mask / np.where(norms > 1e-6, norms, np.inf)
    middle = _by_time(share * weights[:, :, None], outer)
    everyone = weights[:, :, None] * _by_row(outer, inverse @ middle @ inverse)
    return np.maximum((share * (everyone - share * leverage**2)).sum(axis=2), 0)


def _by_time(weights: Floats, outer: Floats) -> Floats:
    """Return Z' diag(w) Z for each variable and time."""
    columns = round(outer.shape[1] ** 0.5)
    return (weights.transpose(0, 2, 1) @ outer).reshape(len(weights), -1, columns, columns)


def _by_row(outer: Floats, matrices: Floats) -> Floats:
    """Return z' A z for each variable, row and time."""
    return outer @ matrices.reshape(*matrices.shape[:2], -1).transpose(0, 2, 1)


def _inverse(matrices: Floats) -> Floats:
    size = np.einsum("jtaa->jt", matrices)[:, :, None, None]
    ridge = np.where(size > 0, _RIDGE * size, 1) * np.eye(matrices.shape[-1])
    return np.asarray(np.linalg.inv(matrices + ridge), float)


def _median(values: Floats, among: Bools) -> Floats:
    """Return each row's median among some entries, as a column; zero if there are none."""
    ordered = np.sort(np.where(among, values, np.inf), axis=1)
    middle = np.take_along_axis(ordered, among.sum(axis=1, keepdims=True) // 2, axis=1)
    return np.where(np.isfinite(middle), middle, 0)
