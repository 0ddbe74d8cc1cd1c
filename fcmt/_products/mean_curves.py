"""Fit the mean curves that a design gives each variable, beside a level for each curve."""

from typing import NamedTuple

import numpy as np

from .._base.aliases import Bools, Floats
from .._kernels import residuals as kernels
from .unit_curves import measured
from .variable_block import Block

_CHUNK_BYTES = 2**21
_LOUD = 9.0  # times the typical variance: a curve beyond it is weighted down to it
_REWEIGHTINGS = 3  # at the most; thrice that with gaps, where levels and noise settle together
_STEADY = 0.1  # weights that would change by less than this are final
_MOST_SWEEPS = 50
_SETTLED = 1e-6  # a change in the curves' levels, squared, as a share of their variance
_CANCELLED = 1e-7  # of a curve's energy: a smaller residual is computed point by point
_RIDGE = 1e-12  # where too few subjects are present, the fit goes through them


class MeanCurves(NamedTuple):
    """The fit of some variables. All but the first two have the shape (variable, row).

    The last three are sums over time, in the square of the variable's `size`.
    """

    coefficients: Floats
    """Shape (variable, column, time): a row's mean curve is its row of the basis times these."""
    size: Floats
    weights: Floats
    """Those of the fit; zero for a curve that is absent or flat, or that the fit explains."""
    leverage: Floats
    borrowed: Floats
    """The means over time of the leverage h, and of h(1 - h): the others' share in the residual."""
    points: Floats
    residual: Floats
    """Of the residual's square."""
    crossed: Floats
    """Of the residual times the fit."""
    fitted: Floats
    """Of the fit's square."""

    @property
    def noise(self) -> Floats:
        """Each curve's variance about its mean curve."""
        return self.residual / self.points / np.maximum(1 - self.leverage, 1e-9)


def fit_mean_curves(block: Block, basis: Floats, weights: Floats | None = None) -> MeanCurves:
    """With `weights`, one for each row, loud curves are weighted down further.

    Otherwise one subject's artefact would enter everyone's residuals.
    """
    parts = [_fit(chunk, basis, weights) for _, chunk in block.chunks(budget=_CHUNK_BYTES)]
    return MeanCurves(*map(np.concatenate, zip(*parts, strict=True)))


def _levelled(block: Block) -> tuple[Floats, Floats, Floats]:
    """Return curves less their own means and zero where missing, a mask, and the curves' sizes.

    The mask has one entry for all times, unless some curve lacks only some of them.
    """
    x, sizes, present = kernels.levelled(*block.readable())
    mask = present[:, :, None]
    if not np.isfinite(x[:, :, 0]).all():
        x = block.load()
        x[np.isinf(x)] = np.nan
        mask = measured(x)[:, :, None] & ~np.isnan(x)
        x[~mask] = 0
        sizes = np.abs(x).max(axis=2)
        x -= x.sum(axis=2, keepdims=True) / np.maximum(mask.sum(axis=2, keepdims=True), 1) * mask
        mask = mask[:, :, :1] if (mask == mask[:, :, :1]).all() else mask
    return x, mask.astype(float), sizes


def _fit(block: Block, basis: Floats, by_row: Floats | None) -> MeanCurves:
    x, mask, sizes = _levelled(block)
    x /= (size := sizes.max(axis=1) + 1e-300)[:, None, None]
    rounding = (sizes / size[:, None] * (1e-6 if block.values.dtype.char == "f" else 1e-13)) ** 2
    present, gaps = mask.sum(axis=2) > 0, mask.shape[2] > 1
    held = np.maximum(mask.sum(axis=2), 1)
    points = held if gaps else held * x.shape[2]
    outer = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1)
    weights = usual = present * (1.0 if by_row is None else by_row)
    moving, total = np.ones(len(x), bool), _dots(x, x)
    for sweep in range(_MOST_SWEEPS):
        if moving.any():
            inverse, leverage, borrowed = _projections(weights, mask, outer)
        right = (basis.T * weights[:, None]) @ x
        if gaps:  # a curve's level was its mean over its own times, so it is fitted in turn too
            coefficients = np.einsum("jtab,jbt->jat", inverse, right, order="C")
            fit = basis @ coefficients * mask
            change = (x - fit).sum(axis=2) / points
            x -= change[:, :, None] * mask
            energy = _dots(residuals := x - fit, residuals)
        else:
            coefficients, change = inverse[:, 0] @ right, np.zeros(1)
            energy, *sums = _complete_sums(x, total, basis, coefficients)
        noise = energy / points / np.maximum(1 - leverage, 1e-9)
        moving = np.zeros(len(x), bool)
        if by_row is not None and sweep < _REWEIGHTINGS * (1 + 2 * gaps):
            limit = _LOUD * median(noise * usual, present) + 1e-30
            better = usual / np.maximum(noise * usual / limit, 1)
            moving = (np.abs(better - weights) > _STEADY * weights).any(axis=1)
            weights = np.where(moving[:, None], better, weights)
        if not moving.any() and (change**2 <= _SETTLED * noise + rounding).all():
            break

    weights = weights * ((leverage < 1 - 1e-6) & (noise > rounding))
    if gaps:
        fit -= fit.sum(axis=2, keepdims=True) / held[:, :, None] * mask
        sums = [_dots(own, fit) for own in (residuals, fit)]
    coefficients *= size[:, None, None]
    return MeanCurves(coefficients, size, weights, leverage, borrowed, points, energy, *sums)


def _dots(x: Floats, y: Floats) -> Floats:
    return (x[:, :, None] @ y[:, :, :, None])[:, :, 0, 0]


def _complete_sums(x: Floats, total: Floats, basis: Floats, coefficients: Floats) -> list[Floats]:
    """Return the last three fields of `MeanCurves`, without the residuals unless they cancel."""
    turned = coefficients.swapaxes(1, 2)
    along, fitted = (
        (own * basis).sum(axis=2) for own in (x @ turned, basis @ (coefficients @ turned))
    )
    if ((energy := total - 2 * along + fitted) >= _CANCELLED * total).all():
        return [energy, along - fitted, fitted]
    residuals = x - (fit := basis @ coefficients)
    return [_dots(residuals, residuals), _dots(residuals, fit), fitted]


def _projections(weights: Floats, mask: Floats, outer: Floats) -> tuple[Floats, Floats, Floats]:
    """Return (Z' diag(w) Z)⁻¹ for each variable and time, and what `MeanCurves` says of h.

    Most variables have the same weights and gaps, so each kind is worked out once.
    """
    same = (mask == mask[0]).all(axis=(1, 2)) & (weights == weights.max(axis=0)).all(axis=1)
    kinds, kind = np.unique(
        np.where(same, same.argmax(), np.arange(len(same))), return_inverse=True
    )
    mask, columns = mask[kinds], round(outer.shape[1] ** 0.5)
    weights = weights[kinds, :, None] * mask
    inverse = _inverse((weights.swapaxes(1, 2) @ outer).reshape(len(kinds), -1, columns, columns))
    h = weights * (outer @ inverse.reshape(*inverse.shape[:2], -1).swapaxes(1, 2))
    held = np.maximum(mask.sum(axis=2), 1)
    leverage, squares = h.sum(axis=2) / held, np.einsum("jit,jit->ji", h, h) / held
    return inverse[kind], leverage[kind], (leverage - squares)[kind]


def _inverse(matrices: Floats) -> Floats:
    size = np.einsum("jtaa->jt", matrices)[:, :, None, None]
    ridge = np.where(size > 0, _RIDGE * size, 1) * np.eye(matrices.shape[-1])
    return np.asarray(np.linalg.inv(matrices + ridge), float)


def median(values: Floats, among: Bools) -> Floats:
    """Return each row's median among some entries, as a column; zero if there are none."""
    ordered = np.sort(np.where(among, values, np.inf), axis=1)
    middle = np.take_along_axis(ordered, among.sum(axis=1, keepdims=True) // 2, axis=1)
    return np.where(np.isfinite(middle), middle, 0)
